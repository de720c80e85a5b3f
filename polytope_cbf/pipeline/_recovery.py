"""The recovery for a robot that is held up by something which it only remembers.

Someone who stood beside the robot may have gone, or may still be there. To wait would strand it,
and to forget them could touch them. So it moves a little, until it sees the place or has room to go
on. The recovery only replaces the nominal command, which is filtered as any other.
"""

import math
import operator
from collections import deque
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._causes import Cause
from polytope_cbf.control._result import Result, Status
from polytope_cbf.control.planar._filter import SafetyFilter
from polytope_cbf.control.steering._manoeuvres import (
    FIRST_TURNS,
    Past,
    Start,
    cheapest_manoeuvre,
    start_of,
)
from polytope_cbf.geometry._plane import Point
from polytope_cbf.perception._local_map import LocalMap
from polytope_cbf.perception._out_of_view import Remembered

_SPEED, _TURN, _LAST_TURN = 0.1, 0.5, 0.1  # m/s, rad/s, and rad/s at a turn's end
_TURN_GAIN = 2.0  # 1/s
_CREEP, _HEADWAY = 0.05, 0.01  # m of the rim, under which the robot is held up; a leg has stalled
_STALLED = 1.0  # s with no headway that end a leg
_LOOKS_FOR = 0.4  # s at the end, which a slow sensor needs
_RETRY = 0.25  # s between two searches that find nothing
_CONFIRMED = 1.0  # s from the first find; what has just left the view may clear by itself
_TRACK = 60  # places, which are `_CREEP` apart
_BY_OBSTACLES = Cause.OBSTACLE, Cause.STEERING
_SHIFT, _LOOK = 1, 3  # of the legs; the other two are turns


class _Search(NamedTuple):
    """It tries one first turn in each step, so that no step is late."""

    thing: Remembered
    tried: int = 0
    cost: float = math.inf
    legs: Vector3 = (0.0, 0.0, 0.0)


class _Manoeuvre(NamedTuple):
    legs: Vector3  # rad on the spot, m along the drive axis, and rad again
    wish: Vector3  # the driver's twist when it began
    place: Point  # of what is remembered
    start: Vector3  # the pose at which this leg began
    leg: int = 0


class Recovery:
    """Poses are the drive frame's, in the odometry frame."""

    def __init__(self, safety: SafetyFilter, local_map: LocalMap) -> None:
        self._filter, self._map = safety, local_map
        self.forget()

    def forget(self) -> None:
        self._track: deque[Vector3] = deque(maxlen=_TRACK)
        self._search: _Search | None = None
        self._manoeuvre: _Manoeuvre | None = None
        self._refused: frozenset[Start] = frozenset()  # by the filter, where it now stands
        self._found = math.inf  # s at which something out of view was first found to hold it there
        self._set_off = False  # the base has moved since the manoeuvre began
        self._stands_at: Vector3 = (math.inf, 0.0, 0.0)
        self._since = self._searched = -math.inf  # s, of its standing there and of the last search

    def warm_up(self) -> None:
        trial = SafetyFilter(self._filter._settings)
        past = Past(np.zeros((1, 2)), frozenset())
        cheapest_manoeuvre(trial._held, 0.0, (0.0, 0.0, 0.0), past, lambda poses: poses[:, 0])

    def command(self, pose: Vector3, nominal: Vector3, now: float) -> Vector3 | None:
        """What takes the place of the driver's nominal, if anything. `pose` is the base's."""
        model, plan, pose = self._filter._model, self._manoeuvre, self._of_drive_frame(pose)
        if not self._track or math.dist(pose[:2], self._track[-1][:2]) > _CREEP:
            self._track.append(pose)
        if self._apart(pose, self._stands_at) > (_HEADWAY if plan else _CREEP):
            self._stands_at, self._since, self._search = pose, now, None
            self._refused, self._set_off, self._found = frozenset(), plan is not None, math.inf
        agrees = plan is None or sum(map(operator.mul, nominal, plan.wish)) > 0.0
        if not (agrees and self._filter._may_manoeuvre(nominal)):
            self.end(now)
        twist = self._follow(self._manoeuvre, pose, now) if self._manoeuvre else None
        return None if twist is None else model.to_body(twist)

    def note(
        self, result: Result, pose: Vector3, nominal: Vector3, now: float, wait: float
    ) -> None:
        """After the filter's step. It begins once the robot has been held up for `wait` seconds."""
        if result.status.is_fault:
            self.end(now)
        elif self._manoeuvre is not None:
            _explain(result, self._manoeuvre.place, wait)
        elif self._search is not None:
            self._search_on(self._search, self._of_drive_frame(pose), nominal, now)
        elif now - self._since > wait - _CONFIRMED and now - self._searched > _RETRY:
            place = result.cause_position if result.cause in _BY_OBSTACLES else None
            if place is not None:
                self._searched, thing = now, self._map._remembered_at(place, pose, nominal)
                self._found = min(self._found, now) if thing else self._found
                self._search = _Search(thing) if thing and now - self._found > _CONFIRMED else None

    def doubted_toward(self, nominal: Vector3, wait: float) -> Point | None:
        """Where the map may give up on what it doubts: toward a unit vector, all round, or nowhere.

        To look is safer than to crawl. So where a recovery can follow, only the way ahead counts.
        """
        (vx, vy, wz), speed = nominal, math.hypot(*nominal[:2])
        if wait == math.inf or not self._filter._may_manoeuvre(nominal):
            return 0.0, 0.0
        return (vx / speed, vy / speed) if speed > abs(wz) * self._reach else None

    @property
    def _reach(self) -> float:
        return self._filter._settings.shape.reach

    def end(self, now: float) -> None:
        self._manoeuvre, self._search, self._since, self._found = None, None, now, math.inf

    def _follow(self, plan: _Manoeuvre, pose: Vector3, now: float) -> Vector3 | None:
        """The twist in the drive frame, until it is over."""
        while plan.leg < _LOOK:
            (x, y, yaw), length = plan.start, plan.legs[plan.leg]
            gone = (pose[0] - x) * math.cos(yaw) + (pose[1] - y) * math.sin(yaw)
            left = length - (gone if plan.leg == _SHIFT else _turn(plan.start, pose))
            if left * length > 0.0 and now - self._since <= _STALLED:
                if plan.leg == _SHIFT:
                    return math.copysign(_SPEED, left), 0.0, 0.0
                spin = min(_TURN, _LAST_TURN + _TURN_GAIN * abs(left))
                return 0.0, 0.0, math.copysign(spin, left)
            if left * length > 0.0 and not self._set_off:  # try another way at once
                self._manoeuvre, self._since = None, -math.inf
                self._refused |= {start_of(plan.legs)}
                return None
            self._manoeuvre = plan = plan._replace(start=pose, leg=plan.leg + 1)
            self._since = self._searched = now
        if now - self._searched < _LOOKS_FOR:
            return 0.0, 0.0, 0.0
        self.end(now)
        return None

    def _search_on(self, search: _Search, pose: Vector3, nominal: Vector3, now: float) -> None:
        model, cos, sin = self._filter._model, math.cos(pose[2]), math.sin(pose[2])
        turned = np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])
        track = (np.subtract([*self._track, pose], pose) @ turned.T)[:, :2]

        def shows(poses: Array) -> Array:
            return search.thing.shows_from(pose + poses @ turned - (0.0, 0.0, model.drive_angle))

        first, wish = FIRST_TURNS[search.tried], model.to_drive(nominal)
        past = Past(track, self._refused)
        found = cheapest_manoeuvre(self._filter._held, first, wish, past, shows)
        search = _Search(search.thing, search.tried + 1, *min(found, (search.cost, search.legs)))
        self._search = search if search.tried < len(FIRST_TURNS) else None
        if self._search is None and search.cost < math.inf:
            self._manoeuvre = _Manoeuvre(search.legs, nominal, search.thing.place, pose)
            self._stands_at, self._since, self._set_off = pose, now, False
        elif self._search is None:
            self._refused = frozenset()
            self._map._wedged((pose[0], pose[1], pose[2] - model.drive_angle))

    def _of_drive_frame(self, pose: Vector3) -> Vector3:
        return pose[0], pose[1], pose[2] + self._filter._model.drive_angle

    def _apart(self, one: Vector3, other: Vector3) -> float:
        """The most metres that a point of the body is apart at the two."""
        return math.dist(one[:2], other[:2]) + self._reach * abs(_turn(one, other))


def _explain(result: Result, place: Point, wait: float) -> None:
    """Anything else that cuts the manoeuvre short, such as a person, keeps the blame."""
    if result.cause in (Cause.NONE, Cause.UNSEEN, *_BY_OBSTACLES):
        result.status = Status.FILTERED if result.status is Status.OK else result.status
        result.cause, result.cause_position, result.changed = Cause.STEERING, place, True
        result.reason = (
            f"recovery: moving round something out of view at ({place[0]:.2f}, {place[1]:.2f}),"
            f" which may have gone; recovery_after is {wait:g} s"
        )


def _turn(start: Vector3, end: Vector3) -> float:
    return math.remainder(end[2] - start[2], math.tau)
