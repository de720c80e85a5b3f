"""Untidy rings at any pose: the convex parts must cover each, as Shapely judges it."""

from collections.abc import Sequence

import numpy as np
import shapely

from polytope_cbf._jit import Array
from polytope_cbf.geometry._split import convex_parts
from polytope_cbf.sim._untidy_rings import KINDS, Random, untidy_ring

_BATCH = 1000
_GROWN = 2e-7  # m; the most that a sliver's parts stand out, near the origin


def _closed(rings: Sequence[Array]) -> Array:
    """As Shapely's polygons, which need four points even if they have no area."""
    sizes = np.array([len(ring) for ring in rings])
    ends, owners = np.cumsum(sizes), np.repeat(np.arange(len(rings)), sizes + 3)
    points = np.concatenate(rings)
    points = np.insert(points, np.repeat(ends, 3), points[np.repeat(ends - sizes, 3)], axis=0)
    return np.asarray(shapely.polygons(shapely.linearrings(points, indices=owners)))


def _probes(rings: Sequence[Array], wholes: Array, rng: Random) -> tuple[Array, Array]:
    """Points that belong to the rings, and each one's ring: vertices, on each edge, and inside."""
    sizes, corners = np.array([len(ring) for ring in rings]), np.concatenate(rings)
    firsts, owners = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(rings)), sizes)
    before = firsts[owners] + (np.arange(len(corners)) - firsts[owners] - 1) % sizes[owners]
    on_edges = corners + rng.random((len(corners), 1)) * (corners[before] - corners)
    tried = np.repeat(np.arange(len(rings)), 16)
    first = corners[firsts[tried]]
    triples = corners[firsts[tried] + rng.integers(sizes[tried], size=(3, len(tried)))] - first
    weights = rng.random((3, len(tried), 1))
    mixed = first + (weights * triples).sum(axis=0) / weights.sum(axis=0)
    inside = shapely.contains_xy(wholes[tried], *mixed.T)
    points = shapely.points(np.concatenate([corners, on_edges, mixed[inside]]))
    return points, np.concatenate([owners, owners, tried[inside]])


def _judged(rings: Sequence[Array], rng: Random) -> dict[str, Array]:
    """The rings that have each flaw. Shapely's overlays are not exact on slivers; distances are."""
    split = [convex_parts(ring) for ring in rings]
    parts, counts = [part for parts in split for part in parts], np.array(list(map(len, split)))
    of_part, sizes = np.repeat(np.arange(len(rings)), counts), np.array(list(map(len, parts)))
    wholes, shapes = _closed(rings), _closed(parts)
    hulls, rounding = shapely.convex_hull(shapes), 32 * np.spacing([abs(r).max() for r in rings])
    probes, of_probe = _probes(rings, wholes, rng)
    covers = shapely.geometrycollections(hulls, indices=of_part)
    spare, areas = _GROWN + 32 * rounding, np.bincount(of_part, shapely.area(shapes))
    beyond = shapely.distance(
        vertices := shapely.points(np.concatenate(parts)),
        shapely.convex_hull(wholes)[of_vertex := np.repeat(of_part, sizes)],
    )
    # GEOS can leave an end out of the hull of points that are almost in line.
    beyond = np.minimum(beyond, shapely.distance(vertices, shapely.boundary(wholes)[of_vertex]))
    larger = np.flatnonzero(areas > shapely.area(wholes) + spare * shapely.length(wholes) * counts)
    larger = larger[shapely.is_valid(wholes[larger])]
    return {
        "a piece is lost": of_probe[
            shapely.distance(probes, covers[of_probe]) > rounding[of_probe]
        ],
        "a part is clockwise": of_part[
            (sizes > 2) & ~shapely.is_ccw(shapely.get_exterior_ring(shapes))
        ],
        "a part is not convex": of_part[
            shapely.hausdorff_distance(shapes, hulls) > rounding[of_part]
        ],
        "it is larger than the hull": of_vertex[beyond > spare[of_vertex]],
        "it is larger than a simple ring": larger[
            shapely.minimum_clearance(wholes[larger]) > spare[larger]
        ],
    }


def flaws(seed: int, count: int) -> dict[int, str]:
    """By each ring's number. The one that is numbered 1,000 k + i is the i-th of seed k."""
    found: dict[int, str] = {}
    kinds = list(KINDS)
    for first in range(seed * _BATCH, seed * _BATCH + count, _BATCH):
        rng = np.random.default_rng(first // _BATCH)
        numbers = range(first, min(first + _BATCH, seed * _BATCH + count))
        rings = [untidy_ring(kinds[k % len(kinds)], rng) for k in numbers]
        for what, flawed in _judged(rings, rng).items():
            found |= {numbers[k]: f"{kinds[numbers[k] % len(kinds)]}: {what}" for k in flawed}
    return found
