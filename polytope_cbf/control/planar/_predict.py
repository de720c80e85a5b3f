"""Stage 2. The bases to allow for, and where the slowest is when the command takes effect."""

from typing import NamedTuple

from polytope_cbf._jit import Array, helper, inlined, view
from polytope_cbf.control._twists import magnitudes
from polytope_cbf.control.planar._history import SMOOTHING, Estimate, History
from polytope_cbf.control.planar._rate_limit import command_box
from polytope_cbf.control.planar._robot import Tuning, stated_base
from polytope_cbf.geometry._plane import frame_of_pose
from polytope_cbf.geometry._twist import (
    ZERO,
    Twist,
    TwistBox,
    added,
    as_twist,
    greatest,
    least,
    rim_speed,
    scaled,
)
from polytope_cbf.robot._candidates import FASTEST_RATE
from polytope_cbf.robot._command_log import last_command
from polytope_cbf.verifier._actuator import AT_ONCE, Actuator, Bounds, stop_time
from polytope_cbf.verifier._prediction import PredictedState, predict
from polytope_cbf.verifier._rollout import State
from polytope_cbf.verifier._verify import Actuators

_READS_SHORT = 0.04  # the share by which the odometry may understate the speed to brake from
_DEAD_BAND = Twist(0.02, 0.02, 0.05)  # of a common base

_NOISE = Twist(0.015, 0.015, 0.025)  # of a measured velocity


class Forecast(NamedTuple):
    slowest: PredictedState  # that the QP and the steering plan for
    last: Twist  # the last command
    box: TwistBox  # the commands that can follow it
    speed: float  # m/s; no point of the body moves faster
    rest: float  # s from now until the base could be at rest
    stated_rest: float  # the same, if it is as the settings say


@helper
def forecast_of(tuning: Tuning, history: History, now: float, tube: Array) -> Forecast:
    state, (base, lead) = state_of(tuning, history, now), _slowest(tuning, history)
    slowest, last = predict(state, base, lead, base.delay, tube), last_command(history.commands)
    box = command_box(tuning, history.progress, last)
    top = greatest(magnitudes(box.low), magnitudes(box.high))
    top = greatest(top, greatest(magnitudes(state.velocity), magnitudes(slowest.velocity)))
    rest = slowest.time + tuning.dt + stop_time(top, slowest.decel)
    stated_rest = tuning.latency + tuning.dt + stop_time(top, as_twist(tuning.limits.decel))
    return Forecast(slowest, last, box, rim_speed(top, tuning.radius), rest, stated_rest)


@view
def state_of(tuning: Tuning, history: History, now: float) -> State:
    base = history.base
    pose, stamp = frame_of_pose(base.x, base.y, base.yaw), base.time if tuning.guarded else now
    velocity = denoised(as_twist(base.measured), as_twist(base.expected))
    return State(now, stamp, pose, velocity, SMOOTHING, history.commands)


@helper
def actuators_of(tuning: Tuning, history: History) -> Actuators:
    """What is learnt only widens the stated bounds."""
    stated = Bounds(AT_ONCE, stated_base(tuning), 0.0, TwistBox(ZERO, ZERO), ZERO)
    if not (history.learning.begun and tuning.learning):
        return Actuators(stated, stated)
    slowest, lead = _slowest(tuning, history)
    leads = TwistBox(least(lead, ZERO), greatest(lead, ZERO))
    return Actuators(
        stated, Bounds(AT_ONCE, slowest, history.learning.longest_lag, leads, _DEAD_BAND)
    )


@helper
def _slowest(tuning: Tuning, history: History) -> tuple[Actuator, Twist]:
    """The base, and how far its speed before its lag is ahead of its speed."""
    stated = stated_base(tuning)
    if not (history.learning.begun and tuning.learning):
        return stated, ZERO
    slowest = _base_of(stated, history.learning.slowest)
    if slowest == stated:
        return stated, ZERO
    short = scaled(as_twist(history.base.measured), _READS_SHORT)
    return slowest, added(as_twist(history.learning.slowest.lead), short)


@inlined
def _base_of(stated: Actuator, estimate: Estimate) -> Actuator:
    """It is never bolder than the settings."""
    accel = _share_of(stated.accel, as_twist(estimate.accel_share))
    decel = _share_of(stated.decel, as_twist(estimate.decel_share))
    return Actuator(max(estimate.delay, stated.delay - estimate.lag), estimate.lag, accel, decel)


@helper
def _share_of(rates: Twist, shares: Twist) -> Twist:
    return Twist(
        rates.vx if shares.vx == 1.0 else shares.vx * min(rates.vx, FASTEST_RATE),
        rates.vy if shares.vy == 1.0 else shares.vy * min(rates.vy, FASTEST_RATE),
        rates.wz if shares.wz == 1.0 else shares.wz * min(rates.wz, FASTEST_RATE),
    )


@inlined
def denoised(measured: Twist, expected: Twist) -> Twist:
    """Noise toward a wall that is already too near would forbid every move."""
    return Twist(
        expected.vx if abs(measured.vx - expected.vx) < _NOISE.vx else measured.vx,
        expected.vy if abs(measured.vy - expected.vy) < _NOISE.vy else measured.vy,
        expected.wz if abs(measured.wz - expected.wz) < _NOISE.wz else measured.wz,
    )
