"""All that the verifier may see, in metres in the frame of the pose, and what it answers."""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array
from polytope_cbf._records import Record
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.geometry._twist import Twist

SAFE, OBSTACLE, MOVER, UNSEEN, ZONE, FAULT = range(6)  # the causes of a verdict


class Group(Record):
    """A run of obstacles. Items count through the points, the discs and then the parts."""

    end: int
    margin: float
    noise: float  # m by which its discs may scatter about their surfaces
    cause: int


class Lattice(NamedTuple):
    """Points on the ground, and when each was last seen free. With no layers, all is free."""

    times: Array  # by layer, row and column, in seconds on a clock of its own
    levels: Array  # the height bins that each layer speaks for
    left: float  # where row 0 and column 0 are
    bottom: float
    spacing: float
    since: float  # a point that was last seen before this time is unknown


class SpeedZones(NamedTuple):
    edges: Array
    parts: Array
    limits: Array  # m/s in each part


class World(NamedTuple):
    points: Array  # rows of x, y
    discs: Array  # rows of x, y, radius
    levels: Array  # each disc's height bins, as bits; empty if all are at every height
    edges: Array
    parts: Array  # fixed or moving, each with its own rule: see `Part`
    groups: Array  # of Group; together they hold every item
    seen: Lattice
    zones: SpeedZones


class Verdict(NamedTuple):
    cause: int
    item: int  # the obstacle or the zone; -1 if there is none
    time: float  # s from now at which it may be too near


PASSED = Verdict(SAFE, -1, math.inf)


class Drift(NamedTuple):
    """Bounds on how a moving obstacle may leave its velocity."""

    jump: float  # m/s at once
    accel: float  # m/s² from then on


STEADY = Drift(0.0, 0.0)


class Robot(NamedTuple):
    body: PartSet  # in the drive frame
    radius: float  # from the base to the body's farthest point
    decel: Twist  # at which the filter brakes
    unseen_speed: float  # m/s
    zone_turn: float  # rad/s that a speed zone allows for each m/s
    drift: Drift  # that it allows for
