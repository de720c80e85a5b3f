"""The heading, near the intended one, along which the body gets farthest."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.control.barrier._clumps import Surroundings
from polytope_cbf.control.planar._history import Progress
from polytope_cbf.control.planar._robot import BUFFER, Controlled
from polytope_cbf.control.steering._headings import (
    COMFORT,
    HEADINGS,
    MIDDLE,
    STEP,
    Look,
    fan_about,
    measure_runs,
)
from polytope_cbf.control.steering._intent import TURN_GAIN, intended_turn
from polytope_cbf.geometry._convex import bounding_box
from polytope_cbf.geometry._plane import Frame, norm
from polytope_cbf.geometry._twist import Twist

_MIN_GAIN = 0.08  # m of progress that a detour must win
_SAME_RUN = 0.15  # m; runs that differ by less go through the same opening
_FLICKER, _SMOOTHED_OVER = 0.1, 0.15  # rad; s
_SWITCH_COST = 0.12  # m, for changing sides
_OTHER_SIDE = 2.0  # times the turn, for changing sides round a person
_OFFSET_COST = 0.1  # m/rad
_COSINES = np.cos(np.arange(MIDDLE + 1) * STEP).astype(np.float32)


class Scope(NamedTuple):
    frame: Frame  # from which to look
    horizon: float  # m past the bumper
    widest: float  # rad from the intended heading
    only_gaps: bool  # an opening counts only if it is narrow, as a door is
    berth: float  # m to leave round obstacles, if more than the margin; it needs a free heading


class Choice(NamedTuple):
    """Headings of a fan, by index."""

    best: int  # MIDDLE, the intended one, if none gains enough
    straight: int  # the body's own axis
    room: float  # m that are free along that axis, past the bumper


@helper
def detour(
    robot: Controlled,
    progress: Progress,
    near: Surroundings,
    scope: Scope,
    nominal: Twist,
    free: Array,
) -> Twist:
    """A nominal that heads past the obstacles; the same one if no heading gains enough."""
    tuning, speed = robot.tuning, norm(nominal.vx, nominal.vy)
    facing = math.atan2(nominal.vy, nominal.vx)
    if tuning.holonomic:
        offset = (_choose(robot, progress, near, scope, nominal, True, free).best - MIDDLE) * STEP
        if offset != 0.0:
            speed, heading = speed * math.cos(offset), facing + offset
            return Twist(speed * math.cos(heading), speed * math.sin(heading), nominal.wz)
        if abs(nominal.vy) > abs(nominal.vx):
            return nominal
    # An omnidirectional base that fits no opening sideways on may fit one nose first.
    best, straight, room = _choose(robot, progress, near, scope, nominal, False, free)
    turn = _smoothed(progress, (best - straight) * STEP, tuning.elapsed)
    if best == MIDDLE and scope.berth:
        return nominal
    if best == MIDDLE:
        behind = turn - (MIDDLE - straight) * STEP if progress.side else 0.0
        return Twist(nominal.vx, nominal.vy, nominal.wz + TURN_GAIN * behind * (abs(behind) > STEP))
    # Pressing on at what is straight ahead would make the QP turn the robot toward it.
    room += scope.berth  # which is no reason to stand
    speed = math.copysign(min(speed * math.cos(turn) ** 2, 0.5 * tuning.gain * room), nominal.vx)
    return Twist(speed, 0.0, TURN_GAIN * turn)


@inlined
def _smoothed(progress: Progress, turn: float, dt: float) -> float:
    """The best heading flickers between neighbours, which must not reach ω."""
    change = turn - progress.turn
    progress.turn += change * (min(dt / _SMOOTHED_OVER, 1.0) if abs(change) < _FLICKER else 1.0)
    return progress.turn


@helper
def _choose(
    robot: Controlled,
    progress: Progress,
    near: Surroundings,
    scope: Scope,
    nominal: Twist,
    sideways: bool,
    free: Array,
) -> Choice:
    """For a body that moves along each heading `sideways`, or else turns to face it."""
    tuning, speed = robot.tuning, norm(nominal.vx, nominal.vy)
    intended = round(math.atan2(nominal.vy, nominal.vx) / STEP)
    intended += round(intended_turn(nominal, tuning.holonomic) / STEP)
    fan = fan_about(robot.headings[1 if sideways else 0], intended, free)
    front, pad = fan.front[MIDDLE], max(tuning.margin + BUFFER, scope.berth)
    far, buffer = front + scope.horizon, pad - tuning.margin
    way = Frame(0.0, 0.0, nominal.vx / speed, nominal.vy / speed)
    look = Look(robot.body, bounding_box(robot.body), scope.frame, way, far, pad, buffer, speed)
    if measure_runs(fan, look, near):
        progress.side = -1.0  # peers all pass on the right, which breaks their symmetry

    quarter, widest = HEADINGS // 4, int(min(scope.widest / STEP, MIDDLE))
    straight = MIDDLE - ((intended + quarter) % (2 * quarter) - quarter)
    low, high = MIDDLE - widest, MIDDLE + widest
    if not sideways:  # less than a quarter turn either way
        low, high = max(low, straight - quarter + 1), min(high, straight + quarter - 1)
    if scope.berth:
        best = _nearest_free(free, low, high, progress.side, far)
    else:
        best = _best_heading(free, low, high, progress.side)
    if best == MIDDLE or (scope.only_gaps and max(free[low], free[high]) > free[best] - _MIN_GAIN):
        return Choice(MIDDLE, straight, 0.0)
    if not scope.berth:
        best = _centred(free, best, low, high, max(free[MIDDLE], front, 0.1))
    progress.side = math.copysign(1.0, best - MIDDLE)
    return Choice(best, straight, 0.0 if sideways else max(float(free[straight] - front), 0.0))


@helper
def _best_heading(free: Array, low: int, high: int, side: float) -> int:
    """The heading from low to high with the most progress; the intended one if none gains."""
    best, best_score = MIDDLE, free[MIDDLE] + _MIN_GAIN
    for k in range(low, high + 1):
        offset = k - MIDDLE
        score = free[k] * _COSINES[abs(offset)] - _OFFSET_COST * STEP * abs(offset)
        if offset * side < 0.0:
            score -= _SWITCH_COST
        if score > best_score:
            best, best_score = k, score
    return best


@helper
def _nearest_free(free: Array, low: int, high: int, side: float, far: float) -> int:
    """The heading that is free all the way with the least turn; the intended one if none is."""
    best, least = MIDDLE, math.inf
    for k in range(low, high + 1):
        cost = abs(k - MIDDLE) * (_OTHER_SIDE if (k - MIDDLE) * side < 0.0 else 1.0)
        if free[k] > far - _MIN_GAIN and cost < least:
            best, least = k, cost
    return best


@helper
def _centred(free: Array, best: int, low: int, high: int, distance: float) -> int:
    """Move away from the edge of the opening, but not past its middle."""
    wanted = int(COMFORT / distance / STEP)
    enough = free[best] - _SAME_RUN
    right = left = best
    while right > max(low, best - 2 * wanted) and free[right - 1] >= enough:
        right -= 1
    while left < min(high, best + 2 * wanted) and free[left + 1] >= enough:
        left += 1
    if left - right <= 2 * wanted:
        return (left + right) // 2
    return min(max(best, right + wanted), left - wanted)
