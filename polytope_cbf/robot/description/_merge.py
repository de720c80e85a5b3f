"""Many prisms as a few, by joining again and again the two whose hull adds least."""

import math

import numpy as np
import shapely

from polytope_cbf._jit import Array
from polytope_cbf.geometry._enclose import enclosing_outlines
from polytope_cbf.robot.description._slices import Prism

_HEADROOM = 0.05  # m over and under each, so that a thin plate's area counts too
_HARMLESS = 0.002  # of the whole volume; a join that adds less is made even if there are few
_NEIGHBOURS = 12  # that each is first tried with
_CORNERS = 48


def merged(prisms: list[Prism], most: int) -> list[Prism]:
    """At most `most` prisms that hold them all, the widest first."""
    rings = enclosing_outlines([prism.shape for prism in prisms], _CORNERS)
    shapes = np.array([shapely.Polygon(ring) for ring in rings])
    spans = np.array([(prism.low, prism.high) for prism in prisms])
    harmless = _HARMLESS * float(shapely.area(shapes) @ np.ptp(spans, axis=1))
    alive, costs = np.ones(len(prisms), bool), np.full((len(prisms), len(prisms)), math.inf)

    def price(k: int) -> None:
        others = _nearest(shapes, spans, k, np.flatnonzero(alive))
        costs[k, others] = costs[others, k] = _added(shapes, spans, k, others)

    for k in range(len(prisms)):
        price(k)
    while alive.sum() > 1:
        kept, gone = divmod(int(np.argmin(costs)), len(prisms))
        if alive.sum() <= most and costs[kept, gone] > harmless:
            break
        shapes[kept] = _hulls(shapes, kept, np.array([gone]))[0]
        spans[kept] = spans[[kept, gone]].min(), spans[[kept, gone]].max()
        alive[gone], costs[[kept, gone]], costs[:, [kept, gone]] = False, math.inf, math.inf
        price(kept)
    order = sorted(np.flatnonzero(alive), key=lambda k: -shapes[k].area)
    return [Prism(shapes[k], *spans[k].tolist()) for k in order]


def _nearest(shapes: Array, spans: Array, k: int, alive: Array) -> Array:
    others = alive[alive != k]
    boxes = np.hstack([shapely.bounds(shapes[[k, *others]]), spans[[k, *others]]])
    lows, highs = boxes[:, [0, 1, 4]], boxes[:, [2, 3, 5]]
    gaps = np.maximum(np.maximum(lows[1:] - highs[0], lows[0] - highs[1:]), 0.0).sum(axis=1)
    unlike = np.abs(boxes[1:] - boxes[0]).sum(axis=1)
    return np.asarray(others[np.argsort(gaps + 0.01 * unlike, kind="stable")[:_NEIGHBOURS]])


def _hulls(shapes: Array, k: int, others: Array) -> Array:
    pairs = np.column_stack([np.full(len(others), shapes[k]), shapes[others]])
    return np.asarray(shapely.convex_hull(shapely.geometrycollections(pairs)))


def _added(shapes: Array, spans: Array, k: int, others: Array) -> Array:
    """The volume that joining one prism to each of some others would add."""
    (low, high), (lows, highs) = (
        (one + np.array([-_HEADROOM, _HEADROOM])).T for one in (spans[k], spans[others])
    )
    joined = shapely.area(_hulls(shapes, k, others)) * (
        np.maximum(high, highs) - np.minimum(low, lows)
    )
    shared = shapely.area(shapely.intersection(shapes[k], shapes[others]))
    shared *= np.maximum(np.minimum(high, highs) - np.maximum(low, lows), 0.0)
    apart = shapes[k].area * (high - low) + shapely.area(shapes[others]) * (highs - lows)
    return np.asarray(joined - apart + shared)
