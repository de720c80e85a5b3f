"""Where every base within some bounds may be, from its measured pose on.

A higher command never lowers a speed. So on each axis, a base that takes the highest command that
may be in force, rises as fast as any and falls as slowly as any, stays above them all.
"""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.geometry._plane import ORIGIN, Frame
from polytope_cbf.geometry._twist import ZERO, Twist, TwistBox, added, greatest, rim_speed, scaled
from polytope_cbf.verifier._actuator import Bounds, Lag, lag_over, ramp, stop_time, trail
from polytope_cbf.verifier._commands import SAME_TIME, Plan, commanded, in_force
from polytope_cbf.verifier._tube import begin, extend

SETTLED = 1e-4  # m; the rest of a lag's tail is left out
_SUBSTEP = 0.02  # s, at most

Timing = tuple[float, float, float, float]  # s: the least and the most delay, and the same for lag


class State(NamedTuple):
    """What is known of the base. Times are in seconds on the filter's clock."""

    now: float
    stamp: float  # of the pose and the velocity
    pose: Frame
    velocity: Twist
    smoothing: float  # the velocity was true at some time within this before the stamp
    commands: Array  # of Command


class Side(NamedTuple):
    """The upper bound on the velocity, or minus the lower one, after a substep."""

    ramped: Twist  # before the lag
    velocity: Twist
    motion: Twist  # the velocity's integral over the substep
    sag: Twist  # by which that integral may stray from a steady one


@helper
def roll_out(
    state: State, bounds: Bounds, timing: Timing, plan: Plan, until: float, tube: Array, size: float
) -> tuple[int, Side]:
    """Until a time from now, or rest, for a body of radius `size`. It counts the samples, if the
    tube has room for them, and gives the last upper bound."""
    (least_delay, most_delay, least_lag, most_lag), stamp = timing, state.stamp - state.now
    measured, negated = state.velocity, scaled(state.velocity, -1.0)
    top = Side(added(measured, bounds.lead.high), measured, ZERO, ZERO)
    bottom = Side(added(negated, scaled(bounds.lead.low, -1.0)), negated, ZERO, ZERO)
    time, high, low, oldest, newest, count = stamp - state.smoothing, top, bottom, 0, 0, 1
    begin(tube[0], ORIGIN, stamp)
    while time + SAME_TIME < until:
        oldest, ends = in_force(plan, oldest, time - most_delay, 0.0)
        newest, begins = in_force(plan, newest, time - least_delay, plan.early)
        before, smoothed = greatest(high.velocity, low.velocity), time + SAME_TIME < stamp
        braking = stop_time(greatest(high.ramped, low.ramped), bounds.slowest.decel)
        if ends == math.inf and braking:
            ends = braking + SAME_TIME
        if ends == math.inf and rim_speed(before, size) * most_lag < SETTLED:
            break
        if count == len(tube):
            return 0, high
        dt = min(_SUBSTEP, ends, begins, (stamp if smoothed else until) - time)
        lags, time = (lag_over(least_lag, dt), lag_over(most_lag, dt)), time + dt
        lowest, highest = commanded(plan, oldest, newest)
        high = _side(high, highest, bounds, lags, dt)
        low = _side(low, scaled(lowest, -1.0), bounds, lags, dt)
        if smoothed:
            high, low = _at_least(high, top), _at_least(low, bottom)
        else:
            farthest = scaled(greatest(before, greatest(high.velocity, low.velocity)), dt)
            motion = TwistBox(scaled(low.motion, -1.0), high.motion)
            sag = greatest(high.sag, low.sag)
            extend(tube[count - 1], tube[count], motion, sag, farthest, dt, size)
            count += 1
    return count, high


@inlined
def _at_least(a: Side, b: Side) -> Side:
    return Side(greatest(a.ramped, b.ramped), greatest(a.velocity, b.velocity), ZERO, ZERO)


@inlined
def _side(side: Side, target: Twist, bounds: Bounds, lags: tuple[Lag, Lag], dt: float) -> Side:
    x, y = _axis(side, target, bounds, lags, dt, 0), _axis(side, target, bounds, lags, dt, 1)
    w = _axis(side, target, bounds, lags, dt, 2)
    ramped, velocity = Twist(x[0], y[0], w[0]), Twist(x[1], y[1], w[1])
    return Side(ramped, velocity, Twist(x[2], y[2], w[2]), Twist(x[3], y[3], w[3]))


@inlined
def _axis(
    side: Side, target: Twist, bounds: Bounds, lags: tuple[Lag, Lag], dt: float, axis: int
) -> tuple[float, float, float, float]:
    """One column of the next Side."""
    speed, goal = side.velocity[axis], target[axis]
    goal = max(goal, 0.0) if -goal < bounds.dead_band[axis] else goal
    base = bounds.quickest if goal > side.ramped[axis] else bounds.slowest
    ramped, mean = ramp(side.ramped[axis], goal, base.accel[axis], base.decel[axis], dt)
    lag = lags[0] if mean > speed else lags[1]
    after = trail(speed, ramped, mean, lag)
    mean += (speed - after) * lag.time / dt  # what the speed has gained, the motion has lost
    early, late = abs(speed - mean), abs(after - mean)
    return ramped, after, mean * dt, dt * early * late / (early + late) if early * late else 0.0
