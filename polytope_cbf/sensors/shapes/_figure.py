"""A shape's shadow on the floor."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, kernel
from polytope_cbf.geometry._plane import MAX_COORDINATE, Box
from polytope_cbf.geometry._split import Outlines
from polytope_cbf.geometry._transform import Transform

NO_OUTLINES, NO_DISCS = Outlines.of([]), np.empty((0, 3))
_UNSCALED = (1.0, 1.0, 1.0)


class Extent(NamedTuple):
    box: Box
    low: float  # m
    high: float


class Figure(NamedTuple):
    """In metres, in a level frame."""

    extent: Extent
    parts: Outlines = NO_OUTLINES  # convex
    radius: float = 0.0  # by which they are grown
    discs: Array = NO_DISCS  # rows of x, y and radius
    sent: int = 0  # the vertices of the ring that the parts were cut from, if they were


def shadow(
    points: Array, pose: Transform, scale: tuple[float, ...] = _UNSCALED
) -> tuple[Array, Extent]:
    """Rows of x, y and z in a frame that has this pose, as rows of x and y."""
    flat, (*box, low, high) = _shadow(points, np.array((*pose.matrix(), *scale), float))
    if math.isnan(low):
        raise InputError(f"it has a point that is not finite, or is over {MAX_COORDINATE:g} m away")
    return flat, Extent(Box(*box), low, high)


@kernel
def _shadow(points: Array, m: Array) -> tuple[Array, tuple[float, ...]]:
    flat = np.empty((len(points), 2))
    left = bottom = low = math.inf
    right = top = high = -math.inf
    for i in range(len(points)):
        a, b, c = points[i, 0] * m[12], points[i, 1] * m[13], points[i, 2] * m[14]
        x, y = m[0] * a + m[1] * b + m[2] * c + m[3], m[4] * a + m[5] * b + m[6] * c + m[7]
        z = m[8] * a + m[9] * b + m[10] * c + m[11]
        if not (abs(x) <= MAX_COORDINATE and abs(y) <= MAX_COORDINATE and abs(z) <= MAX_COORDINATE):
            low = math.nan
            break
        flat[i, 0], flat[i, 1] = x, y
        left, bottom, low = min(left, x), min(bottom, y), min(low, z)
        right, top, high = max(right, x), max(top, y), max(high, z)
    return flat, (left, bottom, right, top, low, high)


def box_distance(first: Box, second: Box) -> float:
    """The most that any side has moved."""
    return max(abs(a - b) for a, b in zip(first, second, strict=True))
