"""A solid that stays put on the base, cut into upright prisms that hold it closely."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from polytope_cbf._jit import Array
from polytope_cbf.robot.description._solids import Solid

_SLAB, _STRIP = 0.04, 0.08  # m between cuts
_MOST_SLABS, _MOST_STRIPS, _MOST_FACES = 16, 8, 4
_ALL_SLABS = 160
_ON_CUT = 1e-6  # m
_WORTH_STRIPS = 0.1, 0.005  # the share of a slab's area, and the m², that they must save
_MAX_STRIPPED = 60_000  # triangles; a finer mesh is cut only by height


class Prism(NamedTuple):
    shape: Any  # convex, in Shapely
    low: float  # m
    high: float


def flat_hull(points: Array) -> Any:
    return shapely.convex_hull(shapely.linestrings(np.concatenate([points, points[:1]])[:, :2]))


def slices(solid: Solid, of: int) -> list[Prism]:
    """Slabs by height. One that is hollowed, as between two forks, is cut into strips.

    It is one `of` so many solids. Among many, a convex one is cut less, to keep the reading quick.
    """
    slabs = min(max(_ALL_SLABS // of, 1), _MOST_SLABS) if solid.convex else _MOST_SLABS
    if slabs == 1:
        heights = solid.vertices[:, 2]
        return [Prism(flat_hull(solid.vertices), float(heights.min()), float(heights.max()))]
    triangles, prisms = solid.vertices[solid.faces], []
    stripped = not solid.convex and len(triangles) <= _MAX_STRIPPED
    strip_cuts = {
        axis: _cuts(triangles, axis, _STRIP, _MOST_STRIPS) for axis in (0, 1)[: 2 * stripped]
    }
    cuts, heights = _cuts(triangles, 2, _SLAB, slabs), triangles[..., 2]
    for low, high, inside in _slots(heights.min(axis=1), heights.max(axis=1), cuts):
        rings = _clipped_rings(triangles[inside], low, high)
        whole = [flat_hull(rings.reshape(-1, 3))]
        options = [_strips(rings, axis, at) for axis, at in strip_cuts.items()]
        best, area = min(options, key=_area, default=whole), _area(whole)
        worth = area - _area(best) > max(_WORTH_STRIPS[0] * area, _WORTH_STRIPS[1])
        span = float(rings[..., 2].min()), float(rings[..., 2].max())
        prisms += [Prism(shape, *span) for shape in (best if worth else whole)]
    return prisms


def _area(shapes: list[Any]) -> float:
    return float(shapely.area(shapes).sum())


def _cuts(triangles: Array, axis: int, spacing: float, most: int) -> Array:
    """Even ones, and one at each large face across the axis, where a shape changes at once."""
    along = triangles[..., axis]
    first, last = along.min(), along.max()
    if ((along < first + _ON_CUT) | (along > last - _ON_CUT)).all() and axis == 2:
        return np.array([first, last])
    across = triangles[np.ptp(along, axis=1) < _ON_CUT]
    areas = np.abs(np.cross(across[:, 1] - across[:, 0], across[:, 2] - across[:, 0])[:, axis])
    places, which = np.unique(across[:, 0, axis].round(7), return_inverse=True)
    largest = places[np.argsort(-np.bincount(which, areas))[: _MOST_FACES + 2]]
    even = np.linspace(first, last, min(math.ceil((last - first) / spacing), most) + 1)
    cuts = np.sort(np.append(even, largest))
    return np.asarray(cuts[np.diff(cuts, prepend=-math.inf) > 4.0 * _ON_CUT])


def _slots(lows: Array, highs: Array, cuts: Array) -> list[tuple[float, float, Array]]:
    """The spans between cuts, each with the things that reach into it.

    A face that lies on a cut has a thin span of its own, or it would widen the one beyond.
    """
    found, left = [], np.ones(len(lows), bool)
    for low, high in itertools.pairwise(cuts.tolist()):
        inside = (highs > low + 5.0 * _ON_CUT) & (lows < high - 5.0 * _ON_CUT)
        found.append((low - 5.0 * _ON_CUT, high + 5.0 * _ON_CUT, inside))
        left &= ~inside
    for cut in cuts.tolist():
        on_it = left & (np.abs(lows - cut) < 20.0 * _ON_CUT)
        found.append((cut - 40.0 * _ON_CUT, cut + 40.0 * _ON_CUT, on_it))
    return [slot for slot in found if slot[2].any()]


def _clipped(starts: Array, ends: Array, axis: int, low: float, high: float) -> tuple[Array, Array]:
    """Segments cut to a span: their new ends, and whether anything is left of each."""
    first, change = starts[..., axis], ends[..., axis] - starts[..., axis]
    kept = (np.maximum(first, ends[..., axis]) >= low) & (
        np.minimum(first, ends[..., axis]) <= high
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.stack([(low - first) / change, (high - first) / change], axis=-1)
    shares = np.where((change != 0.0)[..., None], np.sort(shares).clip(0.0, 1.0), (0.0, 1.0))
    return starts[..., None, :] + shares[..., None] * (ends - starts)[..., None, :], kept


def _clipped_rings(triangles: Array, low: float, high: float) -> Array:
    """What lies of each triangle between two heights, as a ring of six points with repeats."""
    edges, kept = _clipped(triangles, np.roll(triangles, -1, axis=1), 2, low, high)
    # Only one edge can be wholly outside. It becomes the end of the one before.
    edges = np.where(kept[..., None, None], edges, np.roll(edges, 1, axis=1)[:, :, 1:])
    return np.asarray(edges.reshape(-1, 6, 3))


def _strips(rings: Array, axis: int, cuts: Array) -> list[Any]:
    starts, ends = (one[..., :2].reshape(-1, 2) for one in (rings, np.roll(rings, -1, axis=1)))
    lows, highs = np.minimum(starts, ends)[:, axis], np.maximum(starts, ends)[:, axis]
    return [
        flat_hull(_clipped(starts[inside], ends[inside], axis, low, high)[0].reshape(-1, 2))
        for low, high, inside in _slots(lows, highs, cuts)
    ]
