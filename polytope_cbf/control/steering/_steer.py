"""Stage 4. Look ahead and steer. It changes only the QP's target, so it cannot affect safety.

Projection alone squares a flat-fronted robot up to a post and stops. So when the driver is really
heading into something, the target heads for the best opening near the intended heading.
"""

import math

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.control.barrier._clumps import Surroundings
from polytope_cbf.control.barrier._law import binding_distance
from polytope_cbf.control.planar._gather import steering_horizon
from polytope_cbf.control.planar._history import (
    CLEAR,
    DETOURING,
    ON_LINE,
    PROJECTING,
    YIELDING,
    Progress,
)
from polytope_cbf.control.planar._predict import Forecast
from polytope_cbf.control.planar._robot import Controlled, Tuning, feasible, is_car, law_of
from polytope_cbf.control.planar._scratch import Scratch
from polytope_cbf.control.steering._arcs import arc_is_free, first_within, in_the_way
from polytope_cbf.control.steering._courtesy import heads_for_a_person, is_passing, round_a_person
from polytope_cbf.control.steering._detour import Scope, detour
from polytope_cbf.control.steering._headings import COMFORT
from polytope_cbf.control.steering._intent import (
    backs_straight_up,
    has_mover,
    is_about_to_meet,
    is_crossed,
    is_pressing_on,
    is_turning,
    note_speed,
    unsaturated,
    way_before_movers,
)
from polytope_cbf.control.steering._passing import has_peer, keep_right
from polytope_cbf.control.steering._situations import is_threading
from polytope_cbf.geometry._plane import Frame, norm
from polytope_cbf.geometry._twist import ZERO, Twist, scaled
from polytope_cbf.verifier._prediction import PredictedState
from polytope_cbf.verifier._world import OBSTACLE

_UNSTEERED_FROM, _UNSTEERED_UNTIL = 0.3, 0.8  # s of being blocked; the plain nominal gets one try
_IMMINENT = 0.55  # s along the nominal's arc within which an obstacle starts the steering
_FREE_SHARE = 0.7  # of the horizon; an arc that is free so far needs no detour
_FREED_SHARE = 0.85  # to end one, so that the two do not take turns
_ON_THE_SPOT = 0.25  # of the rim's speed; a driver who goes slower than that only wants to turn
_OPEN_WAY = 0.1  # m along the arc of a blocked robot; noise never opens as much
_STAYS_FOR = 0.5  # s
_GLANCING = 0.22  # rad from where it now heads, that a driver who does not press on may be aimed
_LEAST_EASING = 0.1  # rad/s, to overcome a dead band
_FULL_PUSH, _EASING = 0.01, 0.3  # m inside the margin, and the curvature that leads away, in 1/m


@inlined
def travel_direction(tuning: Tuning, last: Twist, nominal: Twist) -> float:
    """1 forward or -1 back: the way that a car rolls, or else the way that it is asked to."""
    return math.copysign(1.0, last.vx if last.vx != 0.0 and tuning.guarded else nominal.vx)


@helper
def steer(
    robot: Controlled,
    progress: Progress,
    near: Surroundings,
    forecast: Forecast,
    nominal: Twist,
    scratch: Scratch,
) -> Twist:
    """The twist that the QP stays nearest to: the paper's u_nom."""
    tuning, progress.manner = robot.tuning, PROJECTING
    target = ZERO if tuning.clf else nominal
    note_speed(tuning, progress, nominal)
    pivots = norm(nominal.vx, nominal.vy) <= 1e-3
    progress.way_open = progress.blocked and _is_open(
        robot, near, forecast.slowest, nominal, pivots, scratch
    )
    if pivots:
        progress.steering_for = max(progress.steering_for - tuning.elapsed, 0.0)
        stops = nominal == ZERO and tuning.steering and not tuning.step_aside
        if stops and _can_stop_on_arc(robot, near, forecast.slowest, forecast.last, scratch):
            progress.manner = CLEAR
    elif progress.keeps_line or (
        tuning.yields and _gives_way(robot, near, forecast, nominal, scratch)
    ):
        progress.manner, progress.steering_for = YIELDING, 0.0
    elif tuning.steering:
        target = _past_obstacles(robot, progress, near, forecast, nominal, scratch)
        if is_car(tuning) and target.vx != nominal.vx:  # it must keep rolling to turn
            rolling = min(abs(nominal.vx), max(abs(target.vx), abs(target.wz) / tuning.curvature))
            target = Twist(math.copysign(rolling, nominal.vx), 0.0, target.wz)
        if norm(target.vx, target.vy) > 1e-3 and not backs_straight_up(tuning, nominal):
            target = _off_walls(tuning, scratch.near.walls[: scratch.near.found.walls], target)
        target = feasible(tuning, target)
    if is_car(tuning) and target.vx * travel_direction(tuning, forecast.last, nominal) < 0.0:
        return scaled(target, 0.0)  # stop before reversing
    return target


@helper
def _is_open(
    robot: Controlled,
    near: Surroundings,
    start: PredictedState,
    nominal: Twist,
    pivots: bool,
    scratch: Scratch,
) -> bool:
    if not pivots:
        return arc_is_free(robot, near, start, nominal, _OPEN_WAY, scratch)
    duration = _OPEN_WAY / max(abs(nominal.wz) * robot.tuning.radius, 1e-3)
    return first_within(robot, near, start.frame, nominal, (duration, 0.0), scratch) < 0


@helper
def _gives_way(
    robot: Controlled, near: Surroundings, forecast: Forecast, nominal: Twist, scratch: Scratch
) -> bool:
    """To someone who crosses, unless something fixed is in the way first.

    In a busy place someone always crosses, and a robot that only slowed would stay behind a post.
    """
    tuning, start = robot.tuning, forecast.slowest
    if is_about_to_meet(near.parts, nominal):
        return True
    if not is_crossed(tuning, near.parts, start.frame, nominal):
        return False
    length = min(
        _FREE_SHARE * steering_horizon(tuning, forecast),
        way_before_movers(tuning, near.parts, start.frame, nominal),
    )
    if length <= 0.0 or not tuning.steering:
        return True
    return in_the_way(robot, near, start, nominal, length, scratch) != OBSTACLE


@helper
def _past_obstacles(
    robot: Controlled,
    progress: Progress,
    near: Surroundings,
    forecast: Forecast,
    nominal: Twist,
    scratch: Scratch,
) -> Twist:
    """Steering begins when the driver presses on into something, and lasts until it is passed."""
    tuning, start, speed = robot.tuning, forecast.slowest, norm(nominal.vx, nominal.vy)
    scope = Scope(start.frame, steering_horizon(tuning, forecast), math.pi, False, 0.0)
    pressing = is_pressing_on(tuning, progress, nominal)
    way = Frame(0.0, 0.0, nominal.vx / speed, nominal.vy / speed)
    if is_threading(robot.body, near, start.frame, way, scope.horizon):
        progress.steering_for = progress.side = 0.0
        return nominal
    on_the_spot = speed < _ON_THE_SPOT * abs(nominal.wz) * tuning.radius
    goes_on = pressing or (is_turning(nominal) and not on_the_spot)
    meets = pressing and (
        progress.courteous or heads_for_a_person(robot, near, scope, start, nominal, scratch)
    )
    if meets or (goes_on and is_passing(progress, near)):
        target = round_a_person(robot, progress, near, scope, nominal, scratch)
        if progress.courteous:
            return target
    progress.courteous = False
    progress.passing = max(progress.passing - speed * tuning.elapsed, 0.0)
    begun = progress.steering_for > 0.0 or progress.blocked
    if (has_peer(near.parts) and not on_the_spot) or (begun and goes_on):
        return _round(robot, progress, near, start, scope, nominal, scratch)

    glancing, progress.side = progress.side != 0.0, 0.0
    progress.stalled_for = progress.steering_for = 0.0
    if speed < abs(nominal.wz) * tuning.radius and not pressing:
        return nominal  # it pivots
    progress.manner = ON_LINE
    far, soon = _FREE_SHARE * scope.horizon, _imminent(tuning, start, scope, speed)
    if backs_straight_up(tuning, nominal) or arc_is_free(robot, near, start, nominal, far, scratch):
        if _can_stop_on_arc(robot, near, start, nominal, scratch):
            progress.manner = CLEAR
        return nominal
    early = soon < far and arc_is_free(robot, near, start, nominal, soon, scratch)
    if pressing and not early:
        return _round(robot, progress, near, start, scope, nominal, scratch)
    if early and not (pressing or glancing):
        return nominal
    # A long body must line up with a door well before it.
    glance = Scope(scope.frame, scope.horizon, _GLANCING, early and pressing, 0.0)
    target = detour(robot, progress, near, glance, nominal, scratch.free)
    if target != nominal:
        progress.manner, progress.steering_for = DETOURING, _STAYS_FOR if pressing else 0.0
    return target


@helper
def _can_stop_on_arc(
    robot: Controlled, near: Surroundings, start: PredictedState, twist: Twist, scratch: Scratch
) -> bool:
    """With room all round. The rows go by straight lines, and would brake a turn before a wall."""
    speed = norm(twist.vx, twist.vy)
    if robot.tuning.dual or not (speed and is_turning(twist)) or has_mover(near.parts):
        return False
    duration = binding_distance(law_of(robot.tuning, start.decel), speed) / speed
    return first_within(robot, near, start.frame, twist, (duration, COMFORT), scratch) < 0


@helper
def _imminent(tuning: Tuning, start: PredictedState, scope: Scope, speed: float) -> float:
    """How near an obstacle is, in metres, when the barrier is about to brake for it."""
    if is_car(tuning):  # which cannot turn late
        return _FREE_SHARE * scope.horizon
    braking = binding_distance(law_of(tuning, start.decel), speed)
    return min(1.1 * braking, _IMMINENT * speed, _FREE_SHARE * scope.horizon)


@helper
def _round(
    robot: Controlled,
    progress: Progress,
    near: Surroundings,
    start: PredictedState,
    scope: Scope,
    nominal: Twist,
    scratch: Scratch,
) -> Twist:
    tuning, progress.manner = robot.tuning, PROJECTING
    berth = tuning.radius + tuning.margin
    nominal = unsaturated(tuning, nominal) if has_peer(near.parts) else nominal
    nominal = keep_right(near.parts, start.frame, nominal, berth, tuning.holonomic)
    share = _FREED_SHARE if progress.side else _FREE_SHARE
    if arc_is_free(robot, near, start, nominal, share * scope.horizon, scratch):
        progress.side = progress.stalled_for = 0.0
        progress.steering_for -= tuning.elapsed
        return nominal
    progress.stalled_for += tuning.elapsed * (progress.blocked and progress.freed_for == 0.0)
    progress.steering_for = _STAYS_FOR
    if _UNSTEERED_FROM < progress.stalled_for < _UNSTEERED_UNTIL:
        return nominal
    progress.manner = DETOURING
    return detour(robot, progress, near, scope, nominal, scratch.free)


@helper
def _off_walls(tuning: Tuning, walls: Array, target: Twist) -> Twist:
    """Ease away from a wall beside the robot that is inside the margin, before it wedges."""
    speed, push = norm(target.vx, target.vy), 0.0
    for wall in walls:
        left = (target.vx * wall.ny - target.vy * wall.nx) / speed
        if abs(left) > 0.9:
            push -= math.copysign(max(tuning.margin - wall.distance, 0.0), left)
    push = min(max(push / _FULL_PUSH, -1.0), 1.0)
    if tuning.holonomic:
        push *= _GLANCING
        return Twist(target.vx - push * target.vy, target.vy + push * target.vx, target.wz)
    return Twist(target.vx, 0.0, target.wz + push * max(_EASING * speed, _LEAST_EASING))
