"""A furnished floor of six rooms, with sliding doors, people, and boxes that come and go."""

import copy
import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from polytope_cbf._jit import Array
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Scenery

ROOM, COLUMNS, ROWS = 4.0, 3, 2  # m across each
_WALL, _LEAF, _DOOR_SPEED = 0.05, 0.02, 1.0  # m of half their thickness; m/s
_OPEN_FOR, _SHUT_FOR, _STANDS_FOR, _LEFT_FOR = (15, 45), (4, 15), (3, 15), (5, 25)  # s
_PERSON, _WALKS_AT, _KEEPS_OFF = 0.2, 1.0, 0.15  # m of radius; m/s; m from the robot
_DOOR_SENSOR, _PUT_DOWN_BEYOND = 0.5, 0.8  # m from the robot's body
_HEIGHTS = (0.15, 0.45, 0.75, 1.8)  # m, of furniture


class Thing(NamedTuple):
    """For the judge."""

    shape: Any  # Shapely's
    since: float  # s from which it has been where it is


@dataclass
class Door:
    hinge: Array  # the end of the opening that it slides into
    along: Array
    width: float
    changes: float  # s
    shut: bool
    extent: float  # m of the opening that it fills
    since: float = 0.0

    def leaf(self, extent: float) -> Array:
        across, tip = _LEAF * self.along[::-1], self.hinge + extent * self.along
        return np.array([self.hinge - across, tip - across, tip + across, self.hinge + across])


@dataclass
class Person:
    place: Array
    goal: Array
    leaves: float = 0.0  # s
    since: float = 0.0


class Office:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self.time = rng, 0.0
        self._doors: list[Door] = []
        self.walls = self._build_walls()
        self.furniture = [self._furnish(k) for k in range(4 * COLUMNS * ROWS)]
        fixed = [*self.walls, *(outline for outline, _ in self.furniture)]
        self.fixed = shapely.union_all([shapely.Polygon(one) for one in fixed])
        shapely.prepare(self.fixed)
        self.scenery = [Scenery(self.walls, (), 2.5)] + [
            Scenery([one for one, own in self.furniture if own == height], (), height)
            for height in _HEIGHTS
        ]
        self._people = [Person(place, place) for place in map(self.spot_in, range(COLUMNS * ROWS))]
        self._box: tuple[Array, float, Thing] | None = None  # with its height
        self._box_changes = rng.uniform(*_LEFT_FOR)
        self._leaves: tuple[list[float], Scenery, list[Thing]] = [], Scenery(), []

    def _build_walls(self) -> list[Array]:
        width, depth, rng = COLUMNS * ROOM, ROWS * ROOM, self._rng
        walls = [rectangle(x - _WALL, 0.0, x + _WALL, depth) for x in (0.0, width)]
        walls += [rectangle(0.0, y - _WALL, width, y + _WALL) for y in (0.0, depth)]
        for column, row, axis in itertools.product(range(COLUMNS), range(ROWS), (0, 1)):
            if (row, column)[axis]:  # an inner wall, which runs along this axis
                start, along = ROOM * np.array([column, row], float), np.eye(2)[axis]
                first, opening = rng.uniform(1.0, 2.0), rng.uniform(0.8, 1.1)
                for begin, end in ((0.0, first), (first + opening, ROOM)):
                    low, high = start + begin * along, start + end * along
                    walls.append(
                        rectangle(*(low - _WALL * along[::-1]), *(high + _WALL * along[::-1]))
                    )
                shut = bool(rng.random() < 0.25)
                hinge, changes = start + first * along, rng.uniform(*_SHUT_FOR)
                self._doors.append(Door(hinge, along, opening, changes, shut, opening * shut))
        return walls

    def _furnish(self, number: int) -> tuple[Array, float]:
        """One piece in each quarter of each room, clear of the doors and of the room's middle."""
        room, quarter = divmod(number, 4)
        middle = ROOM * (np.array([room % COLUMNS, room // COLUMNS]) + 0.5)
        while True:
            centre = (
                middle + self._rng.uniform(0.9, 1.7, 2) * (-1, -1, 1, 1, -1)[quarter : quarter + 2]
            )
            if all(
                math.dist(centre, d.hinge + 0.5 * d.width * d.along) > 1.25 for d in self._doors
            ):
                return self._turned_box(centre, 0.1, 0.3), float(self._rng.choice(_HEIGHTS))
            if self._rng.random() < 0.02:  # that quarter has no room
                return rectangle(-0.1, -0.1, 0.0, 0.0), _HEIGHTS[0]

    def _turned_box(self, centre: Array, least: float, most: float) -> Array:
        (x, y), turn = self._rng.uniform(least, most, 2), self._rng.uniform(0.0, math.pi)
        cos, sin = math.cos(turn), math.sin(turn)
        return np.asarray(centre + rectangle(-x, -y, x, y) @ [[cos, sin], [-sin, cos]])

    def spot_in(self, room: int, room_needed: float = 0.55) -> Array:
        corner = ROOM * np.array([room % COLUMNS, room // COLUMNS])
        while True:
            spot = corner + self._rng.uniform(0.6, ROOM - 0.6, 2)
            if not shapely.dwithin(self.fixed, shapely.Point(spot), room_needed):
                return np.asarray(spot)

    def advance(self, seconds: float, robot: Any, route: Array) -> None:
        """`robot` is its body, which nothing moves into. Things are often put on its `route`."""
        self.time += seconds
        for door in self._doors:
            self._slide(door, seconds, robot)
        for room, person in enumerate(self._people):
            if self.time >= person.leaves:
                self._walk(room, person, seconds, robot, route)
        if self.time >= self._box_changes:
            self._move_box(robot, route)

    def _slide(self, door: Door, seconds: float, robot: Any) -> None:
        if self.time >= door.changes:
            door.shut = not door.shut
            door.changes = self.time + self._rng.uniform(*(_SHUT_FOR if door.shut else _OPEN_FOR))
        if door.extent == door.width * door.shut:
            return
        if door.shut and robot.distance(shapely.Polygon(door.leaf(door.width))) < _DOOR_SENSOR:
            door.shut = False
        moved = door.extent + _DOOR_SPEED * seconds * (1 if door.shut else -1)
        door.extent = min(max(moved, 0.0), door.width)
        door.since = self.time if door.shut else door.since

    def _walk(self, room: int, person: Person, seconds: float, robot: Any, route: Array) -> None:
        way = math.dist(person.place, person.goal)
        if way > 1e-9:
            step = person.place + (person.goal - person.place) * min(_WALKS_AT * seconds / way, 1.0)
            gap, before = (robot.distance(shapely.Point(one)) for one in (step, person.place))
            if gap > _PERSON + _KEEPS_OFF or gap > before:
                person.place, person.since = step, self.time
                if way > _WALKS_AT * seconds:
                    return
            person.goal, person.leaves = person.place, self.time + self._rng.uniform(*_STANDS_FOR)
            return
        own = route[(route // ROOM == (room % COLUMNS, room // COLUMNS)).all(axis=1)]
        meets = len(own) and self._rng.random() < 0.5
        goal = own[self._rng.integers(len(own))] if meets else self.spot_in(room, _PERSON + 0.05)
        if not shapely.dwithin(self.fixed, shapely.LineString([person.place, goal]), _PERSON):
            person.goal = goal

    def _move_box(self, robot: Any, route: Array) -> None:
        box = None
        if self._box is None:
            outline = self._turned_box(route[self._rng.integers(len(route))], 0.1, 0.2)
            if robot.distance(shapely.Polygon(outline)) < _PUT_DOWN_BEYOND:
                return
            thing = Thing(shapely.Polygon(outline), self.time)
            box = outline, float(self._rng.choice(_HEIGHTS[:2])), thing
        self._box, self._box_changes = box, self.time + self._rng.uniform(*_LEFT_FOR)

    def _door_leaves(self) -> tuple[Scenery, list[Thing]]:
        if self._leaves[0] != (extents := [door.extent for door in self._doors]):
            out = [(door.leaf(door.extent), door.since) for door in self._doors if door.extent]
            things = [Thing(shapely.Polygon(leaf), since) for leaf, since in out]
            self._leaves = extents, Scenery([leaf for leaf, _ in out], (), 2.0), things
        return self._leaves[1:]

    def snapshot(self) -> "Office":
        """A copy that stays as things now are."""
        self._door_leaves()  # so that the copies share them
        still = copy.copy(self)
        still._doors = [Door(**vars(door)) for door in self._doors]
        still._people = [Person(**vars(person)) for person in self._people]
        return still

    def passers_by(self) -> list[Scenery]:
        """All that can move, for the sensors."""
        people = Scenery((), [(*person.place, _PERSON) for person in self._people], 1.7)
        box = [Scenery([self._box[0]], (), self._box[1])] if self._box else []
        return [self._door_leaves()[0], people, *box]

    def things_near(self, place: Any, reach: float) -> list[Thing]:
        people = [
            Thing(shapely.Point(person.place).buffer(_PERSON), person.since)
            for person in self._people
            if math.dist(person.place, place) < reach + _PERSON
        ]
        box = [self._box[2]] if self._box else []
        return [Thing(self.fixed, 0.0), *self._door_leaves()[1], *people, *box]
