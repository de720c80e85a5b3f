"""Stage 1. Compare what the base does with what it was told."""

import math

from polytope_cbf._jit import Array, helper
from polytope_cbf.control._twists import clipped, difference, store_twist
from polytope_cbf.control.planar._history import Given, History, Observed
from polytope_cbf.control.planar._learn import estimate, learn
from polytope_cbf.control.planar._robot import Tuning, stated_base, within_turning_radius
from polytope_cbf.geometry._plane import ORIGIN, norm
from polytope_cbf.geometry._twist import ZERO, Twist, TwistBox, as_twist, greatest, least, rim_speed
from polytope_cbf.robot._candidates import start_at
from polytope_cbf.robot._command_log import last_command
from polytope_cbf.verifier._prediction import predict
from polytope_cbf.verifier._rollout import State

_LONGEST_GAP = 5.0  # s between measurements that is accounted for
_AT_REST = 0.04  # m/s, with half a metre for each radian
_HELD_AFTER = 0.3  # s more than the base can take to answer a command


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
def observe(tuning: Tuning, history: History, given: Given, tube: Array) -> bool:
    """Take in the pose and the velocity. False if the pose jumped."""
    base, time = history.base, given.now - given.pose_age
    since = max(base.time, time - _LONGEST_GAP)
    before = State(given.now, since, ORIGIN, as_twist(base.expected), 0.0, history.commands)
    expected = predict(before, stated_base(tuning), ZERO, -given.pose_age, tube).velocity
    measured = given.velocity if given.has_velocity else expected
    if given.has_velocity and tuning.guarded:
        if not history.learning.begun:
            start_at(
                history.candidates, Twist(measured.vx, measured.vy * tuning.holonomic, measured.wz)
            )
            estimate(tuning, history.candidates, history.learning)
        elif time - base.time > 1e-9:
            learn(tuning, history, measured, since, time)
            _watch_for_hold(tuning, history, given, time - since)
    history.learning.begun = given.has_velocity and tuning.guarded
    steady = not base.has_pose or _is_steady(tuning, base, given, measured, expected)

    base.has_pose, base.x, base.y, base.yaw, base.time = True, given.x, given.y, given.yaw, time
    store_twist(base.expected, expected)
    store_twist(base.measured, measured)
    unexplained = difference(
        measured, clipped(measured, _explained(tuning, history, time, expected))
    )
    wrong = rim_speed(unexplained, tuning.radius) > tuning.velocity_tolerance
    base.mismatch = tuning.guarded and (wrong or base.held)
    return steady


@helper
def _explained(tuning: Tuning, history: History, time: float, expected: Twist) -> TwistBox:
    """The velocities that the recent commands can explain, on the stated base or the learnt one."""
    low = high = expected
    if history.learning.begun and tuning.learning:
        for learnt in (history.learning.likeliest, history.learning.slowest):
            low, high = (
                least(low, as_twist(learnt.velocity)),
                greatest(high, as_twist(learnt.velocity)),
            )
    return _spanned(history.commands, time - tuning.latency - tuning.dt, TwistBox(low, high))


@helper
def _spanned(commands: Array, since: float, box: TwistBox) -> TwistBox:
    low, high = box
    for i in range(len(commands) - 1, -1, -1):
        low, high = (
            least(low, as_twist(commands[i].twist)),
            greatest(high, as_twist(commands[i].twist)),
        )
        if commands[i].sent < since:
            break
    return TwistBox(low, high)


@helper
def _watch_for_hold(tuning: Tuning, history: History, given: Given, elapsed: float) -> None:
    """The base is held, as by an emergency stop, if it stands long after it was told to go."""
    base, slowest = history.base, history.learning.slowest
    moved = norm(given.x - base.x, given.y - base.y) + 0.5 * abs(math.sin(given.yaw - base.yaw))
    noise = _AT_REST if base.unanswered > 0.1 else 0.0  # which must not end the count
    still = rim_speed(given.velocity, 0.5) < _AT_REST + noise and moved < _AT_REST * elapsed + 1e-3
    asked = rim_speed(last_command(history.commands), 0.5) > 3.0 * _AT_REST
    base.unanswered = base.unanswered + elapsed if still and asked else 0.0
    answers_within = max(tuning.latency, slowest.delay + slowest.lag) + _HELD_AFTER
    base.held = base.unanswered > min(answers_within, tuning.latency + 2.0 * _HELD_AFTER)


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
