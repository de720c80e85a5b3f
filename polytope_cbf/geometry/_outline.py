"""Outlines as users type them, read and checked."""

import json
import re
from typing import Any

import numpy as np
import shapely

from polytope_cbf._errors import GeometryError, quote
from polytope_cbf._jit import Array, float_array
from polytope_cbf.geometry._plane import MAX_COORDINATE

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_MEETINGS = {  # of two edges, the most telling first, with Shapely's names for them
    "crosses": ("crosses",),
    "overlaps": ("overlaps", "contains", "within"),
    "meets": ("touches",),
}


def parse_points(value: Any) -> Array:
    """An (n, 2) array from pairs, from a flat list, or from Nav2's text for either."""
    try:
        points = value
        if isinstance(value, str):
            text = _NUMBER.sub(lambda found: repr(float(found[0])), value.strip().strip("'\""))
            points = json.loads(re.sub(r",\s*]", "]", text))
        points = float_array(points)
        if points.ndim == 1:
            points = points.reshape(-1, 2)
    except (TypeError, ValueError, OverflowError, RecursionError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] != 2 or not len(points):
        raise GeometryError(f"must be points like [[x, y], [x, y], ...], not {quote(value)}")
    if not np.abs(points).max() <= MAX_COORDINATE:
        raise GeometryError(f"has a coordinate that is not finite or is too large: {quote(value)}")
    return points


def without_repeats(points: Array) -> Array:
    """A ring with no point that equals the next."""
    kept = points[np.any(points != np.roll(points, -1, axis=0), axis=1)]
    return kept if len(kept) else points[:1]


def simple_outline(points: Array) -> Array:
    """A ring that encloses an area, anticlockwise from its lowest-left point."""
    ring = without_repeats(points)
    if len(ring) < 3:
        raise GeometryError(f"needs at least 3 different points, not {quote(ring.tolist())}")
    if not shapely.is_valid(shapely.Polygon(ring)):
        raise GeometryError(_name_crossing(ring))
    if not shapely.is_ccw(shapely.linearrings(ring)):
        ring = ring[::-1]
    return np.roll(ring, -np.lexsort(ring.T[::-1])[0], axis=0)


def _name_crossing(ring: Array) -> str:
    ends = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)
    edges = shapely.linestrings(ends)
    tree = shapely.STRtree(edges)
    for verb, predicates in _MEETINGS.items():
        for i in range(len(ring)):
            others = {int(j) for one in predicates for j in tree.query(edges[i], one) if j > i}
            others -= {i + 1, i + len(ring) - 1} if verb == "meets" else set()
            if others:
                first, second = (
                    " to ".join(f"({x:g}, {y:g})" for x, y in ends[k]) for k in (i, min(others))
                )
                return (
                    f"the edge {first} {verb} the edge {second};"
                    " list the corners in order round the outline"
                )
    return f"encloses no area: {quote(ring.tolist())}"
