"""A convex outline of few corners round one of many."""

import math
from typing import Any

import numpy as np
import shapely

from polytope_cbf._jit import Array, float_array, inlined, kernel
from polytope_cbf.geometry._hull import convex_hull, holds, is_sound

_HARMLESS = 0.001  # m that a corner may be moved out by, to save one
_THINNEST = 1e-5  # m


def enclosing_outline(hull: Any, corners: int) -> Array:
    """Anticlockwise, for a convex Shapely shape. `corners` is the most, and at least 4."""
    return enclosing_outlines([hull], corners)[0]


def enclosing_outlines(hulls: Any, corners: int) -> list[Array]:
    hulls = np.array(hulls, dtype=object)
    flat = shapely.area(hulls) <= 0.1 * _THINNEST * np.maximum(shapely.length(hulls), _THINNEST)
    if flat.any():
        hulls[flat] = shapely.convex_hull(
            shapely.buffer(hulls[flat], _THINNEST, cap_style="square")
        )
    points, ends = shapely.get_coordinates(hulls), np.cumsum(shapely.get_num_coordinates(hulls))
    rings = (points[first : end - 1] for first, end in zip([0, *ends], ends, strict=False))
    return [_checked(float_array(ring), corners) for ring in rings]


@kernel
def _checked(ring: Array, corners: int) -> Array:
    """The ring's bounding box stands in for an outline that rounding has spoilt."""
    outline = _with_fewer_edges(convex_hull(ring), corners)
    outline = outline if is_sound(outline) else convex_hull(outline)
    if holds(outline, ring):
        return outline
    (left, right), (bottom, top) = [(ring[:, k].min(), ring[:, k].max()) for k in range(2)]
    return np.array([[left, bottom], [right, bottom], [right, top], [left, top]])


@inlined
def _without_edge(ring: Array, count: int, i: int) -> tuple[float, float, float]:
    """Where an edge's neighbours meet if they are carried on, and how far from it that is."""
    before, after, beyond = (i - 1) % count, (i + 1) % count, (i + 2) % count
    x, y = ring[i, 0], ring[i, 1]
    ax, ay, bx, by = (
        x - ring[before, 0],
        y - ring[before, 1],
        ring[after, 0] - x,
        ring[after, 1] - y,
    )
    cx, cy = ring[beyond, 0] - ring[after, 0], ring[beyond, 1] - ring[after, 1]
    turn = ax * cy - ay * cx
    if turn <= 1e-9 * math.hypot(ax, ay) * math.hypot(cx, cy):
        return math.inf, x, y
    onward = max((bx * cy - by * cx) / turn, 0.0)
    dx, dy = onward * ax, onward * ay
    along = min(max((dx * bx + dy * by) / max(bx * bx + by * by, 1e-30), 0.0), 1.0)
    return math.hypot(dx - along * bx, dy - along * by), x + dx, y + dy


@kernel
def _with_fewer_edges(ring: Array, corners: int) -> Array:
    """Drop the edge that matters least, again and again. The outline only ever grows."""
    count, ring = len(ring), ring.copy()
    added = np.zeros(count)  # m by which each corner has been moved out already
    while count > 3:
        best, least = 0, math.inf
        for i in range(count):
            cost = _without_edge(ring, count, i)[0] + max(added[i], added[(i + 1) % count])
            if cost < least:
                best, least = i, cost
        if least == math.inf or (count <= corners and least > _HARMLESS):
            break
        _, ring[best, 0], ring[best, 1] = _without_edge(ring, count, best)
        added[best] = least
        for i in range((best + 1) % count, count - 1):
            ring[i, 0], ring[i, 1], added[i] = ring[i + 1, 0], ring[i + 1, 1], added[i + 1]
        count -= 1
    return ring[:count]
