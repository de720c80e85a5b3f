"""Any ring as convex parts that cover it: exactly if it does not cross itself, else by its hull.

It is a vertical decomposition: a line sweeps the ring, and what lies between two edges grows into
one part for as long as that stays convex. Unlike a triangulation it needs no valid polygon, so
spikes, slits and repeated points are no special cases, and its work can be counted and capped.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, allocating, float_array, inlined, kernel, view
from polytope_cbf.geometry._hull import (
    column,
    convex_hull,
    holds,
    is_sound,
    perimeter,
    rounding_of,
    signed_area,
    sorting,
)

MAX_WHOLE = 256  # vertices; a convex ring with more is cut too, since a step's work is quadratic
_MAX_BENDS = 60  # in the sides of a part that the sweep makes
_WORK, _WORK_PER_VERTEX = 200_000, 60  # edges that the line may meet, summed over its stops
_MOVES_PER_EDGE = 8  # after which sorting by insertion gives way to a full sort
_STRAIGHT = 1e-9  # rad; a side that bends in by less still counts as convex
_SWEPT, _CROSSED, _TOO_INTRICATE, _FLAWED = range(4)

Corners = list[tuple[float, float, float]]  # a part's number, x and y


class Outlines(NamedTuple):
    """Outlines one after another."""

    vertices: Array  # rows of x, y
    counts: Array  # of each one's vertices

    @classmethod
    def of(cls, outlines: Sequence[Array]) -> "Outlines":
        vertices = np.concatenate([np.empty((0, 2)), *outlines])
        return cls(float_array(vertices), np.array([len(one) for one in outlines], np.int64))

    def each(self) -> list[Array]:
        ends = np.cumsum(self.counts).tolist()
        return [self.vertices[a:b] for a, b in zip([0, *ends], ends, strict=False)]


class _Span(NamedTuple):
    """What lies inside the ring between two edges, from one stop of the line to the next."""

    lower: int  # the edges
    upper: int
    low: float  # their y at the next stop
    high: float
    part: int
    bends: int


def convex_parts(ring: Array) -> tuple[Array, ...]:
    """Anticlockwise parts that hold a ring's area and outline, but for the floats' own rounding.

    A part has one or two vertices where the ring has no width.
    """
    ring = float_array(ring)
    if len(ring) <= MAX_WHOLE and is_sound(ring):  # as most footprints are; it saves compiling
        return (ring,)
    vertices, counts, _ = split_rings(ring, np.array([len(ring)]))
    return tuple(Outlines(vertices, counts).each())


@kernel
def split_rings(vertices: Array, counts: Array) -> tuple[Array, Array, Array]:
    """The parts of many rings as the fields of Outlines, and the ring that each part is of."""
    parts, owners, first, total = [vertices[:0]], [0], 0, 0
    for owner in range(len(counts)):
        for part in _split(vertices[first : first + counts[owner]]):
            parts.append(part)
            owners.append(owner)
            total += len(part)
        first += counts[owner]
    sizes = np.array([len(part) for part in parts])
    stacked, row = np.empty((total, 2)), 0
    for part in parts:
        for i in range(len(part)):
            stacked[row, 0], stacked[row, 1], row = part[i, 0], part[i, 1], row + 1
    return stacked, sizes[1:], np.array(owners)[1:]


@view
def _split(ring: Array) -> list[Array]:
    closed = len(ring) > 1 and ring[0, 0] == ring[-1, 0] and ring[0, 1] == ring[-1, 1]
    ring = ring[: len(ring) - closed]
    if len(ring) <= MAX_WHOLE:
        for way in (ring, _flipped(ring, True)):
            if is_sound(way):
                return [way]
    outcome, parts = _exact_parts(ring)
    if outcome == _SWEPT:
        return parts
    hull = convex_hull(ring)
    parts = _exact_parts(hull)[1] if len(hull) > MAX_WHOLE else parts
    if not len(parts):
        parts.append(hull)
    if outcome != _CROSSED and len(hull) > 2:  # its edges are walls, and a robot may be in its hull
        for i in range(len(ring)):
            ends = np.empty((2, 2))
            for axis in range(2):
                ends[0, axis], ends[1, axis] = ring[i - 1, axis], ring[i, axis]
            parts.append(ends if is_sound(ends) else convex_hull(ends))
    return parts


@allocating
def _exact_parts(ring: Array) -> tuple[int, list[Array]]:
    """There are none unless the ring was swept, and the parts have passed their check."""
    outcome, found = _sweep(ring)
    mirrored = outcome == _TOO_INTRICATE  # a comb is simple from the side
    if mirrored:
        outcome, found = _sweep(_flipped(ring, False))
    parts = [ring][:0]
    if outcome != _SWEPT:
        return outcome, parts
    numbers = np.array([corner[0] for corner in found])
    order, points = sorting(numbers), np.empty((len(found), 2))
    first, area = 0, 0.0
    for row in range(len(order)):
        number, x, y = found[order[row]]
        points[row, 0], points[row, 1] = (y, x) if mirrored else (x, y)
        if row + 1 == len(order) or numbers[order[row + 1]] != number:
            part = convex_hull(points[first : row + 1])
            if not holds(part, points[first : row + 1]):
                return _FLAWED, parts[:0]
            parts.append(part)
            first, area = row + 1, area + signed_area(part) + rounding_of(part) * perimeter(part)
    whole = abs(signed_area(ring)) - rounding_of(ring) * perimeter(ring)
    return (_SWEPT, parts) if len(parts) and area >= whole * (1.0 - 1e-12) else (_FLAWED, parts[:0])


@allocating
def _flipped(ring: Array, backward: bool) -> Array:
    """In reverse order, or else with x and y swapped."""
    flipped = np.empty((len(ring), 2))
    for i in range(len(ring)):
        x, y = (ring[-1 - i, 0], ring[-1 - i, 1]) if backward else (ring[i, 1], ring[i, 0])
        flipped[i, 0], flipped[i, 1] = x, y
    return flipped


@allocating
def _edges_of(ring: Array) -> Array:
    """Rows of the left end, the right end, the way that it runs and its angle, from the left."""
    edges = np.empty((len(ring), 6))
    lefts = np.array([min(ring[i - 1, 0], ring[i, 0]) for i in range(len(ring))])
    for row, i in enumerate(sorting(lefts)):
        a, b = (ring[i - 1, 0], ring[i - 1, 1]), (ring[i, 0], ring[i, 1])
        (x0, y0), (x1, y1) = (a, b) if a < b else (b, a)
        way, angle = 1.0 if a < b else -1.0, math.atan2(y1 - y0, x1 - x0)
        for field, value in enumerate((x0, y0, x1, y1, way, angle)):
            edges[row, field] = value
    return edges


@allocating
def _sweep(ring: Array) -> tuple[int, Corners]:
    edges, slack = _edges_of(ring), rounding_of(ring)
    stops = [ring[i, 0] for i in sorting(column(ring, 0))]
    here, there = np.empty(len(edges)), column(edges, 1)  # each edge's y at this stop and next
    met, count, begun = np.empty(len(edges), np.int64), 0, 0
    corners, before = [(0.0, 0.0, 0.0)][:0], [_Span(0, 0, 0.0, 0.0, 0, 0)][:0]
    work, winding = _WORK + _WORK_PER_VERTEX * len(ring), 0.0
    for k in range(len(stops)):
        x, next_x = stops[k], stops[k + 1] if k + 1 < len(stops) else math.inf
        if x == next_x:
            continue
        first = begun
        while begun < len(edges) and edges[begun, 0] == x:
            met[count], count, begun = begun, count + 1, begun + 1
        count = _advance(edges, met[:count], x, next_x, here, there)
        work -= count
        if work < 0:
            return _TOO_INTRICATE, corners
        spans, winding = _inside(edges, met[:count], here, there, slack, winding)
        if math.isnan(winding):
            return _CROSSED, corners
        _join(edges, before, spans, x, here, corners)
        for i in range(first, begun):
            low, high = edges[i, 1], edges[i, 3]
            upright = edges[i, 2] == x and low < high
            if upright and not _borders(before, spans, here, low, high):  # a spike
                _add_side(corners, len(corners), x, low, high)
        before = spans
    return _SWEPT, corners


@allocating
def _advance(edges: Array, met: Array, x: float, next_x: float, here: Array, there: Array) -> int:
    """Keep the edges that reach the next stop, from the bottom up, and count them."""
    count = 0
    for i in met:
        x0, y0, x1, y1 = edges[i, 0], edges[i, 1], edges[i, 2], edges[i, 3]
        if x1 > x:
            here[i] = there[i]
            there[i] = y1 if x1 == next_x else y0 + (y1 - y0) * ((next_x - x0) / (x1 - x0))
            met[count], count = i, count + 1
    _sort_upward(met[:count], here, there)
    return count


@allocating
def _sort_upward(met: Array, here: Array, there: Array) -> None:
    """By the height midway between two stops. Most edges are in order already.

    The old ones are sorted too: two that leave one vertex may have been level, but for rounding,
    up to a stop that was very near it.
    """
    moves = _MOVES_PER_EDGE * len(met)
    for k in range(1, len(met)):
        i, at = met[k], k
        while at and here[met[at - 1]] + there[met[at - 1]] > here[i] + there[i]:
            met[at], at = met[at - 1], at - 1
        met[at], moves = i, moves - (k - at)
        if moves < 0:
            break
    if moves < 0:
        heights = np.array([here[i] + there[i] for i in met])
        for k, i in enumerate([met[k] for k in sorting(heights)]):
            met[k] = i


@allocating
def _inside(
    edges: Array, met: Array, here: Array, there: Array, slack: float, winding: float
) -> tuple[list[_Span], float]:
    """The spans, and how often the ring winds round its area so far: NaN if it crosses itself."""
    spans, turns, lower = [_Span(0, 0, 0.0, 0.0, 0, 0)][:0], 0.0, 0
    for k in range(len(met)):
        i, below = met[k], met[max(k - 1, 0)]
        widths = here[i] - here[below], there[i] - there[below]
        encloses = turns != 0.0 and max(widths) > slack
        if min(widths) < -slack or (encloses and winding not in (0.0, turns)):
            return spans, math.nan
        winding, lower = turns if encloses else winding, i if turns == 0.0 else lower
        turns += edges[i, 4]
        if turns == 0.0:
            spans.append(_Span(lower, i, there[lower], there[i], -1, 0))
    return spans, winding


@allocating
def _join(
    edges: Array, before: list[_Span], spans: list[_Span], x: float, here: Array, corners: Corners
) -> None:
    """Carry each part on into the span that continues it, or end it. Other spans begin a part."""
    k = 0
    for old in before:
        while k < len(spans) and here[spans[k].lower] < old.low:
            k += 1
        if k == len(spans) or not _continues(edges, old, spans[k], here):
            _add_side(corners, old.part, x, old.low, old.high)
            continue
        lower, upper, low, high, _, _ = spans[k]
        if lower != old.lower:
            corners.append((float(old.part), x, old.low))
        if upper != old.upper:
            corners.append((float(old.part), x, old.high))
        bends = old.bends + (lower != old.lower) + (upper != old.upper)
        spans[k], k = _Span(lower, upper, low, high, old.part, bends), k + 1
    for k in range(len(spans)):
        lower, upper, low, high, part, _ = spans[k]
        if part < 0:
            spans[k] = _Span(lower, upper, low, high, len(corners), 0)
            _add_side(corners, len(corners), x, here[lower], here[upper])


@inlined
def _continues(edges: Array, old: _Span, new: _Span, here: Array) -> bool:
    if old.lower == new.lower and old.upper == new.upper:
        return True
    return bool(
        (here[new.lower], here[new.upper]) == (old.low, old.high)
        and edges[new.lower, 5] >= edges[old.lower, 5] - _STRAIGHT
        and edges[new.upper, 5] <= edges[old.upper, 5] + _STRAIGHT
        and old.bends < _MAX_BENDS
    )


@allocating
def _add_side(corners: Corners, part: int, x: float, low: float, high: float) -> None:
    corners.append((float(part), x, low))
    corners.append((float(part), x, high))


@allocating
def _borders(before: list[_Span], spans: list[_Span], here: Array, low: float, high: float) -> bool:
    """Whether an upright edge lies along a span to its left or right. Each is found by halving."""
    for left in (True, False):
        side = before if left else spans
        first, end = 0, len(side)
        while first < end:
            middle = (first + end) // 2
            span = side[middle]
            bottom, top = (span.low, span.high) if left else (here[span.lower], here[span.upper])
            if bottom <= low and high <= top:
                return True
            first, end = (first, middle) if bottom > low else (middle + 1, end)
    return False
