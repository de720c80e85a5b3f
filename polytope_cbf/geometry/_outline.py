"""Outlines as users type them, checked and split exactly into convex parts."""

import json
import re
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
import shapely

from polytope_cbf._errors import GeometryError, quote
from polytope_cbf._jit import Array, float_array, kernel
from polytope_cbf.geometry._plane import MAX_COORDINATE

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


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
    if _twice_area(ring) < 0:
        ring = ring[::-1]
    return np.roll(ring, -np.lexsort(ring.T[::-1])[0], axis=0)


def _name_crossing(ring: Array) -> str:
    ends = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)
    edges = shapely.linestrings(ends)
    faults = []
    for i, j in combinations(range(len(ring)), 2):
        shared = shapely.intersection(edges[i], edges[j])
        if shared.length > 0:
            faults.append((1, "overlaps", i, j))
        elif not shared.is_empty and j - i not in (1, len(ring) - 1):
            faults.append(
                (0, "crosses", i, j) if edges[i].crosses(edges[j]) else (2, "meets", i, j)
            )
    if not faults:
        return f"encloses no area: {quote(ring.tolist())}"
    _, verb, i, j = min(faults)
    first, second = (" to ".join(f"({x:g}, {y:g})" for x, y in ends[k]) for k in (i, j))
    return f"the edge {first} {verb} the edge {second}; list the corners in order round the outline"


def _twice_area(ring: Array) -> float:
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1])


@kernel
def _winding(ring: Array) -> int:
    """1 or -1 for a strictly convex ring, anticlockwise or clockwise; otherwise 0."""
    count = len(ring)
    left = right = 0
    turned = 0.0
    for i in range(count):
        j, k = (i + 1) % count, (i + 2) % count
        ax, ay = ring[j, 0] - ring[i, 0], ring[j, 1] - ring[i, 1]
        bx, by = ring[k, 0] - ring[j, 0], ring[k, 1] - ring[j, 1]
        cross = ax * by - ay * bx
        left += cross > 0.0
        right += cross < 0.0
        turned += np.arctan2(cross, ax * bx + ay * by)
    if abs(turned) > 3.0 * np.pi:  # a star turns one way too
        return 0
    return 1 if left == count else -1 if right == count else 0


def convex_parts(ring: Array) -> tuple[Array, ...]:
    """Anticlockwise convex parts whose union is the ring's area and outline.

    A part has one or two vertices where the ring has no width.
    """
    ring = float_array(ring)
    winding = _winding(ring)
    if winding:
        return (ring[::winding],)
    return _split(ring.tobytes())


@lru_cache(maxsize=1024)  # callers send the same obstacles again at every step
def _split(ring_bytes: bytes) -> tuple[Array, ...]:
    ring = without_repeats(np.frombuffer(ring_bytes).reshape(-1, 2))
    if len(ring) < 3:
        return (ring,)
    pieces = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.Polygon(ring))))
    parts: list[Array] = []
    for piece in pieces:
        if piece.geom_type == "Polygon":
            parts += _merge(shapely.get_parts(shapely.constrained_delaunay_triangles(piece)))
        else:
            parts += segments(shapely.get_coordinates(piece))
    return tuple(parts)


def segments(line: Array) -> list[Array]:
    """An open line as one part for each of its segments."""
    return [without_repeats(line[i : i + 2]) for i in range(max(len(line) - 1, 1))]


def _turn(a: Any, b: Any, c: Any) -> float:
    return float((b[0] - a[0]) * (c[1] - b[1]) - (b[1] - a[1]) * (c[0] - b[0]))


def _merge(triangles: Any) -> list[Array]:
    """Hertel and Mehlhorn's method: remove each diagonal that leaves both its ends convex."""
    after: dict[Any, Any] = {}  # each directed edge's successor round its part
    for corners in shapely.get_coordinates(triangles).reshape(-1, 4, 2).tolist():
        a, b, c = map(tuple, corners[:3])
        if _turn(a, b, c) < 0:
            b, c = c, b
        after.update({(a, b): (b, c), (b, c): (c, a), (c, a): (a, b)})
    before = {later: earlier for earlier, later in after.items()}
    diagonals = [(a, b) for a, b in after if a < b and (b, a) in after]
    for a, b in sorted(diagonals, key=lambda edge: -np.hypot(*np.subtract(*edge))):
        joins = [(before[a, b], after[b, a]), (before[b, a], after[a, b])]
        if all(_turn(earlier[0], earlier[1], later[1]) >= 0 for earlier, later in joins):
            del after[a, b], after[b, a]
            for earlier, later in joins:
                after[earlier], before[later] = later, earlier
    parts = []
    while after:
        edge, ring = next(iter(after)), []
        while edge in after:
            ring.append(edge[0])
            edge = after.pop(edge)
        corners = [
            p for i, p in enumerate(ring) if _turn(ring[i - 1], p, ring[i + 1 - len(ring)]) > 0
        ]
        parts.append(np.array(corners if len(corners) > 2 else [min(ring), max(ring)]))
    return parts
