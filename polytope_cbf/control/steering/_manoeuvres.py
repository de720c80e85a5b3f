"""Short manoeuvres from rest: turn on the spot, shift along the drive axis, and turn again."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polytope_cbf._held import Held
from polytope_cbf._jit import Array, Vector3, helper, kernel
from polytope_cbf.control.planar._step import Work
from polytope_cbf.geometry._plane import ORIGIN, Frame, frame_of_pose
from polytope_cbf.geometry._twist import Twist
from polytope_cbf.verifier._near import near_in
from polytope_cbf.verifier._sweep import Sweep, first_in_the_way
from polytope_cbf.verifier._tube import write_arc
from polytope_cbf.verifier._world import STEADY

Start = tuple[float, float]  # the signs of the speed and of the turn with which one sets off
FIRST_TURNS = (0.0, 0.07, -0.07, 0.15, -0.15, 0.3, -0.3, 0.6, -0.6, 0.9, -0.9)  # rad
_WIDEST_TURN = 0.5 * math.pi  # rad
_SHIFTS = 0.05 * np.arange(-8, 13)[:, None]  # m; a row for each
_TURNS = np.linspace(-_WIDEST_TURN, _WIDEST_TURN, 21)  # rad; a column for each
_SPARE_TURN = 0.1  # rad that stay free after the last turn, for its overshoot
_ROOM_TO_GO_ON = 1.2  # rad of the driver's own turn
_MOSTLY_TURNS = 0.5  # of the speed, at which the turn moves the rim
_GETS_PAST = 0.4  # m of the driver's own way
_LAST_RESORT = 2.0  # m, for only making more room to turn, from which the next may serve
_BACKING = 0.05  # m/s; a planner's noise in a pivot is no leave to reverse off the track
_OFF_TRACK = 0.125  # m; a turn on the spot swings a small robot's corner out as far
_UNASKED = 4.0  # times the cost of a metre: against the driver, or off the track in a pivot
_CONCEDED = 0.002  # m of the margin, since the robot already stands at it


class Past(NamedTuple):
    track: Array  # rows of x and y, where the base has been
    refused: frozenset[Start]  # from here


def start_of(legs: Vector3) -> Start:
    first, shift, turn = np.sign(legs).tolist()
    return (0.0, first or turn) if first or not shift else (shift, 0.0)


def cheapest_manoeuvre(
    held: Held[Work], first: float, wish: Vector3, past: Past, shows: Callable[[Array], Array]
) -> tuple[float, Vector3]:
    """The metres that the rim travels, infinite if none serves; and the three legs.

    One serves if it ends at a pose that `shows` the thing, or gets the driver on with
    the `wish`. A shift against the driver's way stays near the track.
    All is in the drive frame of the last step, and among that step's obstacles.
    """
    tuning, (vx, _, wz) = held.value.robot.tuning, wish
    vx = 0.0 if -_BACKING < vx < 0.0 else vx
    left, right = _room_to_turn(held, first, _SHIFTS.ravel())[:, :, None]
    places = _SHIFTS * (math.cos(first), math.sin(first))
    off_track = np.linalg.norm(places[:, None] - past.track, axis=2).min(axis=1)[:, None]
    onward = _SHIFTS * (vx or 1.0) > 0.0  # after a pivot, a driver goes forward
    drivable = (_SHIFTS >= 0.0) | (tuning.limits.lowest.vx < 0.0)
    allowed = (left >= 0.0) & drivable & (onward | (off_track <= _OFF_TRACK))
    straight = np.isclose(_TURNS, 0.0)
    free = straight | (np.abs(_TURNS) + _SPARE_TURN < np.where(_TURNS > 0.0, left, right))
    serves = allowed & free
    rows, columns = serves.nonzero()
    serves[rows, columns] = shows(np.column_stack([places[rows], first + _TURNS[columns]]))
    shifted = allowed & straight & (_SHIFTS != 0.0)
    if abs(wz) * tuning.radius > _MOSTLY_TURNS * abs(vx):
        needed = min(_ROOM_TO_GO_ON - math.copysign(1.0, wz) * first, _WIDEST_TURN)
        serves |= shifted & ((left if wz > 0.0 else right) >= needed)
    else:
        serves |= shifted & (_SHIFTS * math.copysign(1.0, vx) >= _GETS_PAST)
    room = left + right
    roomier = shifted & (room > room[_SHIFTS == 0.0] + _SPARE_TURN)
    cramped = _LAST_RESORT * (2.0 - room / (2.0 * _WIDEST_TURN))
    costs = np.where(serves, 0.0, np.where(roomier, cramped, math.inf))
    costs += np.abs(_SHIFTS) * np.where(onward, 1.0 if vx else _UNASKED, _UNASKED if vx else 1.0)
    costs += tuning.radius * (abs(first) + np.abs(_TURNS))
    for ahead, spin in past.refused:
        turns = np.sign(first or _TURNS * (_SHIFTS == 0.0))
        costs[(np.sign(_SHIFTS * (not first)) == ahead) & (turns == spin) & (costs > 0.0)] = (
            math.inf
        )
    row, column = np.unravel_index(costs.argmin(), costs.shape)
    return float(costs[row, column]), (first, float(_SHIFTS[row, 0]), float(_TURNS[column]))


@kernel
def _room_to_turn(held: Held[Work], turn: float, shifts: Array) -> Array:
    """The free radians to the left and to the right, after a turn and then each shift.

    They are negative where the robot cannot get.
    """
    work, rooms = held.value, np.full((2, len(shifts)), -1.0)
    if _free_for(work, ORIGIN, Twist(0.0, 0.0, math.copysign(1.0, turn)), abs(turn)) < abs(turn):
        return rooms
    start = frame_of_pose(0.0, 0.0, turn)
    back = _free_for(work, start, Twist(-1.0, 0.0, 0.0), -shifts[0])
    ahead = _free_for(work, start, Twist(1.0, 0.0, 0.0), shifts[-1])
    for k in range(len(shifts)):
        if -back <= shifts[k] <= ahead:
            there = Frame(shifts[k] * start.cos, shifts[k] * start.sin, start.cos, start.sin)
            rooms[0, k] = _free_for(work, there, Twist(0.0, 0.0, 1.0), _WIDEST_TURN)
            rooms[1, k] = _free_for(work, there, Twist(0.0, 0.0, -1.0), _WIDEST_TURN)
    return rooms


@helper
def _free_for(work: Work, start: Frame, twist: Twist, seconds: float) -> float:
    robot, room, near = work.robot, work.scratch.room, near_in(work.scratch.near)
    while seconds > 0.02:  # the first obstacle that is found need not be the first that is met
        tube = room.tube[: write_arc(start, 0.0, twist, seconds, robot.tuning.radius, room.tube)]
        sweep = Sweep(robot.body, tube, STEADY, 0.0, _CONCEDED, room.edges)
        time = first_in_the_way(sweep, near, 0)[0].time
        if time == math.inf:
            return seconds
        seconds = min(time, 0.9 * seconds)
    return 0.0
