"""The heading, near the intended one, along which the body gets farthest."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper
from polytope_cbf.dynamics._twist import Twist
from polytope_cbf.geometry._convex import bounding_box
from polytope_cbf.geometry._nearby import Near
from polytope_cbf.geometry._plane import Frame, norm
from polytope_cbf.safety.planar._headings import (
    COMFORT,
    HEADINGS,
    MIDDLE,
    STEP,
    Look,
    fan_about,
    measure_runs,
)
from polytope_cbf.safety.planar._history import Progress
from polytope_cbf.safety.planar._intent import TURN_GAIN, intended_turn
from polytope_cbf.safety.planar._robot import BUFFER, Robot

_MIN_GAIN = 0.08  # m of progress that a detour must win
_SWITCH_COST = 0.12  # m, for changing sides
_OFFSET_COST = 0.1  # m/rad
_COSINES = np.cos(np.arange(MIDDLE + 1) * STEP).astype(np.float32)


class Scope(NamedTuple):
    frame: Frame  # from which to look
    horizon: float  # m past the bumper
    widest: float  # rad from the intended heading


@helper
def detour(
    robot: Robot, progress: Progress, near: Near, scope: Scope, nominal: Twist, free: Array
) -> Twist:
    """A nominal that heads past the obstacles; the same one if no heading gains enough."""
    tuning, speed = robot.tuning, norm(nominal.vx, nominal.vy)
    facing = math.atan2(nominal.vy, nominal.vx)
    turned = round(intended_turn(nominal, tuning.holonomic) / STEP)
    fan = fan_about(robot.headings, round(facing / STEP) + turned, free)
    front, pad = fan.front[MIDDLE], tuning.margin + BUFFER
    look = Look(
        robot.body, bounding_box(robot.body), scope.frame, front + scope.horizon, pad, BUFFER, speed
    )
    if measure_runs(fan, look, near):
        progress.side = -1.0  # peers all pass on the right, which breaks their symmetry

    widest, straight = int(min(scope.widest / STEP, MIDDLE)), MIDDLE - turned
    low, high = MIDDLE - widest, MIDDLE + widest
    if not tuning.holonomic:  # less than a quarter turn either way
        low, high = max(low, straight - HEADINGS // 4 + 1), min(high, straight + HEADINGS // 4 - 1)
    best = _best_heading(free, low, high, progress.side)
    if best == MIDDLE:
        return nominal
    best = _centred(free, best, low, high, max(free[MIDDLE], front, 0.1))
    offset = (best - MIDDLE) * STEP
    progress.side = math.copysign(1.0, offset)
    if tuning.holonomic:
        speed, heading = speed * math.cos(offset), facing + offset
        return Twist(speed * math.cos(heading), speed * math.sin(heading), nominal.wz)
    turn = (best - straight) * STEP
    # Pressing on at what is straight ahead would make the QP turn the robot toward it.
    speed = min(speed * math.cos(turn) ** 2, 0.5 * tuning.gain * max(free[straight] - front, 0.0))
    return Twist(math.copysign(speed, nominal.vx), 0.0, TURN_GAIN * turn)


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
def _centred(free: Array, best: int, low: int, high: int, distance: float) -> int:
    """Move away from the edge of the opening, but not past its middle."""
    wanted = int(COMFORT / distance / STEP)
    enough = free[best] - 0.15
    right = left = best
    while right > max(low, best - 2 * wanted) and free[right - 1] >= enough:
        right -= 1
    while left < min(high, best + 2 * wanted) and free[left + 1] >= enough:
        left += 1
    if left - right <= 2 * wanted:
        return (left + right) // 2
    return min(max(best, right + wanted), left - wanted)
