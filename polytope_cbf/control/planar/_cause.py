"""What changed a command: the verifier's verdict, or else the stage that last altered it."""

import math

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.control._twists import dot
from polytope_cbf.control.planar._history import Blame
from polytope_cbf.geometry._convex import body_gap, exposed_gap, point_gap
from polytope_cbf.geometry._parts import Outline, PartSet, outline_of, seen_from
from polytope_cbf.geometry._plane import Frame, Point, into_frame, norm, out_of_frame
from polytope_cbf.geometry._twist import Twist, as_twist
from polytope_cbf.verifier._near import disc_of
from polytope_cbf.verifier._world import FAULT, MOVER, OBSTACLE, ZONE, World

STEERING, OCCLUSION = FAULT + 1, FAULT + 2  # causes beside the verifier's own
_BROKEN = 1e-9  # m/s
_STRAGGLING = 0.1  # m outside a mover's outline at which a return is still its own


@inlined
def blame_on(blame: Blame, cause: int, item: int) -> None:
    blame.cause, blame.item, blame.placed = cause, item, False


@helper
def active_item(rows: Array, wanted: Twist, answer: Twist) -> int:
    """The obstacle of the tightest row that the wanted twist breaks; -1 if it breaks none."""
    item, least = -1, math.inf
    for row in rows:
        slack = row.limit - dot(as_twist(row.normal), answer)
        if dot(as_twist(row.normal), wanted) > row.limit + _BROKEN and slack < least:
            item, least = row.item, slack
    return item


@helper
def locate(blame: Blame, body: PartSet, world: World, pose: Frame, room: Array) -> None:
    """Write the place of its item, and the gap to it."""
    discs, item = len(world.points) + len(world.discs), blame.item
    if item < 0:
        return
    blame.placed = True
    if blame.cause != ZONE and item < discs:
        blame.x, blame.y, radius, levels = disc_of(world, item)
        blame.gap = exposed_gap(body, levels, *into_frame(blame.x, blame.y, pose)).distance - radius
        if blame.cause == OBSTACLE and _is_on_mover(world, blame.x, blame.y):
            blame.cause = MOVER
        return
    zone = blame.cause == ZONE
    part = world.zones.parts[item] if zone else world.parts[item - discs]
    outline = outline_of(world.zones.edges if zone else world.edges, part)
    blame.gap = body_gap(body, seen_from(outline, pose, room)).distance - part.radius
    x, y = _nearest_of_body(body, outline, pose)
    distance, nx, ny = point_gap(outline, x, y)
    beyond = max(distance - (0.0 if part.moving else part.radius), 0.0)
    blame.x, blame.y = x - beyond * nx, y - beyond * ny
    if zone:
        blame.limit, blame.cause = world.zones.limits[item], OCCLUSION if part.drift else ZONE
    elif blame.cause == OBSTACLE and (part.moving or part.guessed):
        blame.cause = MOVER


@helper
def _nearest_of_body(body: PartSet, outline: Outline, pose: Frame) -> Point:
    """The point of the body's edges that is nearest to an outline, in the frame of the pose."""
    nearest, least = (pose.x, pose.y), math.inf
    for edge in body.edges:
        at = out_of_frame(edge.x, edge.y, pose)
        gap, _, _ = point_gap(outline, at[0], at[1])
        if gap < least:
            nearest, least = at, gap
        for corner in outline:
            x, y = into_frame(corner.x, corner.y, pose)
            foot = min(max((x - edge.x) * edge.dx + (y - edge.y) * edge.dy, 0.0), edge.length)
            at = out_of_frame(edge.x + foot * edge.dx, edge.y + foot * edge.dy, pose)
            gap = norm(at[0] - corner.x, at[1] - corner.y)
            if gap < least:
                nearest, least = at, gap
    return nearest


@inlined
def _is_on_mover(world: World, x: float, y: float) -> bool:
    found = False
    for part in world.parts:
        reach = part.bound + _STRAGGLING
        found |= part.guessed and part.moving and norm(x - part.centre_x, y - part.centre_y) < reach
    return found
