"""Distances between convex outlines, in metres. They are between cores: callers subtract radii."""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.geometry._parts import Edge, Outline, PartSet, outline_of
from polytope_cbf.geometry._plane import Box, norm

ANY_HEIGHT = -1  # every height bin


class Gap(NamedTuple):
    """A signed distance, and the unit normal that it is measured along."""

    distance: float
    nx: float
    ny: float


class Separation(NamedTuple):
    """The gap between two outlines, its normal toward the first, and that one's closest point."""

    distance: float
    nx: float
    ny: float
    x: float
    y: float


class Face(NamedTuple):
    """An edge of one outline, and the vertex of another that lies least far outside it."""

    gap: float
    edge: int
    vertex: int


@inlined
def face_gap(edge: Edge, x: float, y: float) -> float:
    """How far a point lies outside an edge's line."""
    return (x - edge.x) * edge.dy - (y - edge.y) * edge.dx


@inlined
def _along(edge: Edge, x: float, y: float) -> float:
    return (x - edge.x) * edge.dx + (y - edge.y) * edge.dy


@inlined
def point_gap(outline: Outline, x: float, y: float) -> Gap:
    """From an outline to a point."""
    count, corner, face = len(outline), 0, 0
    if count > 1:
        gap = -math.inf
        for i in range(count):
            candidate = face_gap(outline[i], x, y)
            if candidate > gap:
                gap, face = candidate, i
        if gap <= 0.0 and count > 2:
            return Gap(gap, outline[face].dy, -outline[face].dx)
        # Rounding can pick the wrong one of two nearly collinear edges, so walk on from it.
        for _ in range(count):
            edge = outline[face]
            along = _along(edge, x, y)
            if along < 0.0:
                corner, face = face, (face - 1 if face > 0 else count - 1)
                if _along(outline[face], x, y) >= outline[face].length:
                    break
            elif along > edge.length:
                corner = face = face + 1 if face + 1 < count else 0
                if _along(outline[face], x, y) <= 0.0:
                    break
            else:
                return Gap(face_gap(edge, x, y), edge.dy, -edge.dx)
    dx, dy = x - outline[corner].x, y - outline[corner].y
    distance = norm(dx, dy)
    if distance == 0.0:
        return Gap(0.0, 1.0, 0.0)
    return Gap(distance, dx / distance, dy / distance)


@inlined
def support(edges: Array, nx: float, ny: float) -> float:
    """The farthest that the vertices reach along a direction."""
    farthest = -math.inf
    for i in range(len(edges)):
        farthest = max(farthest, edges[i].x * nx + edges[i].y * ny)
    return farthest


@helper
def best_face(outline: Outline, other: Outline) -> Face:
    """The face that best separates an outline from another."""
    best = Face(-math.inf, 0, 0)
    for i in range(len(outline)):
        gap, nearest = math.inf, 0
        for j in range(len(other)):
            candidate = face_gap(outline[i], other[j].x, other[j].y)
            if candidate < gap:
                gap, nearest = candidate, j
        if gap > best.gap:
            best = Face(gap, i, nearest)
    return best


@helper
def separation(a: Outline, b: Outline) -> Separation:
    if len(a) > 1 and len(b) > 1:
        of_a, of_b = best_face(a, b), best_face(b, a)
        # Two collinear segments have no separating face, however far apart they are.
        overlap = 1e-12 if len(a) > 2 or len(b) > 2 else -1e-12
        if of_a.gap >= of_b.gap:
            gap, edge, vertex = of_a.gap, a[of_a.edge], b[of_a.vertex]
            if gap < overlap or 0.0 <= _along(edge, vertex.x, vertex.y) <= edge.length:
                nx, ny = -edge.dy, edge.dx
                return Separation(gap, nx, ny, vertex.x + gap * nx, vertex.y + gap * ny)
        else:
            gap, edge, vertex = of_b.gap, b[of_b.edge], a[of_b.vertex]
            if gap < overlap or 0.0 <= _along(edge, vertex.x, vertex.y) <= edge.length:
                return Separation(gap, edge.dy, -edge.dx, vertex.x, vertex.y)
    best = Separation(math.inf, 1.0, 0.0, 0.0, 0.0)
    if len(b) > 1 or len(a) == 1:
        for i in range(len(a)):
            gap, nx, ny = point_gap(b, a[i].x, a[i].y)
            if gap < best.distance:
                best = Separation(gap, nx, ny, a[i].x, a[i].y)
    if len(a) > 1:
        for j in range(len(b)):
            gap, nx, ny = point_gap(a, b[j].x, b[j].y)
            if gap < best.distance:
                best = Separation(gap, -nx, -ny, b[j].x - gap * nx, b[j].y - gap * ny)
    return best


@helper
def body_gap(body: PartSet, outline: Outline) -> Gap:
    """From a whole body's surface to an outline."""
    best = Gap(math.inf, 1.0, 0.0)
    for part in body.parts:
        apart = separation(outline_of(body.edges, part), outline)
        if apart.distance - part.radius < best.distance:
            best = Gap(apart.distance - part.radius, -apart.nx, -apart.ny)
    return best


@inlined
def exposed_gap(body: PartSet, levels: int, x: float, y: float) -> Gap:
    """From the parts at some height bins to a point. It is infinite if there are none."""
    best = Gap(math.inf, 1.0, 0.0)
    for part in body.parts:
        if part.levels & levels:
            distance, nx, ny = point_gap(outline_of(body.edges, part), x, y)
            if distance - part.radius < best.distance:
                best = Gap(distance - part.radius, nx, ny)
    return best


@helper
def exposed_support(body: PartSet, levels: int, nx: float, ny: float) -> float:
    """The farthest that the parts at some height bins reach along a direction."""
    farthest = -math.inf
    for part in body.parts:
        if part.levels & levels:
            farthest = max(farthest, support(outline_of(body.edges, part), nx, ny) + part.radius)
    return farthest


@helper
def bounding_box(body: PartSet) -> Box:
    """Of a body whose parts share one radius."""
    edges, radius = body.edges, body.parts[0].radius
    low_x, low_y = -support(edges, -1.0, 0.0) - radius, -support(edges, 0.0, -1.0) - radius
    return Box(low_x, low_y, support(edges, 1.0, 0.0) + radius, support(edges, 0.0, 1.0) + radius)
