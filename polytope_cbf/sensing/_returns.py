"""What range sensors share: the robot as they see it, and the memory of their returns.

A memory has a column for each return: x, y and z in the odometry frame, its radius, and its age.
Loops along such rows can be vectorised.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from polytope_cbf._jit import Array, Vector3, helper, inlined, kernel, single, unsigned
from polytope_cbf.dynamics._motion import Frame
from polytope_cbf.geometry._convex import (
    Box,
    body_point_distance,
    bounding_box,
    into_frame,
    near_box,
)
from polytope_cbf.geometry._footprint import Footprint, pack_parts
from polytope_cbf.sensing._frames import Transform

SIZE, AGE = 3, 4
MAX_MEMORY = 100_000  # returns
SEEN_AGAIN = 0.06  # m; a new return no nearer than this to an old one's range replaces it
FADE_TIME = 0.5  # s for which a return outlives beams that give no reading
_STILL = 2e-4  # m or rad between readings

NO_MASK = pack_parts([])


@dataclass(frozen=True, eq=False)
class Body:
    """The robot's outline and the region whose returns are its own, both in the base frame."""

    footprint: Footprint
    mask: Footprint | None = None

    @classmethod
    def of(cls, footprint: Any, mask: Any = None) -> "Body":
        """From outlines as the `footprint` setting takes them; a number is a radius."""
        return cls(_shape(footprint), None if mask is None else _shape(mask))

    @cached_property
    def arrays(self) -> tuple[Array, Array, Array, Array]:
        return (*self.footprint.packed(), *(NO_MASK if self.mask is None else self.mask.packed()))


def _shape(value: Any) -> Footprint:
    return (
        Footprint.disc(float(value)) if isinstance(value, int | float) else Footprint.polygon(value)
    )


class Memory:
    """Returns that have left the field of view. They age only while the sensor moves.

    So a parked robot does not forget the corner beside it.
    """

    def __init__(self, lifetime: float) -> None:
        self.lifetime, self.returns, self.count = lifetime, np.empty((5, 0)), 0
        self._last: tuple[Transform, float] | None = None

    def elapsed(self, sensor: Transform, stamp: float) -> tuple[float, float]:
        """The seconds since the last reading, and how many of them the sensor moved in."""
        (before, then), self._last = self._last or (sensor, stamp), (sensor, stamp)
        passed = max(stamp - then, 0.0)
        return passed, passed if math.dist(before, sensor) > _STILL else 0.0


_matrix, _pose = inlined(Transform.matrix), inlined(Transform.pose)


@inlined
def _transform_at(v: Array, i: int) -> Any:
    return v[i], v[i + 1], v[i + 2], v[i + 3], v[i + 4], v[i + 5], v[i + 6]


@inlined
def matrix_at(values: Array, start: int) -> tuple[float, ...]:
    """The matrix of the Transform whose seven numbers begin at `start`."""
    return _matrix(_transform_at(values, start))


@inlined
def frame_at(values: Array, start: int) -> Frame:
    """The same, as a frame in the plane."""
    x, y, yaw = _pose(_transform_at(values, start))
    return x, y, math.cos(yaw), math.sin(yaw)


@inlined
def transformed(m: tuple[float, ...], x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        m[0] * x + m[1] * y + m[2] * z + m[3],
        m[4] * x + m[5] * y + m[6] * z + m[7],
        m[8] * x + m[9] * y + m[10] * z + m[11],
    )


@inlined
def untransformed(m: tuple[float, ...], x: float, y: float, z: float) -> tuple[float, float, float]:
    x, y, z = x - m[3], y - m[7], z - m[11]
    return (
        m[0] * x + m[4] * y + m[8] * z,
        m[1] * x + m[5] * y + m[9] * z,
        m[2] * x + m[6] * y + m[10] * z,
    )


@inlined
def bearing(y: float, x: float) -> float:
    """atan2 to 1e-5 rad, in single precision and several times faster."""
    x, y = single(x), single(y)
    steep = abs(y) > abs(x)
    t = abs(x if steep else y) / (abs(y if steep else x) + single(1e-30))
    s = t * t
    angle = single(0.180141) + s * (single(-0.085133) + s * single(0.0208351))
    angle = t * (single(0.999866) + s * (single(-0.3302995) + s * angle))
    angle = single(0.5 * math.pi) - angle if steep else angle
    return math.copysign(single(math.pi) - angle if x < 0 else angle, y)


@helper
def mask_box(mask: Array, parts: Array) -> Box:
    return bounding_box(mask, parts) if len(parts) else (math.inf, math.inf, -math.inf, -math.inf)


@inlined
def is_masked(mask: Array, parts: Array, box: Box, base: Frame, x: float, y: float) -> bool:
    if not len(parts):
        return False
    x, y = into_frame(x, y, base)
    return near_box(box, x, y, 0.0) and body_point_distance(mask, parts, x, y)[0] <= 0.0


@inlined
def position(returns: Array, k: int) -> Vector3:
    return returns[0, k], returns[1, k], returns[2, k]


@inlined
def remember(returns: Array, at: int, point: Vector3, size: float, age: float) -> None:
    k = unsigned(at)
    returns[0, k], returns[1, k], returns[2, k] = point
    returns[SIZE, k], returns[AGE, k] = size, age


@kernel
def as_discs(returns: Array, count: int) -> Array:
    discs = np.empty((count, 3))
    flat = discs.reshape(-1)
    for k in range(count):
        flat[3 * k], flat[3 * k + 1] = returns[0, k], returns[1, k]
        flat[3 * k + 2] = returns[SIZE, k]
    return discs
