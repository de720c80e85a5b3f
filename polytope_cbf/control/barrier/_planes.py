"""Which separating plane stands for a vertex. Any one is a proof, as any feasible λ is."""

from typing import NamedTuple

from polytope_cbf._jit import helper, inlined
from polytope_cbf.control.barrier._row import Pairing, Plane, Policy, room_left
from polytope_cbf.geometry._convex import Gap, face_gap, support
from polytope_cbf.geometry._parts import Outline
from polytope_cbf.geometry._plane import norm

TIE = 1e-9  # m
TOUCHING = 1e-9  # m; nearer cores have no closest-point direction
OF_OBSTACLE, OF_ROBOT = 1.0, -1.0


class Vertex(NamedTuple):
    x: float
    y: float
    side: float  # OF_OBSTACLE or OF_ROBOT: turns a normal toward it into one toward the obstacle


@inlined
def plane_through(vertex: Vertex, pair: Pairing, gap: Gap) -> Plane:
    """From the gap between a core and the other shape's vertex."""
    toward_obstacle = Gap(gap.distance - pair.radii, vertex.side * gap.nx, vertex.side * gap.ny)
    return Plane(toward_obstacle, vertex.x, vertex.y)


@helper
def is_corner(outline: Outline, vertex: Vertex) -> bool:
    for i in range(len(outline)):
        if abs(outline[i].x - vertex.x) + abs(outline[i].y - vertex.y) < TIE:
            return True
    return False


@helper
def roomiest_plane(
    policy: Policy, pair: Pairing, outline: Outline, vertex: Vertex, best: Plane
) -> Plane:
    """Of `best` and the outline's faces and flanks, the one that hinders the wanted twist least.

    A face's plane lets two corners pass at full speed. The flanks, an outline's two sides as the
    robot travels, do the same for a round or pointed shape.
    """
    room, speed = room_left(policy, pair, best), norm(policy.wanted.vx, policy.wanted.vy)
    flanks = 2 if speed > 0.0 and len(outline) else 0
    for i in range(len(outline) + flanks):
        if i < len(outline):
            gap = Gap(face_gap(outline[i], vertex.x, vertex.y), outline[i].dy, -outline[i].dx)
        else:
            side = (2 * (i - len(outline)) - 1) / speed
            nx, ny = -side * policy.wanted.vy, side * policy.wanted.vx
            gap = Gap(vertex.x * nx + vertex.y * ny - support(outline, nx, ny), nx, ny)
        if gap.distance > 0.0 and gap.distance - pair.radii >= pair.min_clearance - TIE:
            plane = plane_through(vertex, pair, gap)
            if room_left(policy, pair, plane) > room + TIE:
                best, room = plane, room_left(policy, pair, plane)
    return best


@inlined
def vertices_matter(own: Outline, other: Outline, side: float) -> bool:
    """Against a point they do not: that point says it all. Of two points, the obstacle's does."""
    return len(other) > 1 or (len(own) == 1 and side == OF_OBSTACLE)
