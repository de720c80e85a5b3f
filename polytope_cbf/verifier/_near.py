"""The obstacles within reach of the body, moved into its frame."""

from typing import NamedTuple

from polytope_cbf._jit import Array, helper, inlined, view
from polytope_cbf._records import Record
from polytope_cbf.geometry._convex import ANY_HEIGHT, body_gap, bounding_box, exposed_gap
from polytope_cbf.geometry._parts import Part, PartSet, outline_of, seen_from
from polytope_cbf.geometry._plane import Frame, into_frame, near_box, norm, turned_into
from polytope_cbf.verifier._margins import PAD, Near, lower_clearances, note_wall
from polytope_cbf.verifier._world import MOVER, Drift, Group, World

_ABSURD = 3e8  # m
HURRY = 1.3  # times its speed, that a tracked mover may reach
_TRACKED = 0.25  # of the bounds, by which a tracked mover leaves its line


class Found(Record):
    """How many rows of each table a search filled."""

    discs: int
    parts: int
    walls: int


class Room(NamedTuple):
    """Tables to work in. Nothing is read from them that the same call has not written."""

    found: Found
    near: Near
    walls: Array  # of Wall
    tube: Array  # of Sample
    edges: Array  # for any one outline, and a point
    cells: Array  # of Cell


@inlined
def stray(part: Part, drift: Drift, time: float) -> float:
    """How far a part may be off its line after a time. A peer's velocity does not jump."""
    jump = min(drift.jump, norm(part.vx, part.vy)) if part.share == 1.0 else 0.0
    speed = max(part.drift, _TRACKED * jump) if part.guessed else part.drift + jump
    accel = _TRACKED * drift.accel if part.guessed else drift.accel
    return (speed + 0.5 * accel * time) * time if part.moving else 0.0


@view
def near_in(room: Room) -> Near:
    discs, edges, parts = room.near
    return Near(discs[: room.found.discs], edges, parts[: room.found.parts])


@inlined
def disc_of(world: World, item: int) -> tuple[float, float, float, int]:
    """A point's or a disc's x, y, radius and height bins."""
    k = item - len(world.points)
    if k < 0:
        return world.points[item, 0], world.points[item, 1], 0.0, ANY_HEIGHT
    levels = world.levels[k] if len(world.levels) else ANY_HEIGHT
    return world.discs[k, 0], world.discs[k, 1], world.discs[k, 2], levels


@helper
def find_near(
    body: PartSet, world: World, pose: Frame, reach: float, time: float, drift: Drift, room: Room
) -> int:
    """All that a move of `reach` may meet within a time. It gives an invalid item, or else -1."""
    found, box, first_part = room.found, bounding_box(body), len(world.points) + len(world.discs)
    first = found.discs = found.parts = found.walls = 0
    for group in world.groups:
        kept = group.margin + PAD
        for item in range(first, min(group.end, first_part)):
            x, y, radius, levels = disc_of(world, item)
            if not (abs(x) + abs(y) + radius <= _ABSURD and radius >= 0.0):
                return item
            x, y = into_frame(x, y, pose)
            if near_box(box, x, y, reach + kept + radius):
                disc, found.discs = room.near.discs[found.discs], found.discs + 1
                disc.x, disc.y, disc.radius, disc.levels, disc.owner = x, y, radius, levels, item
                disc.margin = disc.min_clearance = kept
                disc.noise, disc.cause = group.noise, group.cause
                if near_box(box, x, y, kept + radius):
                    gap = exposed_gap(body, levels, x, y)
                    if gap.distance - radius < kept:
                        disc.min_clearance = gap.distance - radius
                        found.walls = note_wall(room.walls, found.walls, gap, radius, group.noise)
        for item in range(max(first, first_part), group.end):
            part = world.parts[item - first_part]
            roam = HURRY * norm(part.vx, part.vy) * time + stray(part, drift, time)
            x, y = into_frame(part.centre_x, part.centre_y, pose)
            if near_box(box, x, y, reach + kept + part.bound + roam):
                moved = _add_part(body, world.edges, part, pose, group, room)
                moved.centre_x, moved.centre_y, moved.owner = x, y, item
        first = group.end
    for wall in room.walls[: found.walls]:
        lower_clearances(body, wall, near_in(room))
    return -1


@helper
def _add_part(
    body: PartSet, edges: Array, part: Part, pose: Frame, group: Group, room: Room
) -> Part:
    found, parts, kept = room.found, room.near.parts, group.margin + PAD
    first, outline = parts[found.parts - 1].end_edge if found.parts else 0, outline_of(edges, part)
    gap = body_gap(body, seen_from(outline, pose, room.near.edges[first:]))
    parts[found.parts] = part
    moved, found.parts = parts[found.parts], found.parts + 1
    moved.first_edge, moved.end_edge = first, first + len(outline)
    moved.gap, moved.cause = gap.distance - part.radius, MOVER if part.moving else group.cause
    moved.vx, moved.vy = turned_into(part.vx, part.vy, pose)
    moved.min_clearance = kept if part.moving else min(kept, moved.gap)
    if moved.gap < kept and not (part.moving or part.guessed):
        found.walls = note_wall(room.walls, found.walls, gap, part.radius, 0.0)
    return moved
