"""Stage 1. Compare what the base does with what it was told."""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array, helper
from polytope_cbf.dynamics._commands import obey
from polytope_cbf.dynamics._motion import Base
from polytope_cbf.dynamics._twist import (
    ZERO,
    Twist,
    as_twist,
    difference,
    greatest,
    least,
    rim_speed,
    store_twist,
)
from polytope_cbf.geometry._plane import norm
from polytope_cbf.safety.planar._history import DELAYS, Given, History, Observed
from polytope_cbf.safety.planar._robot import Tuning, within_turning_radius

NOISE = 0.01  # m/s; a measured velocity this near the expected one tells nothing new
_LEAST_RESPONSE = 0.2
_LONGEST_GAP = 5.0  # s between measurements that is accounted for


class Interval(NamedTuple):
    """From one measurement of the velocity to the next."""

    since: float
    until: float
    before: Twist
    after: Twist


@helper
def start_history(tuning: Tuning, history: History, velocity: Twist) -> None:
    """A base that is first seen moving is taken to have been told to."""
    vx, vy, wz = within_turning_radius(tuning, velocity)
    for command in history.commands:
        store_twist(command.twist, Twist(vx, vy if tuning.holonomic else 0.0, wz))
        command.sent = -math.inf
    base = history.base
    store_twist(base.expected, velocity)
    store_twist(base.measured, velocity)
    base.started, base.has_pose, base.time = True, False, math.inf


@helper
def observe(tuning: Tuning, history: History, given: Given) -> bool:
    """Take in the pose and the velocity. False if the pose jumped."""
    base, time, delay = history.base, given.now - given.pose_age, tuning.latency
    since, stated = max(base.time, time - _LONGEST_GAP), Base(tuning.limits, 1.0)
    _, expected = obey(
        stated, history.commands, as_twist(base.expected), since - delay, time - delay
    )
    measured = given.velocity if given.has_velocity else expected
    excess = _unexplained(history.commands, time - delay - tuning.dt, expected, measured)
    if time - base.time > 1e-9 and given.has_velocity and base.has_velocity:
        interval = Interval(since, time, as_twist(base.measured), measured)
        if base.response < 1.0 or rim_speed(excess, 1.0) > 2.0 * NOISE:
            _learn_response(tuning, history, interval, excess)
        if rim_speed(difference(measured, expected), tuning.radius) > 0.1 * NOISE and delay > 0.0:
            _score_delays(tuning, history, interval)
    steady = not base.has_pose or _is_steady(tuning, base, given, measured, expected)

    base.has_pose, base.x, base.y, base.yaw, base.time = True, given.x, given.y, given.yaw, time
    base.has_velocity = given.has_velocity
    store_twist(base.expected, expected)
    store_twist(base.measured, measured)
    base.mismatch = tuning.guarded and rim_speed(excess, tuning.radius) > tuning.velocity_tolerance
    return steady


@helper
def _unexplained(commands: Array, since: float, expected: Twist, measured: Twist) -> Twist:
    """How far the measured velocity is outside all that the recent commands can explain."""
    low = high = expected
    for i in range(len(commands) - 1, -1, -1):
        low, high = (
            least(low, as_twist(commands[i].twist)),
            greatest(high, as_twist(commands[i].twist)),
        )
        if commands[i].sent < since:
            break
    return greatest(greatest(difference(low, measured), difference(measured, high)), ZERO)


@helper
def _is_steady(
    tuning: Tuning, base: Observed, given: Given, measured: Twist, expected: Twist
) -> bool:
    """Whether the base's speed accounts for its change of pose."""
    turned = given.yaw - base.yaw
    if abs(turned) > 3.0:
        turned = math.atan2(math.sin(turned), math.cos(turned))
    speed = spin = 0.0
    for velocity in (measured, as_twist(base.measured), expected):
        speed, spin = max(speed, rim_speed(velocity, 0.0)), max(spin, abs(velocity.wz))
    allowed = max(given.now - given.pose_age - base.time, tuning.dt) * 1.5
    shift = norm(given.x - base.x, given.y - base.y)
    return max(shift - speed * allowed, abs(turned) - spin * allowed) <= tuning.max_jump


@helper
def _velocity_with_delay(
    tuning: Tuning, commands: Array, interval: Interval, delay: float
) -> Twist:
    """The velocity at an interval's end, of a base that has the stated limits and this delay."""
    since, until = interval.since - delay, interval.until - delay
    return obey(Base(tuning.limits, 1.0), commands, interval.before, since, until)[1]


@helper
def _learn_response(tuning: Tuning, history: History, interval: Interval, excess: Twist) -> None:
    """Estimate what part of its stated acceleration the base really has."""
    base, before, elapsed = history.base, interval.before, interval.until - history.base.time
    promised = _velocity_with_delay(tuning, history.commands, interval, tuning.latency)
    rates = least(as_twist(tuning.limits.accel), as_twist(tuning.limits.decel))
    asked = got = 0.0
    for axis in range(3):
        full = elapsed * min(rates[axis], 20.0)
        change = (promised[axis] - before[axis]) / full
        achieved = math.copysign(1.0, change) * (interval.after[axis] - before[axis]) / full
        # A base that is at its own top speed, or stalled, says nothing about its brakes.
        capped = change * before[axis] >= 0.0 and achieved < 0.1
        if abs(change) > 0.5 and not capped:
            asked += abs(change)
            got += achieved if excess[axis] > 2.0 * NOISE else abs(change)
    if asked > 0.0:
        keep = math.exp(-elapsed)
        base.promised = keep * base.promised + elapsed * asked
        base.achieved = keep * base.achieved + elapsed * got
        ratio = (base.achieved + 0.03) / (base.promised + 0.03)
        base.response = 1.0 if ratio > 0.95 else max(ratio, _LEAST_RESPONSE)


@helper
def _score_delays(tuning: Tuning, history: History, interval: Interval) -> None:
    """Score each delay by how well it leads from one measured velocity to the next."""
    misfit, keep = history.base.misfit, 1.0 - min(0.1 * (interval.until - interval.since), 1.0)
    for k in range(DELAYS):
        delay = tuning.latency * (1.0 - k / (DELAYS - 1))
        velocity = _velocity_with_delay(tuning, history.commands, interval, delay)
        miss = difference(velocity, interval.after)
        misfit[k] = keep * misfit[k] + miss.vx**2 + miss.vy**2 + 0.25 * miss.wz**2


@helper
def fitted_share(base: Observed) -> float:
    """The share of the stated latency that the base is seen to have."""
    best = 0
    for k in range(DELAYS):
        if base.misfit[k] < 0.95 * base.misfit[best] - 1e-6:
            best = k
    return 1.0 - best / (DELAYS - 1)
