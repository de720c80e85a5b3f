"""The recovery for a robot that is held up by something which it only remembers.

Someone who stood beside the robot may have gone, or may still be there. To wait would strand it,
and to forget them could touch them. So it moves a little, until it sees the place or has room to go
on. The recovery only replaces the nominal command, which is filtered as any other.
"""

import math
import operator
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._causes import Cause
from polytope_cbf.control._result import Result, Status
from polytope_cbf.control.planar._filter import SafetyFilter
from polytope_cbf.control.steering._driving import Legs, turn_between
from polytope_cbf.control.steering._manoeuvres import (
    FIRST_TURNS,
    Past,
    Start,
    cheapest_manoeuvre,
    start_of,
)
from polytope_cbf.geometry._plane import Point
from polytope_cbf.perception._local_map import LocalMap
from polytope_cbf.perception._out_of_view import ONE_THING, Remembered
from polytope_cbf.pipeline._headway import WITHIN, Headway

_STANDING = 0.03  # m/s and rad/s
_RETRY = 0.25  # s between two searches that find nothing
_CONFIRMED = 1.0  # s from the first find; what has just left the view may clear by itself
_BY_OBSTACLES = Cause.OBSTACLE, Cause.STEERING


class _Search(NamedTuple):
    """It tries one first turn in each step, so that no step is late."""

    thing: Remembered
    tried: int = 0
    cost: float = math.inf
    legs: Vector3 = (0.0, 0.0, 0.0)
    start: Vector3 = (0.0, 0.0, 0.0)  # the pose from which they were planned


class _Manoeuvre(NamedTuple):
    legs: Legs
    start: Start
    wish: Vector3  # the driver's twist when it began
    place: Point  # of what is remembered


class Recovery:
    """It is given the base's poses, and keeps the drive frame's. Both are in the odometry frame."""

    def __init__(self, safety: SafetyFilter, local_map: LocalMap) -> None:
        self._filter, self._map = safety, local_map
        self.forget()

    def forget(self) -> None:
        self._headway = Headway()
        self._search: _Search | None = None
        self._manoeuvre: _Manoeuvre | None = None
        self._refused: frozenset[Start] = frozenset()  # by the filter, where it now stands
        self._tried_at: Point | None = None  # the thing of the last manoeuvre, unless that looked
        self._found = math.inf  # s at which something that may leave first held it there
        self._progressed = self._searched = -math.inf  # s

    def warm_up(self) -> None:
        trial = SafetyFilter(self._filter._settings)
        past = Past(np.zeros((1, 2)), frozenset())
        cheapest_manoeuvre(trial._held, 0.0, (0.0, 0.0, 0.0), past, lambda poses: poses[:, 0])

    def end(self, now: float) -> None:
        self._manoeuvre, self._search, self._progressed, self._found = None, None, now, math.inf

    def command(self, pose: Vector3, nominal: Vector3, now: float) -> Vector3 | None:
        """What takes the place of the driver's nominal, if anything."""
        plan, pose = self._manoeuvre, self._of_drive_frame(pose)
        if self._headway.is_made(pose, self._reach, now) and plan is None:
            self._refused = frozenset()
            self.end(max(now - WITHIN, self._progressed))
        agrees = plan is None or _dot(nominal, plan.wish) > 0.0
        if not (agrees and self._filter._may_manoeuvre(nominal)):
            self.end(now)
        elif plan is not None:
            if (twist := plan.legs.twist(pose, now)) is not None:
                return self._filter._model.to_body(twist)
            if plan.legs.refused:  # try another way at once
                self._manoeuvre, self._refused = None, self._refused | {plan.start}
            else:
                self._refused = frozenset()
                self._tried_at = None if self._was_tried(plan.place) else plan.place
                self.end(now)
        return None

    def note(
        self, result: Result, pose: Vector3, nominal: Vector3, now: float, wait: float
    ) -> None:
        """After the filter's step. It begins once the robot has been held up for `wait` seconds."""
        if result.status.is_fault:
            self.end(now)
            return
        if self._manoeuvre is not None:
            _explain(result, self._manoeuvre.place, wait)
            return
        if self._search is not None:
            self._search_on(self._search, pose, nominal, now)
        elif now - self._progressed > wait - _CONFIRMED and now - self._searched > _RETRY:
            self._look_for_the_cause(result, pose, nominal, now)
        if _makes_no_way(nominal, result) and (way := self._doubted_toward(nominal, wait)):
            self._map._wait(pose, way, self._filter._cadence.elapsed)

    def _doubted_toward(self, nominal: Vector3, wait: float) -> Point | None:
        """Where the map may give up on what it doubts: toward a unit vector, all round, or nowhere.

        To look is safer than to crawl. So where a recovery can follow, only the way ahead counts.
        """
        (vx, vy, wz), speed = nominal, math.hypot(*nominal[:2])
        if wait == math.inf or not self._filter._may_manoeuvre(nominal):
            return 0.0, 0.0
        return (vx / speed, vy / speed) if speed > abs(wz) * self._reach else None

    def _look_for_the_cause(
        self, result: Result, pose: Vector3, nominal: Vector3, now: float
    ) -> None:
        if result.cause is Cause.MOVER:  # its outline hides what else is in the way
            self._found = min(self._found, now)
        elif result.cause in _BY_OBSTACLES and (place := result.cause_position) is not None:
            self._searched = now
            if thing := self._map._remembered_at(place, pose, nominal):
                self._found = min(self._found, now)
                self._search = _Search(thing) if now - self._found > _CONFIRMED else None

    def _search_on(self, search: _Search, base: Vector3, nominal: Vector3, now: float) -> None:
        model, pose = self._filter._model, self._of_drive_frame(base)
        cos, sin = math.cos(pose[2]), math.sin(pose[2])
        turned = np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])
        track = ((self._headway.track_to(pose) - pose) @ turned.T)[:, :2]

        def hidden(poses: Array) -> Array:
            return search.thing.hidden_from(base + poses @ turned)

        first, wish = FIRST_TURNS[search.tried], model.to_drive(nominal)
        past = Past(track, self._refused, self._was_tried(search.thing.place))
        cost, legs = cheapest_manoeuvre(self._filter._held, first, wish, past, hidden)
        if cost < search.cost:
            search = search._replace(cost=cost, legs=legs, start=pose)
        if search.tried + 1 < len(FIRST_TURNS):
            self._search = search._replace(tried=search.tried + 1)
        elif search.cost < math.inf:
            first = search.legs[0] - turn_between(search.start, pose)  # it may have been rocking
            driven = Legs((first, *search.legs[1:]), pose, now, self._reach)
            self._manoeuvre = _Manoeuvre(driven, start_of(search.legs), nominal, search.thing.place)
            self._search = None
        else:
            self._search, self._refused = None, frozenset()
            self._map._wedged(base, max(now - self._searched, _RETRY))

    def _was_tried(self, place: Point) -> bool:
        """Every other manoeuvre at one thing is to look at it, since it may also be there."""
        return self._tried_at is not None and math.dist(place, self._tried_at) < ONE_THING

    @property
    def _reach(self) -> float:
        return self._filter._settings.shape.reach

    def _of_drive_frame(self, pose: Vector3) -> Vector3:
        return pose[0], pose[1], pose[2] + self._filter._model.drive_angle


def _makes_no_way(nominal: Vector3, result: Result) -> bool:
    """Along what is asked. It may still be turning aside."""
    asked = math.hypot(*nominal)
    return _dot(nominal, result.command) < min(_STANDING, 0.5 * asked) * asked


def _dot(one: Vector3, other: Vector3) -> float:
    return float(sum(map(operator.mul, one, other)))


def _explain(result: Result, place: Point, wait: float) -> None:
    """Anything else that cuts the manoeuvre short, such as a person, keeps the blame."""
    if result.cause in (Cause.NONE, Cause.UNSEEN, *_BY_OBSTACLES):
        result.status = Status.FILTERED if result.status is Status.OK else result.status
        result.cause, result.cause_position, result.changed = Cause.STEERING, place, True
        result.reason = (
            f"recovery: moving round something out of view at ({place[0]:.2f}, {place[1]:.2f}),"
            f" which may have gone; recovery_after is {wait:g} s"
        )
