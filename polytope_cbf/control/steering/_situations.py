"""What lies ahead: something that may be a person, or something that the body is made to enter."""

import math

from polytope_cbf._jit import helper, inlined
from polytope_cbf.control.barrier._clumps import Surroundings
from polytope_cbf.geometry._convex import point_gap
from polytope_cbf.geometry._parts import PartSet, outline_of
from polytope_cbf.geometry._plane import Frame, Point, into_frame, norm, turned_into

_PERSON, _ALONE = 0.6, 0.9  # m across a person; and from one to anything else, if they stand alone
_NOTCH = 0.25  # m deep, at least


@helper
def stands_alone(near: Surroundings, item: int) -> bool:
    """Whether an obstacle is part of something as narrow as a person, with open floor round it."""
    x = y = size = math.inf
    for disc in near.discs:
        if disc.owner == item:
            x, y, size = disc.x, disc.y, 2.0 * disc.radius
    for part in near.parts:
        if part.owner == item:
            x, y, size = part.centre_x, part.centre_y, 0.0 if part.guessed else 2.0 * part.bound
    alone = size <= _PERSON
    for disc in near.discs:
        distance = norm(disc.x - x, disc.y - y)
        alone &= distance + disc.radius <= _PERSON or distance - disc.radius >= _ALONE
    for part in near.parts:
        gap = point_gap(outline_of(near.edges, part), x, y).distance - part.radius
        alone &= part.owner == item or part.guessed or gap >= _ALONE
    return bool(alone)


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
