"""Short manoeuvres from rest: turn on the spot, shift along the drive axis, and turn again."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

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
_TURNS = 0.1 * _WIDEST_TURN * np.arange(-10, 11)  # rad; a column for each
_STRAIGHT = _TURNS == 0.0
_SPARE_TURN = 0.1  # rad that stay free after a turn; the barrier would stall it at its end
_ROOM_TO_GO_ON = 1.2  # rad of the driver's own turn
_MOSTLY_TURNS = 0.5  # of the speed, at which the turn moves the rim
_PAST = 0.4  # m of the driver's own way, which get it past
_UNSHOWN = 0.05, 1.0  # m if all of the thing stays out of view: at first, and if it must look
_BLIND = 0.05, 4.0  # the same for a shift that shows nothing
_LAST_RESORT = 2.0  # m, for only making more room to turn, from which the next may serve
_BACKING = 0.05  # m/s; a planner's noise in a pivot is no leave to reverse off the track
_OFF_TRACK = 0.125  # m; a turn on the spot swings a small robot's corner out as far
_UNASKED = 4.0  # times the cost of a metre: against the driver, or off the track in a pivot
_CONCEDED = 0.002  # m of the margin, since the robot already stands at it


class Past(NamedTuple):
    track: Array  # rows of x and y, where the base has been
    refused: frozenset[Start]  # from here
    must_look: bool = False  # the last manoeuvre did not get it past this thing


def start_of(legs: tuple[Any, Any, Any]) -> Start:
    """The legs may be arrays."""
    first, shift, turn = map(np.sign, legs)
    return shift * (first == 0.0), first + turn * ((first == 0.0) & (shift == 0.0))


def cheapest_manoeuvre(
    held: Held[Work], first: float, wish: Vector3, past: Past, hidden: Callable[[Array], Array]
) -> tuple[float, Vector3]:
    """Its cost in metres, infinite if none serves; and the three legs.

    One serves if it gets the driver on with the `wish`, or ends at a pose that shows the thing:
    `hidden` gives the share of it that poses do not show. A shift against the driver's way stays
    near the track. All is in the drive frame of the last step, and among that step's obstacles.
    """
    tuning, (vx, _, wz) = held.value.robot.tuning, wish
    vx = 0.0 if -_BACKING < vx < 0.0 else vx
    left, right = _room_to_turn(held, first, _SHIFTS.ravel())[:, :, None]
    places = _SHIFTS * (math.cos(first), math.sin(first))
    off_track = np.linalg.norm(places[:, None] - past.track, axis=2).min(axis=1)[:, None]
    onward = _SHIFTS * (vx or 1.0) > 0.0  # after a pivot, a driver goes forward
    drivable = (_SHIFTS >= 0.0) | (tuning.limits.lowest.vx < 0.0)
    allowed = (left >= 0.0) & drivable & (onward | (off_track <= _OFF_TRACK))
    free = _STRAIGHT | (np.abs(_TURNS) + _SPARE_TURN < np.where(_TURNS > 0.0, left, right))

    pivots, only_shifts = abs(wz) * tuning.radius > _MOSTLY_TURNS * abs(vx), allowed & _STRAIGHT
    gets_on = _leaves_room(first, wz, left, right) if pivots else onward & (abs(_SHIFTS) >= _PAST)
    costs = np.where(only_shifts & (_SHIFTS != 0.0), _shift_costs(gets_on, left + right), math.inf)
    costs += _BLIND[past.must_look]
    rows, columns = (allowed & free).nonzero()
    unshown = hidden(np.column_stack([places[rows], first + _TURNS[columns]]))
    costs[rows, columns] = np.minimum(costs[rows, columns], _UNSHOWN[past.must_look] * unshown)

    costs += np.abs(_SHIFTS) * np.where(onward, 1.0 if vx else _UNASKED, _UNASKED if vx else 1.0)
    costs += tuning.radius * (abs(first) + np.abs(_TURNS))
    aheads, spins = start_of((first, _SHIFTS, _TURNS))
    for ahead, spin in past.refused:
        costs[(aheads == ahead) & (spins == spin)] = math.inf
    row, column = np.unravel_index(costs.argmin(), costs.shape)
    return float(costs[row, column]), (first, float(_SHIFTS[row, 0]), float(_TURNS[column]))


def _leaves_room(first: float, wz: float, left: Array, right: Array) -> Array:
    """For the driver's own turn, after each shift."""
    needed = min(_ROOM_TO_GO_ON - math.copysign(1.0, wz) * first, _WIDEST_TURN)
    return (left if wz > 0.0 else right) >= needed


def _shift_costs(gets_on: Array, room: Array) -> Array:
    """Of those that show nothing. `room` is the radians that are then free, in both directions."""
    cramped = _LAST_RESORT * (2.0 - room / (2.0 * _WIDEST_TURN))
    roomier = room > room[_SHIFTS == 0.0] + _SPARE_TURN
    return np.where(gets_on, 0.0, np.where(roomier, cramped, math.inf))


@kernel
def _room_to_turn(held: Held[Work], turn: float, shifts: Array) -> Array:
    """The free radians to the left and to the right, after a turn and then each shift.

    They are negative where the robot cannot get.
    """
    work, rooms = held.value, np.full((2, len(shifts)), -1.0)
    swing = abs(turn) + _SPARE_TURN if turn else 0.0
    if _free_for(work, ORIGIN, Twist(0.0, 0.0, math.copysign(1.0, turn)), swing) < swing:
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
