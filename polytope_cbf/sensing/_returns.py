"""The memory of a range sensor's returns."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3, inlined, kernel
from polytope_cbf._records import Record, dtype_of, table
from polytope_cbf.sensing._frames import Transform

MAX_MEMORY = 100_000  # returns
SEEN_AGAIN = 0.06  # m; a new return no nearer than this to an old one's range replaces it
FADE_TIME = 0.5  # s for which a return outlives beams that give no reading
_STILL = 2e-4  # m or rad between readings


class Return(Record):
    """In metres in the odometry frame."""

    x: float
    y: float
    z: float
    radius: float
    age: float  # s of the sensor's motion


RETURN = dtype_of(Return)


class Ageing(NamedTuple):
    passed: float  # s since the last reading
    moved: float  # s of those in which the sensor moved
    lifetime: float  # s
    keep_range: float  # m


class Band(NamedTuple):
    """The heights at which a return is an obstacle, in metres."""

    low: float
    high: float


class Memory:
    """Returns that have left the field of view. They age only while the sensor moves.

    So a parked robot does not forget the corner beside it.
    """

    def __init__(self, lifetime: float) -> None:
        self.lifetime, self.returns = float(lifetime), table(Return, 0)
        self._last: tuple[Transform, float] | None = None

    def ageing(self, sensor: Transform, stamp: float, keep_range: float) -> Ageing:
        (before, then), self._last = self._last or (sensor, stamp), (sensor, stamp)
        passed = float(max(stamp - then, 0.0))
        moved = passed if math.dist(before, sensor) > _STILL else 0.0
        return Ageing(passed, moved, self.lifetime, float(keep_range))


@inlined
def remember(slot: Return, point: Vector3, radius: float, age: float) -> None:
    slot.x, slot.y, slot.z = point
    slot.radius, slot.age = radius, age


@kernel
def as_discs(returns: Array) -> Array:
    discs = np.empty((len(returns), 3))
    for k in range(len(returns)):
        discs[k, 0], discs[k, 1], discs[k, 2] = returns[k].x, returns[k].y, returns[k].radius
    return discs
