"""What lies ahead: something that may be a person, or something that the body is made to enter."""

import math

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.control.barrier._clumps import Surroundings
from polytope_cbf.geometry._convex import point_gap
from polytope_cbf.geometry._parts import Part, PartSet, outline_of
from polytope_cbf.geometry._plane import Frame, Point, into_frame, norm, turned_into

_WAIST, _SHOULDERS = 0.3, 0.6  # m across a person, at the least and at the most
_ROUNDED = 0.22  # of its width, by which a body bulges toward a sensor
_SLIT = 0.005  # m
_ALONE = 0.9  # m from a person who stands in the open to anything else
_NOTCH = 0.25  # m deep, at least


@helper
def may_be_a_person(near: Surroundings, item: int) -> bool:
    """Whether an obstacle is part of a track that stands, or stands alone like a body."""
    x = y = math.inf
    for disc in near.discs:
        x, y = (disc.x, disc.y) if disc.owner == item else (x, y)
    for part in near.parts:
        if part.guessed and (part.owner == item or _gap_to(near, part, x, y) < 0.0):
            return True
        if not part.guessed and x < math.inf and _gap_to(near, part, x, y) < _ALONE:
            return False
    return _is_a_body(near.discs, Frame(x, y, x / norm(x, y), y / norm(x, y)))


@helper
def _is_a_body(discs: Array, sight: Frame) -> bool:
    """A round body, and nothing else, about a point. `sight` looks at it from there."""
    right, left, front, back = (math.inf, 0.0), (-math.inf, 0.0), math.inf, -math.inf
    for disc in discs:
        along, across = into_frame(disc.x, disc.y, sight)
        if norm(along, across) - disc.radius < _ALONE:
            right = (across - disc.radius, along) if across - disc.radius < right[0] else right
            left = (across + disc.radius, along) if across + disc.radius > left[0] else left
            front, back = min(front, along - disc.radius), max(back, along + disc.radius)
    width, middle = left[0] - right[0], math.inf  # how far off its middle is
    for disc in discs:
        along, across = into_frame(disc.x, disc.y, sight)
        if abs(along) < _ALONE and abs(across - right[0] - 0.5 * width) < disc.radius + _SLIT:
            middle = min(middle, along - disc.radius)
    bulge = 0.5 * (left[1] + right[1]) - middle
    fits = _WAIST < width <= _SHOULDERS and back - front <= _SHOULDERS
    return bool(fits and bulge > _ROUNDED * width)


@inlined
def _gap_to(near: Surroundings, part: Part, x: float, y: float) -> float:
    return point_gap(outline_of(near.edges, part), x, y).distance - part.radius


@helper
def is_threading(body: PartSet, near: Surroundings, frame: Frame, way: Frame, far: float) -> bool:
    """Whether the way leads a notch of the body over something, as a fork's does over a pallet."""
    if len(body.parts) == 1:
        return False
    enters, meets = far, math.inf  # m of travel
    for k in range(len(near.discs) + _corner_count(near)):
        x, y = into_frame(*_point(near, k), frame)
        run, left, right = _runs_to(body, x, y, way)
        meets = min(meets, run)
        if max(left, right) + _NOTCH < run < math.inf:
            enters = min(enters, max(left, right))
    return enters < far and meets > enters + _NOTCH


@inlined
def _corner_count(near: Surroundings) -> int:
    return int(near.parts[-1].end_edge) if len(near.parts) else 0


@inlined
def _point(near: Surroundings, k: int) -> Point:
    """It counts through the discs, and then the parts' corners."""
    if k < len(near.discs):
        return near.discs[k].x, near.discs[k].y
    return near.edges[k - len(near.discs)].x, near.edges[k - len(near.discs)].y


@helper
def _runs_to(body: PartSet, x: float, y: float, way: Frame) -> tuple[float, float, float]:
    """The travel until the body meets a point, and until its left and its right draw level."""
    run = left = right = math.inf
    for edge in body.edges:
        along, across = turned_into(edge.x - x, edge.y - y, way)
        dx, dy = turned_into(edge.dx * edge.length, edge.dy * edge.length, way)
        if (across > 0.0) != (across + dy > 0.0):
            run = min(run, across * dx / dy - along)
        left, right = (min(left, -along), right) if across > 0.0 else (left, min(right, -along))
    return run if run >= 0.0 else math.inf, left, right
