"""Stage 4. Look ahead and steer. It changes only the QP's target, so it cannot affect safety.

Projection alone squares a flat-fronted robot up to a post and stops. So when the nominal's arc is
not free, the target heads for the best opening near the intended heading.
"""

import math

from polytope_cbf._jit import helper, inlined
from polytope_cbf.dynamics._paths import Sampling, Start, arc_path
from polytope_cbf.dynamics._twist import ZERO, Twist, scaled
from polytope_cbf.geometry._nearby import Near
from polytope_cbf.geometry._parts import Drift
from polytope_cbf.geometry._plane import norm
from polytope_cbf.safety.planar._detour import detour
from polytope_cbf.safety.planar._gather import steering_horizon
from polytope_cbf.safety.planar._history import Progress
from polytope_cbf.safety.planar._passing import keep_right
from polytope_cbf.safety.planar._predict import Forecast
from polytope_cbf.safety.planar._robot import Robot, Tuning, feasible, is_car
from polytope_cbf.safety.planar._scratch import Scratch
from polytope_cbf.safety.planar._sweep import Sweep, path_clears

_UNSTEERED_FROM, _UNSTEERED_UNTIL = 0.3, 0.8  # s of being blocked; the plain nominal gets one try
_ARC_ERROR = 0.004  # m


@inlined
def travel_direction(tuning: Tuning, last: Twist, nominal: Twist) -> float:
    """1 forward or -1 back: the way that a car rolls, or else the way that it is asked to."""
    return math.copysign(1.0, last.vx if last.vx != 0.0 and tuning.guarded else nominal.vx)


@helper
def steer(
    robot: Robot,
    progress: Progress,
    near: Near,
    forecast: Forecast,
    nominal: Twist,
    scratch: Scratch,
) -> Twist:
    """The twist that the QP stays nearest to: the paper's u_nom."""
    tuning = robot.tuning
    target = ZERO if tuning.clf else nominal
    if tuning.steering and norm(nominal.vx, nominal.vy) > 1e-3:
        target = _past_obstacles(robot, progress, near, forecast, nominal, scratch)
        if is_car(tuning) and target.vx != nominal.vx:  # it must keep rolling to turn
            rolling = min(abs(nominal.vx), max(abs(target.vx), abs(target.wz) / tuning.curvature))
            target = Twist(math.copysign(rolling, nominal.vx), 0.0, target.wz)
        target = feasible(tuning, target)
    if is_car(tuning) and target.vx * travel_direction(tuning, forecast.last, nominal) < 0.0:
        return scaled(target, 0.0)  # stop before reversing
    return target


@helper
def _past_obstacles(
    robot: Robot,
    progress: Progress,
    near: Near,
    forecast: Forecast,
    nominal: Twist,
    scratch: Scratch,
) -> Twist:
    tuning, start, horizon = (
        robot.tuning,
        forecast.slowest,
        steering_horizon(robot.tuning, forecast),
    )
    berth = tuning.radius + tuning.margin
    nominal = keep_right(near.parts, start.frame, nominal, berth, tuning.holonomic)
    if _arc_is_free(robot, near, start, nominal, 0.7 * horizon, scratch):
        progress.side = progress.stalled_for = 0.0
        return nominal
    progress.stalled_for += tuning.dt * progress.blocked
    if _UNSTEERED_FROM < progress.stalled_for < _UNSTEERED_UNTIL:
        return nominal
    return detour(robot, progress, near, start.frame, nominal, horizon, scratch.free)


@helper
def _arc_is_free(
    robot: Robot, near: Near, start: Start, twist: Twist, length: float, scratch: Scratch
) -> bool:
    """Whether the twist can be held for `length` metres, or for one radian of turn."""
    duration = min(length / norm(twist.vx, twist.vy), 1.0 / max(abs(twist.wz), 1e-9))
    sampling = Sampling(robot.tuning.radius, _ARC_ERROR, math.inf)
    path = arc_path(start, twist, duration, sampling, scratch.path)
    return path_clears(Sweep(robot.body, path, Drift(0.0, 0.0), 0.0), near, scratch.moved)
