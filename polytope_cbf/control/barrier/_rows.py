"""The rows of the reduced form: one for each near vertex, the robot's and the obstacles'.

The paper has one constraint for each pair, at its closest points. With a row for every vertex, the
corner that is about to become the closest is already held.
"""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.control.barrier._clumps import (
    Clump,
    Surroundings,
    box_radius,
    discs_of,
    frame_against,
)
from polytope_cbf.control.barrier._law import binding_distance
from polytope_cbf.control.barrier._planes import (
    OF_OBSTACLE,
    OF_ROBOT,
    TIE,
    TOUCHING,
    Vertex,
    is_corner,
    plane_through,
    roomiest_plane,
    vertices_matter,
)
from polytope_cbf.control.barrier._row import (
    Pairing,
    Plane,
    Policy,
    add_row,
    fastest_approach,
    room_left,
    row_normal,
)
from polytope_cbf.geometry._convex import (
    Gap,
    best_face,
    body_gap,
    bounding_box,
    face_gap,
    point_gap,
    separation,
    support,
)
from polytope_cbf.geometry._parts import Outline, Part, PartSet, outline_of, seen_from
from polytope_cbf.geometry._plane import Frame, Point, into_frame, near_box, norm, turned_into
from polytope_cbf.geometry._twist import Twist, greatest, rim_speed, scaled
from polytope_cbf.verifier._near import stray
from polytope_cbf.verifier._world import Drift


class Outlook(NamedTuple):
    """Where and when the rows apply."""

    frame: Frame  # the robot's when the command takes effect
    time: float  # s until then
    rest: float  # s until the robot could be at rest
    drift: Drift


class Facing(NamedTuple):
    """A vertex, the core that it belongs to, and the other core of the pair."""

    vertex: Vertex
    own: Outline  # empty for a fixed disc
    other: Outline


@helper
def barrier_rows(
    policy: Policy, body: PartSet, near: Surroundings, outlook: Outlook, moved: Array, rows: Array
) -> int:
    """Write the rows, and count them: more than `rows` holds, if it is too short."""
    law, count = policy.law, _clump_rows(policy, body, near, outlook.frame, rows)
    speed, box = _top_speed(policy, body), bounding_box(body)
    reach = (
        math.inf if policy.keep_closest else law.margin + law.buffer + binding_distance(law, speed)
    )
    for k in range(len(near.parts)):
        obstacle = near.parts[k]
        frame = frame_against(obstacle, outlook.frame, outlook.time)
        vx, vy = turned_into(obstacle.vx, obstacle.vy, frame)
        min_clearance = _min_clearance(policy, obstacle, norm(vx, vy), outlook)
        closing = (speed + norm(vx, vy)) / obstacle.share
        within = max(min_clearance + law.buffer + binding_distance(law, closing), reach)
        x, y = into_frame(obstacle.centre_x, obstacle.centre_y, frame)
        if not near_box(box, x, y, within + obstacle.bound):
            continue
        theirs = seen_from(outline_of(near.edges, obstacle), frame, moved)
        gap = body_gap(body, theirs).distance - obstacle.radius
        for index in range(len(body.parts) if gap <= within else 0):
            mine = outline_of(body.edges, body.parts[index])
            radii = obstacle.radius + body.parts[index].radius
            distance = separation(mine, theirs).distance - radii
            pair = Pairing(
                obstacle.owner,
                index,
                distance,
                min(min_clearance, gap),
                radii,
                vx,
                vy,
                obstacle.share,
            )
            count = _pair_rows(policy, pair, mine, theirs, within, rows, count)
    return count


@inlined
def _top_speed(policy: Policy, body: PartSet) -> float:
    """No point of the body moves faster under any twist that the rows must cover."""
    fastest = greatest(scaled(policy.box.low, -1.0), policy.box.high)
    return rim_speed(fastest, box_radius(bounding_box(body)))


@inlined
def _min_clearance(policy: Policy, obstacle: Part, speed: float, outlook: Outlook) -> float:
    """An obstacle's least clearance, raised by how far it may stray before the robot can stop."""
    min_clearance = obstacle.min_clearance + stray(obstacle, outlook.drift, outlook.rest)
    if policy.step_aside:  # leave so early that it can still stop once it has the obstacle's speed
        fleeing = outlook.time + speed / policy.law.braking
        min_clearance = max(
            min_clearance,
            obstacle.min_clearance + stray(obstacle, outlook.drift, fleeing) + speed * fleeing,
        )
    return min_clearance


@helper
def _clump_rows(
    policy: Policy, body: PartSet, near: Surroundings, frame: Frame, rows: Array
) -> int:
    law, box, count = policy.law, bounding_box(body), 0
    reach, radius = binding_distance(law, _top_speed(policy, body)), box_radius(box)
    for clump in near.clumps:
        x, y = into_frame(clump.x, clump.y, frame)
        kept = clump.radius + max(clump.min_clearance, law.margin) + law.buffer
        if policy.keep_closest or (
            near_box(box, x, y, reach + kept)
            and _may_bind(policy, body, radius, clump, (x, y), kept)
        ):
            count = _disc_rows(policy, body, discs_of(near.discs, clump), frame, rows, count)
    return count


@inlined
def _may_bind(
    policy: Policy, body: PartSet, radius: float, clump: Clump, centre: Point, kept: float
) -> bool:
    """Whether a part can close on anything in a clump faster than the law allows.

    `radius` is the body's. Within r of a point that is d from a part, the normal is off by 2r/d at
    the most.
    """
    fastest = greatest(scaled(policy.box.low, -1.0), policy.box.high)
    for part in body.parts:
        distance, nx, ny = point_gap(outline_of(body.edges, part), *centre)
        if distance <= clump.radius:
            return True
        approach = fastest_approach(Twist(nx, ny, 0.0), policy.box) + radius * fastest.wz
        approach += 2.0 * clump.radius / distance * norm(fastest.vx, fastest.vy)
        if distance - part.radius - kept <= binding_distance(policy.law, approach):
            return True
    return False


@helper
def _disc_rows(
    policy: Policy, body: PartSet, discs: Array, frame: Frame, rows: Array, count: int
) -> int:
    law = policy.law
    for k in range(len(discs)):
        disc = discs[k]
        x, y = into_frame(disc.x, disc.y, frame)
        kept = max(disc.min_clearance, law.margin) + law.buffer
        for index in range(len(body.parts)):
            if not disc.levels & body.parts[index].levels:
                continue
            mine = outline_of(body.edges, body.parts[index])
            radii, gap = disc.radius + body.parts[index].radius, point_gap(mine, x, y)
            approach = fastest_approach(row_normal(Plane(gap, x, y)), policy.box)
            if policy.keep_closest or gap.distance - radii - kept <= binding_distance(
                law, approach
            ):
                pair = Pairing(
                    disc.owner, index, math.inf, disc.min_clearance, radii, 0.0, 0.0, 1.0
                )
                facing = Facing(Vertex(x, y, OF_OBSTACLE), mine[:0], mine)
                count = _vertex_row(policy, pair, facing, rows, count)
    return count


@helper
def _pair_rows(
    policy: Policy,
    pair: Pairing,
    mine: Outline,
    theirs: Outline,
    within: float,
    rows: Array,
    count: int,
) -> int:
    """A row for each vertex that lies `within` metres of the plane between the two."""
    apart = separation(mine, theirs)
    if apart.distance < TOUCHING and len(theirs) > 1 and len(mine) > 1:
        return _overlap_rows(policy, pair, mine, theirs, rows, count)
    for own, other, side in ((theirs, mine, OF_OBSTACLE), (mine, theirs, OF_ROBOT)):
        if not vertices_matter(own, other, side):
            continue
        nx, ny = -side * apart.nx, -side * apart.ny
        face = support(other, nx, ny)
        for i in range(len(own)):
            if nx * own[i].x + ny * own[i].y - face <= within + pair.radii:
                facing = Facing(Vertex(own[i].x, own[i].y, side), own, other)
                count = _vertex_row(policy, pair, facing, rows, count)
    return count


@helper
def _vertex_row(policy: Policy, pair: Pairing, facing: Facing, rows: Array, count: int) -> int:
    vertex, own, other = facing
    gap = point_gap(other, vertex.x, vertex.y)
    nearest = plane_through(vertex, pair, gap)
    closest = nearest.gap.distance <= pair.distance + TIE
    if not policy.law.guarded:
        return add_row(policy, pair, nearest, True, rows, count) if closest else count
    foot = Vertex(vertex.x - gap.distance * gap.nx, vertex.y - gap.distance * gap.ny, -vertex.side)
    at_corner = len(own) > 0 and is_corner(other, foot)
    if at_corner and point_gap(own, foot.x, foot.y).distance < gap.distance - TIE:
        return count  # that corner's own row is tighter
    plane = nearest
    if room_left(policy, pair, plane) < 0.0:
        plane = roomiest_plane(policy, pair, other, vertex, plane)
        if at_corner:
            plane = roomiest_plane(policy, pair, own, foot, plane)
    closest = closest and plane == nearest and gap.distance > TOUCHING
    return add_row(policy, pair, plane, closest, rows, count)


@helper
def _overlap_rows(
    policy: Policy, pair: Pairing, mine: Outline, theirs: Outline, rows: Array, count: int
) -> int:
    """For overlapping cores: no vertex may sink deeper behind the face of least penetration."""
    my_face, their_face = best_face(mine, theirs), best_face(theirs, mine)
    face, corners, side = mine[my_face.edge], theirs, OF_OBSTACLE
    if their_face.gap >= my_face.gap - TIE:
        face, corners, side = theirs[their_face.edge], mine, OF_ROBOT
    for i in range(len(corners)):
        vertex = Vertex(corners[i].x, corners[i].y, side)
        gap = Gap(face_gap(face, vertex.x, vertex.y), face.dy, -face.dx)
        count = add_row(policy, pair, plane_through(vertex, pair, gap), False, rows, count)
    return count
