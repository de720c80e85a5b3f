"""The obstacles within reach of a body, moved into its frame."""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array, Vector3, helper, inlined, unsigned, view
from polytope_cbf._records import Record
from polytope_cbf.geometry._clumps import write_clumps
from polytope_cbf.geometry._convex import (
    Gap,
    body_gap,
    body_support,
    bounding_box,
    exposed_gap,
    exposed_support,
    point_gap,
    support,
)
from polytope_cbf.geometry._levels import EVERY_LEVEL
from polytope_cbf.geometry._parts import PartSet, outline_of, seen_from, spared_parts
from polytope_cbf.geometry._plane import (
    MAX_COORDINATE,
    Frame,
    box_radius,
    into_frame,
    near_box,
    norm,
    turned_into,
)

MAX_WALLS = 8
WOBBLE = 0.002  # m by which a noisy velocity may move the forecast toward a wall alongside
_LEAST_WOBBLE = 1e-4  # m; the same where there is no room to give, enough to set off
_LEAST_SLIDING, _LEAST_SHARE = 0.015, 0.4  # m and share of the floor that noise never takes away
_WIDEST_RETURN = 0.03  # m of a return's radius that stand for doubt, not for a surface


class World(NamedTuple):
    """All obstacles, in the frame of the pose. Items count through points, discs, then parts."""

    points: Array  # rows of x, y
    discs: Array  # rows of x, y, radius
    edges: Array
    parts: Array
    noise: float  # m by which the discs may scatter about their surfaces; 0 if they are exact
    levels: Array  # of each disc; empty if none says anything of height


class Disc(Record):
    """A near point or circle, which is fixed."""

    x: float
    y: float
    radius: float
    floor: float  # the least distance that the robot may keep from it
    item: int
    spared: int  # a bit for each part of the body that passes over it or under it


class Near(NamedTuple):
    """Obstacles in the body's frame. A part's `owner` is its item."""

    discs: Array  # of Disc
    clumps: Array  # of those discs
    edges: Array
    parts: Array


class Search(NamedTuple):
    frame: Frame  # the body's
    reach: float  # m from the body
    floor: float  # m to keep from each obstacle
    horizon: float  # s of a moving part's travel that are added to the reach
    stray: float  # m that are added too


class Found(Record):
    """What a search found, and how many rows of each table it filled."""

    clearance: float  # NaN if the nearest item is not a valid obstacle
    nearest: int
    discs: int
    clumps: int
    edges: int
    parts: int
    walls: int


class NearRoom(NamedTuple):
    """Where a search writes."""

    found: Found
    discs: Array
    clumps: Array
    edges: Array
    parts: Array
    walls: Array  # of Gap: the nearest obstacle inside the floor, in each direction


@view
def near_in(room: NearRoom) -> Near:
    found = room.found
    discs, clumps = room.discs[: found.discs], room.clumps[: found.clumps]
    return Near(discs, clumps, room.edges[: found.edges], room.parts[: found.parts])


@helper
def find_near(body: PartSet, world: World, search: Search, room: NearRoom) -> Near:
    found = room.found
    found.clearance, found.nearest = _clearance_bound(body, world, search.frame), -1
    found.discs = found.clumps = found.edges = found.parts = found.walls = 0
    _find_discs(body, world, search, room)
    if not math.isnan(found.clearance):
        _find_parts(body, world, search, room)
    near = near_in(room)
    for i in range(found.walls):
        _lower_floors(body, room.walls[i], near)
        if world.noise > 0.0:
            _allow_for_noise(body, room.walls[i], near.discs, world.noise, search.floor)
    found.clumps = write_clumps(near.discs, room.clumps)
    return near_in(room)


@inlined
def _disc_of(world: World, item: int) -> Vector3:
    if item < len(world.points):
        return world.points[item, 0], world.points[item, 1], 0.0
    k = unsigned(item - len(world.points))
    return world.discs[k, 0], world.discs[k, 1], world.discs[k, 2]


@inlined
def _levels_of(world: World, item: int) -> int:
    k = item - len(world.points)
    return int(world.levels[unsigned(k)]) if 0 <= k < len(world.levels) else EVERY_LEVEL


@helper
def _clearance_bound(body: PartSet, world: World, frame: Frame) -> float:
    """A bound on the clearance from a sample of the discs, so that most need no exact distance."""
    least, nearest, discs = math.inf, -1, world.discs
    for k in range(0, len(discs) if len(discs) > 100 else 0, 12):
        apart = (discs[k, 0] - frame.x) ** 2 + (discs[k, 1] - frame.y) ** 2
        if apart < least and _levels_of(world, len(world.points) + k) & body.parts[0].levels:
            least, nearest = apart, k
    if nearest < 0:
        return math.inf
    x, y = into_frame(discs[nearest, 0], discs[nearest, 1], frame)
    part = body.parts[0]
    return float(point_gap(outline_of(body.edges, part), x, y).distance - part.radius + 1e-6)


@helper
def _find_discs(body: PartSet, world: World, search: Search, room: NearRoom) -> None:
    frame, box, found = search.frame, bounding_box(body), room.found
    outer, occupied = box_radius(box), 0
    for part in body.parts:
        occupied |= part.levels
    clearance, count = found.clearance, 0
    for item in range(len(world.points) + len(world.discs)):
        x, y, radius = _disc_of(world, item)
        if not (abs(x) + abs(y) + radius <= 3.0 * MAX_COORDINATE and radius >= 0.0):
            found.clearance, found.nearest = math.nan, item
            break
        too_far = outer + max(search.reach, clearance) + radius
        if (x - frame.x) ** 2 + (y - frame.y) ** 2 > too_far**2:
            continue
        levels = _levels_of(world, item)
        if not levels & occupied:
            continue
        (x, y), spared = into_frame(x, y, frame), spared_parts(body, levels)
        disc = room.discs[unsigned(count)]
        disc.x, disc.y, disc.radius, disc.floor, disc.item = x, y, radius, search.floor, item
        disc.spared, count = spared, count + near_box(box, x, y, search.reach + radius)
        if near_box(box, x, y, max(clearance, search.floor) + radius):
            _measure(body, disc, world.noise, room)
            clearance = found.clearance
    found.discs = count


@helper
def _measure(body: PartSet, disc: Disc, noise: float, room: NearRoom) -> None:
    """For a disc that may be the nearest, or inside its floor."""
    distance, nx, ny = exposed_gap(body, disc.spared, disc.x, disc.y)
    distance -= disc.radius
    if distance < room.found.clearance:
        room.found.clearance, room.found.nearest = distance, disc.item
    if -noise < distance < disc.floor:
        _note_wall(room, Gap(distance, nx, ny))


@helper
def _find_parts(body: PartSet, world: World, search: Search, room: NearRoom) -> None:
    found, frame, box = room.found, search.frame, bounding_box(body)
    for k in range(len(world.parts)):
        part, item = world.parts[k], len(world.points) + len(world.discs) + k
        x, y = into_frame(part.centre_x, part.centre_y, frame)
        reach = search.reach
        if part.moving:
            reach += (norm(part.vx, part.vy) + part.drift) * search.horizon + search.stray
        if not near_box(box, x, y, max(found.clearance, reach) + part.bound):
            continue
        outline = seen_from(outline_of(world.edges, part), frame, room.edges[found.edges :])
        distance, nx, ny = body_gap(body, outline)
        distance -= part.radius
        if distance < found.clearance and not part.guessed:
            found.clearance, found.nearest = distance, item
        if distance > reach:
            continue
        if 0.0 < distance < search.floor and not (part.moving or part.guessed):
            _note_wall(room, Gap(distance, nx, ny))
        room.parts[found.parts] = part
        moved = room.parts[found.parts]
        moved.first_edge, moved.end_edge = found.edges, found.edges + len(outline)
        moved.centre_x, moved.centre_y, moved.owner, moved.floor = x, y, item, search.floor
        moved.vx, moved.vy = turned_into(part.vx, part.vy, frame)
        found.edges, found.parts = moved.end_edge, found.parts + 1


@helper
def _note_wall(room: NearRoom, gap: Gap) -> None:
    """Keep the nearest intruder in each direction."""
    for i in range(room.found.walls):
        wall = room.walls[i]
        if wall.nx * gap.nx + wall.ny * gap.ny > 0.95:
            if gap.distance < wall.distance:
                wall.distance, wall.nx, wall.ny = gap
            return
    if room.found.walls < MAX_WALLS:
        wall = room.walls[room.found.walls]
        wall.distance, wall.nx, wall.ny = gap
        room.found.walls += 1


@helper
def _lower_floors(body: PartSet, wall: Gap, near: Near) -> None:
    """Let the robot slide along a wall that is already inside the margin.

    A wall is often many obstacles. Those that lie no nearer than the intruder's tangent may be
    passed at the gap they have now.
    """
    side = body_support(body, wall.nx, wall.ny)
    spared, exposed = 0, side
    for disc in near.discs:
        if disc.spared != spared:
            spared, exposed = disc.spared, exposed_support(body, disc.spared, wall.nx, wall.ny)
        gap = disc.x * wall.nx + disc.y * wall.ny - disc.radius - exposed
        if gap >= wall.distance - 1e-6:
            disc.floor = min(disc.floor, gap)
    for part in near.parts:
        gap = -support(outline_of(near.edges, part), -wall.nx, -wall.ny) - part.radius - side
        if gap >= wall.distance - 1e-6 and not part.moving:
            part.floor = min(part.floor, gap)


@helper
def _allow_for_noise(body: PartSet, wall: Gap, discs: Array, noise: float, floor: float) -> None:
    """The same for a sensed wall, in which some return ahead is always nearer than the intruder.

    The tail may also swing into the noise, or the robot could not turn away.
    """
    side, least = body_support(body, wall.nx, wall.ny), max(_LEAST_SHARE * floor, _LEAST_SLIDING)
    spared = 0
    for disc in discs:
        if disc.spared != spared:
            spared, side = disc.spared, exposed_support(body, disc.spared, wall.nx, wall.ny)
        gap = disc.x * wall.nx + disc.y * wall.ny - disc.radius - side
        if gap >= least and gap + min(disc.radius, _WIDEST_RETURN) >= wall.distance - noise:
            disc.floor = min(disc.floor, gap - WOBBLE, max(floor - noise, least))
        elif gap >= wall.distance - WOBBLE:
            disc.floor = min(disc.floor, gap - _LEAST_WOBBLE)
