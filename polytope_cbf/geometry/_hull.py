"""Convex hulls that the distance kernels can trust, in metres."""

import math

import numpy as np

from polytope_cbf._jit import Array, allocating, helper, inlined, kernel

_FINEST = 1e-8  # m; an edge or a width below this has no direction once it is moved
_ULP = 2.3e-16


@allocating
def column(rows: Array, index: int) -> Array:
    """A copy. This and other plain loops here compile far sooner than NumPy's indexing does."""
    return np.array([rows[i, index] for i in range(len(rows))])


@allocating
def sorting(keys: Array) -> Array:
    """The order that sorts them; stable, and never quadratic."""
    return np.argsort(keys, kind="mergesort")


@helper
def rounding_of(points: Array) -> float:
    """A bound on the error of a few sums and products of these coordinates."""
    largest = 0.0
    for i in range(len(points)):
        largest = max(largest, abs(points[i, 0]), abs(points[i, 1]))
    return 8.0 * _ULP * largest


@inlined
def _turn(points: Array, a: int, b: int, c: int) -> float:
    """Positive to the left. From the two edges, so that it is right however short one is."""
    ax, ay = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
    return float(ax * (points[c, 1] - points[b, 1]) - ay * (points[c, 0] - points[b, 0]))


@inlined
def _apart(points: Array, a: int, b: int) -> float:
    return math.hypot(points[b, 0] - points[a, 0], points[b, 1] - points[a, 1])


@helper
def signed_area(ring: Array) -> float:
    area = 0.0
    for i in range(1, len(ring) - 1):
        area += _turn(ring, 0, i, i + 1)
    return 0.5 * area


@helper
def perimeter(ring: Array) -> float:
    length = 0.0
    for i in range(len(ring)):
        length += _apart(ring, i - 1, i)
    return length


@kernel
def is_sound(ring: Array) -> bool:
    """Whether it is strictly convex and anticlockwise, and neither a sliver nor has a tiny edge."""
    count, finest, rises = len(ring), max(_FINEST, 8.0 * rounding_of(ring)), 0
    for i in range(count if count > 1 else 0):
        if _apart(ring, i - 1, i) < finest or (count > 2 and _turn(ring, i - 2, i - 1, i) <= 0.0):
            return False
        rises += ring[i - 2, 1] >= ring[i - 1, 1] and ring[i - 1, 1] < ring[i, 1]
    # A star turns one way too, but has several lowest corners.
    return count < 3 or (rises == 1 and signed_area(ring) > 0.25 * finest * perimeter(ring))


@allocating
def _monotone_chain(points: Array) -> Array:
    """Andrew's method. Anticlockwise, with one or two vertices if there is no area."""
    by_y = sorting(column(points, 1))
    order = [by_y[k] for k in sorting(np.array([points[i, 0] for i in by_y]))]
    count, chain, size, least = len(order), np.empty(2 * len(order), np.int64), 0, 2
    for step in range(2 * count - 1):
        i = order[step if step < count else 2 * count - 2 - step]
        least = size + 1 if step == count else least  # the upper chain leaves the lower alone
        while size >= least and _turn(points, chain[size - 2], chain[size - 1], i) <= 0.0:
            size -= 1
        chain[size], size = i, size + 1
    single = _apart(points, order[0], order[-1]) == 0.0
    hull = np.empty((1 if single else size - 1, 2))
    for k in range(len(hull)):
        hull[k, 0], hull[k, 1] = points[chain[k], 0], points[chain[k], 1]
    return hull


@kernel
def convex_hull(points: Array) -> Array:
    """One that is not sound is thinned, and grown by more than that took: some 50 nm."""
    hull = _monotone_chain(points)
    if is_sound(hull):
        return hull
    finest = max(_FINEST, 8.0 * rounding_of(points))
    grown, size, kept = np.empty((4 * len(hull), 2)), 0, 0
    for i in range(len(hull)):
        if i == 0 or min(_apart(hull, kept, i), _apart(hull, 0, i)) >= 2.0 * finest:
            for corner in range(4):
                grown[size + corner, 0] = hull[i, 0] + (3.0 if corner & 1 else -3.0) * finest
                grown[size + corner, 1] = hull[i, 1] + (3.0 if corner & 2 else -3.0) * finest
            size, kept = size + 4, i
    return _monotone_chain(grown[:size])


@helper
def holds(hull: Array, points: Array) -> bool:
    """Whether no point lies outside an edge of a hull, but for rounding."""
    slack = 2.0 * rounding_of(hull)
    for i in range(len(hull)):
        x, y = hull[i - 1, 0], hull[i - 1, 1]
        dx, dy, least = hull[i, 0] - x, hull[i, 1] - y, -slack * _apart(hull, i - 1, i)
        for k in range(len(points)):
            if not dx * (points[k, 1] - y) - dy * (points[k, 0] - x) >= least:
                return False
    return True
