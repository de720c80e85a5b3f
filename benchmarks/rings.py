"""Untidy rings at any pose: the convex parts must cover each, as Shapely judges it."""

import math
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import shapely

from benchmarks.attacks import star
from benchmarks.common import parser, verdict
from polytope_cbf._jit import Array
from polytope_cbf.geometry._split import convex_parts

Random = np.random.Generator
_BATCH = 1000
_GROWN = 2e-7  # m; the most that a sliver's parts stand out, near the origin


def _one_of(rng: Random, options: Sequence[Any]) -> Any:
    return options[int(rng.random() * len(options))]


def _collinear(rng: Random) -> Array:
    count = int(rng.integers(1, 14))
    along = np.linspace(-2.0, 2.0, count) if rng.integers(2) else rng.uniform(-2.0, 2.0, count)
    return np.column_stack([np.zeros(count), along])


def _nearly_collinear(rng: Random) -> Array:
    line = _collinear(rng)
    return line + rng.normal(0.0, 10.0 ** rng.uniform(-17, -2), line.shape)


def _simple(rng: Random) -> Array:
    return star(rng, 0.05, 2.0)


def _subdivided(rng: Random) -> Array:
    return shapely.get_coordinates(shapely.segmentize(shapely.linearrings(_simple(rng)), 0.7))


def _repeated(rng: Random) -> Array:
    ring = _simple(rng)
    ring = np.repeat(ring, rng.integers(1, 4, len(ring)), axis=0)
    ring = np.tile(ring, (_one_of(rng, [1, 1, 2]), 1))
    return ring + rng.integers(2) * rng.normal(0.0, 10.0 ** rng.uniform(-17, -6), ring.shape)


def _retraced(rng: Random) -> Array:
    """With a spike, or a slit that leads to a hole."""
    ring = star(rng, 1.0, 2.0)
    detour = 0.1 * ring[::-1] if rng.integers(2) else 1.5 * ring[-1:]
    return np.vstack([ring, detour, detour[:1], ring[-1:]])


def _crossing(rng: Random) -> Array:
    ring = _simple(rng)
    swapped = rng.choice(len(ring), 2, replace=False)
    ring[swapped] = ring[swapped[::-1]]
    return ring


def _unordered(rng: Random) -> Array:
    return rng.normal(size=(_one_of(rng, [4, 5, 8, 40]), 2))


def _on_a_lattice(rng: Random) -> Array:
    """Its edges overlap, touch and stand upright."""
    steps = rng.integers(-2, 3, (rng.integers(3, 12), 2))
    if rng.integers(2):
        steps[np.arange(len(steps)), np.arange(len(steps)) % 2] = 0
    return np.cumsum(steps, axis=0) * _one_of(rng, [1.0, 0.1])


KINDS: dict[str, Callable[[Random], Array]] = {
    "collinear": _collinear,
    "nearly collinear": _nearly_collinear,
    "simple": _simple,
    "subdivided": _subdivided,
    "repeated": _repeated,
    "retraced": _retraced,
    "crossing": _crossing,
    "unordered": _unordered,
    "on a lattice": _on_a_lattice,
}


def untidy_ring(kind: str, rng: Random) -> Array:
    """At any pose. Some are also tiny, far away or rounded to float32."""
    ring = KINDS[kind](rng)[:: _one_of(rng, [1, -1])]
    tiny, far, rounded = rng.uniform(size=3) < 0.25
    turn = _one_of(rng, [0.0, math.radians(rng.integers(360)), rng.uniform(0.0, math.tau)])
    cos, sin = math.cos(turn), math.sin(turn)
    ring = ring @ [[cos, sin], [-sin, cos]] * (10.0 ** rng.uniform(-14, -2) if tiny else 1.0)
    ring += rng.uniform(-1.0, 1.0, 2) * (
        10.0 ** rng.uniform(2, 7.5) if far else _one_of(rng, [0, 5])
    )
    return ring.astype(np.float32).astype(float) if rounded else ring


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
    found, kinds = {}, list(KINDS)
    for first in range(seed * _BATCH, seed * _BATCH + count, _BATCH):
        rng = np.random.default_rng(first // _BATCH)
        numbers = range(first, min(first + _BATCH, seed * _BATCH + count))
        rings = [untidy_ring(kinds[k % len(kinds)], rng) for k in numbers]
        for what, flawed in _judged(rings, rng).items():
            found |= {numbers[k]: f"{kinds[numbers[k] % len(kinds)]}: {what}" for k in flawed}
    return found


def main() -> int:
    args = parser(__doc__, 1_000_000).parse_args()
    found = flaws(args.seed, args.count)
    print(f"{args.count} rings, no exception, {len(found)} flawed", *list(found)[:20])
    for what, count in Counter(found.values()).items():
        print(f"{count:8}  {what}")
    return verdict(not found)


if __name__ == "__main__":
    sys.exit(main())
