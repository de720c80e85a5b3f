"""The reduced form: λ̇ eliminated, one row in the twist u for each near feature.

For a plane with normal n from the robot to the obstacle, through the feature's point p:

    n · (v + ω × p) ≤ allowed(d) + n · (the obstacle's velocity)

The paper's ḣ ≥ −α(h − ε₁²) is allowed(d) = α(d² − ε₁²)/2d. The guarded law is the speed from which
the base can brake within its slack s: s = allowed²/2a + allowed/γ. The right side is never
negative for a fixed obstacle, so standing still satisfies every row.
"""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array, Vector3, helper, inlined
from polytope_cbf.dynamics._motion import Frame, scaled
from polytope_cbf.geometry._convex import (
    DRIFT,
    FLOOR,
    MOVING,
    OWNER,
    RADIUS,
    SHARE,
    SPEED_X,
    SPEED_Y,
    TOUCHING,
    Box,
    Shape,
    best_face,
    body_distance,
    bounding_box,
    box_radius,
    face_gap,
    into_frame,
    move_edges,
    near_box,
    norm,
    pair_distance,
    point_distance,
    span,
    support,
)
from polytope_cbf.geometry._nearby import DISC_FLOOR, DISC_ITEM, Near

# After its three coefficients: the right side, the feature's distance, whose it is, and whether it
# is on the pair's closest points.
LIMIT, DISTANCE, ITEM, PART, CLOSEST = 3, 4, 5, 6, 7
ROW_COLUMNS = 8
_TIE = 1e-9  # m
_TRAILING_BUFFER = 0.3  # the tail may swing into the buffer, or the robot could not leave a wall


class Law(NamedTuple):
    """How fast a feature may approach, and which rows are wanted."""

    guarded: bool
    gain: float  # α or γ, 1/s
    margin: float
    buffer: float  # aim this far outside the margin
    braking: float  # m/s²
    step_aside: bool
    keep_all: bool  # also write rows that cannot bind
    low: Vector3  # the box of twists that the rows must cover
    high: Vector3
    wanted: Vector3  # the twist that the choice of planes should favour


class _Owner(NamedTuple):
    item: float
    part: int
    floor: float  # the least distance that its rows allow
    radii: float
    speed_x: float
    speed_y: float
    share: float
    nearest: float  # the pair's distance


@inlined
def allowed_speed(law: Law, distance: float, floor: float) -> float:
    if not law.guarded:
        if distance <= law.margin:
            return 0.0
        return law.gain * (distance * distance - law.margin * law.margin) / (2.0 * distance)
    push = 2.0 * law.braking * max(distance - floor, 0.0)
    knee = law.braking / law.gain
    return push / (math.sqrt(push + knee * knee) + knee)


@inlined
def binding_distance(gain: float, braking: float, guarded: bool, speed: float) -> float:
    """Beyond this slack, an approach at `speed` is allowed."""
    return speed * (speed * (0.5 / braking) + 1.0 / gain if guarded else 2.0 / gain)


@inlined
def _row(
    law: Law, owner: _Owner, distance: float, normal: tuple[float, float], x: float, y: float
) -> tuple[float, float]:
    """A plane's ω coefficient and its right side."""
    floor = owner.floor
    if floor >= law.margin:
        trailing = x * law.wanted[0] + y * law.wanted[1] < 0.0
        floor += law.buffer * (_TRAILING_BUFFER if trailing else 1.0)
    allowed = owner.share * allowed_speed(law, distance, floor)
    away = normal[0] * owner.speed_x + normal[1] * owner.speed_y
    limit = allowed + away if owner.share == 1.0 else allowed
    return x * normal[1] - y * normal[0], limit if law.step_aside else max(limit, 0.0)


@inlined
def _fastest_approach(law: Law, nx: float, ny: float, turn: float) -> float:
    """The most that a row's left side can be, over the box of twists."""
    sliding = max(nx * law.low[0], nx * law.high[0]) + max(ny * law.low[1], ny * law.high[1])
    return sliding + max(turn * law.low[2], turn * law.high[2])


@inlined
def _write(
    law: Law,
    owner: _Owner,
    plane: Vector3,
    point: tuple[float, float],
    closest: bool,
    rows: Array,
    count: int,
) -> int:
    """Add the row of a plane (gap, nx, ny) if it can bind. Rows past the end are only counted."""
    distance, nx, ny = plane
    turn, limit = _row(law, owner, distance, (nx, ny), point[0], point[1])
    if _fastest_approach(law, nx, ny, turn) <= limit + 1e-12 and not (law.keep_all and closest):
        return count
    if count < len(rows):
        rows[count, 0], rows[count, 1], rows[count, 2], rows[count, LIMIT] = nx, ny, turn, limit
        rows[count, DISTANCE], rows[count, ITEM], rows[count, PART] = (
            distance,
            owner.item,
            owner.part,
        )
        rows[count, CLOSEST] = closest
    return count + 1


@inlined
def _room(law: Law, owner: _Owner, plane: Vector3, x: float, y: float) -> float:
    turn, limit = _row(law, owner, plane[0], (plane[1], plane[2]), x, y)
    return limit - plane[1] * law.wanted[0] - plane[2] * law.wanted[1] - turn * law.wanted[2]


@helper
def _roomiest_face(
    law: Law, owner: _Owner, shape: Shape, vertex: Vector3, room: float
) -> tuple[Vector3, float]:
    """The face or side plane that hinders the wanted twist least, if it leaves more than `room`."""
    (edges, faces), (x, y, sign) = shape, vertex
    best = (math.nan, 0.0, 0.0)
    speed = norm(law.wanted[0], law.wanted[1])
    for i in range(faces[0], faces[1] + 2 * (speed > 0.0 and faces[1] > faces[0])):
        if i < faces[1]:
            gap, nx, ny = face_gap(edges, i, x, y), edges[i, 3], -edges[i, 2]
        else:  # its two sides as the robot travels, where a round or pointed shape has no face
            side = (2 * (i - faces[1]) - 1) / speed
            nx, ny = -side * law.wanted[1], side * law.wanted[0]
            gap = x * nx + y * ny - support(edges, faces, nx, ny)
        if gap > 0.0 and gap - owner.radii >= owner.floor - _TIE:
            plane = (gap - owner.radii, sign * nx, sign * ny)
            if _room(law, owner, plane, x, y) > room + _TIE:
                best, room = plane, _room(law, owner, plane, x, y)
    return best, room


@inlined
def _vertex_row(
    law: Law, owner: _Owner, shape: Shape, vertex: Vector3, own: Shape, rows: Array, count: int
) -> int:
    """The row of a vertex (x, y, sign) of `own` against `shape`; sign is -1 for the robot's."""
    x, y, sign = vertex
    distance, nx, ny = point_distance(shape[0], shape[1], x, y)
    plane, point = (distance - owner.radii, sign * nx, sign * ny), (x, y)
    closest = plane[0] <= owner.nearest + _TIE
    if not law.guarded:
        return _write(law, owner, plane, point, True, rows, count) if closest else count
    corner = (x - distance * nx, y - distance * ny, -sign)
    at_corner = own[1][1] > own[1][0] and _is_vertex(shape, corner[0], corner[1])
    if at_corner and point_distance(own[0], own[1], corner[0], corner[1])[0] < distance - _TIE:
        return count  # that corner's own row is tighter
    # Any separating plane is a proof. A face's plane lets two corners pass at full speed.
    room = _room(law, owner, plane, x, y)
    if room < 0.0:
        face, room = _roomiest_face(law, owner, shape, vertex, room)
        if not math.isnan(face[0]):
            plane, closest = face, False
        face, room = _roomiest_face(law, owner, own, corner, room)
        if at_corner and not math.isnan(face[0]):
            plane, point, closest = face, (corner[0], corner[1]), False
    return _write(law, owner, plane, point, closest and distance > TOUCHING, rows, count)


@helper
def _is_vertex(shape: Shape, x: float, y: float) -> bool:
    edges, rows = shape
    for i in range(rows[0], rows[1]):  # noqa: SIM110  Numba has no any() over a generator
        if abs(edges[i, 0] - x) + abs(edges[i, 1] - y) < _TIE:
            return True
    return False


@helper
def _overlap_rows(
    law: Law, owner: _Owner, mine: Shape, theirs: Shape, rows: Array, count: int
) -> int:
    """For overlapping cores: no vertex may sink deeper behind the face of least penetration."""
    my_gap, my_face, _ = best_face(mine[0], mine[1], theirs[0], theirs[1])
    their_gap, their_face, _ = best_face(theirs[0], theirs[1], mine[0], mine[1])
    faces, face, sign, (corners, which) = mine[0], my_face, 1.0, theirs
    if their_gap >= my_gap - _TIE:
        faces, face, sign, (corners, which) = theirs[0], their_face, -1.0, mine
    for i in range(which[0], which[1]):
        x, y = corners[i, 0], corners[i, 1]
        gap = face_gap(faces, face, x, y) - owner.radii
        plane = (gap, sign * faces[face, 3], -sign * faces[face, 2])
        count = _write(law, owner, plane, (x, y), False, rows, count)
    return count


@inlined
def stray(shapes: Array, k: int, change: tuple[float, float], time: float) -> float:
    """How far a shape may be from its forecast; `change` is a jump in m/s and a rate in m/s²."""
    if not shapes[k, MOVING]:
        return 0.0
    jump = min(change[0], norm(shapes[k, SPEED_X], shapes[k, SPEED_Y]))
    return (shapes[k, DRIFT] + jump * (shapes[k, SHARE] == 1.0) + 0.5 * change[1] * time) * time


@helper
def _binding_zone(law: Law, box: Box, speed: float) -> tuple[Box, float]:
    """No fixed point's row can bind beyond its floor plus this distance from this box.

    `binding_distance` is convex, so up to the top `speed` it is at most τ times the approach. The
    points at τ n·v along each n form the circle with diameter τv, which lies ahead of the robot.
    """
    if law.keep_all:
        return box, math.inf
    speed = max(speed, 1e-9)
    tau = binding_distance(law.gain, law.braking, law.guarded, speed) / speed
    (back, right, _), (ahead, left, _) = scaled(law.low, 0.5 * tau), scaled(law.high, 0.5 * tau)
    zone = (box[0] + back, box[1] + right, box[2] + ahead, box[3] + left)
    return zone, law.buffer + tau * speed - norm(max(-back, ahead), max(-right, left))


@helper
def barrier_rows(
    law: Law,
    body: Array,
    parts: Array,
    near: Near,
    ahead: tuple[Frame, float, float],
    change: tuple[float, float],
    scratch: Array,
    rows: Array,
) -> int:
    """Write the rows, and return how many there are.

    `ahead` is the robot's frame and time when the command takes effect, and the time when it could
    be at rest.
    """
    discs, edges, shapes = near
    frame, time, rest = ahead
    box = bounding_box(body, parts)
    radius = box_radius(box)
    speed = norm(max(-law.low[0], law.high[0]), max(-law.low[1], law.high[1]))
    speed += radius * max(-law.low[2], law.high[2])
    reach = law.margin + law.buffer + binding_distance(law.gain, law.braking, law.guarded, speed)
    reach = math.inf if law.keep_all else reach
    zone, zone_reach = _binding_zone(law, box, speed)
    count = 0

    for k in range(len(discs)):
        x, y = into_frame(discs[k, 0], discs[k, 1], frame)
        if near_box(zone, x, y, zone_reach + max(discs[k, DISC_FLOOR], law.margin) + discs[k, 2]):
            for part in range(len(parts)):
                radii = discs[k, 2] + parts[part, RADIUS]
                floor = discs[k, DISC_FLOOR]
                core, nx, ny = point_distance(body, span(parts, part), x, y)
                approach = _fastest_approach(law, nx, ny, x * ny - y * nx)
                slack = core - radii - max(floor, law.margin) - law.buffer
                if (
                    slack > binding_distance(law.gain, law.braking, law.guarded, approach)
                    and not law.keep_all
                ):
                    continue
                owner = _Owner(discs[k, DISC_ITEM], part, floor, radii, 0.0, 0.0, 1.0, math.inf)
                count = _vertex_row(
                    law, owner, (body, span(parts, part)), (x, y, 1.0), (body, (0, 0)), rows, count
                )

    for k in range(len(shapes)):
        first, end = span(shapes, k)
        theirs = (0, end - first)
        x, y = frame[0] - shapes[k, SPEED_X] * time, frame[1] - shapes[k, SPEED_Y] * time
        move_edges(edges, (first, end), (x, y, frame[2], frame[3]), scratch, 0)
        vx, vy = into_frame(shapes[k, SPEED_X], shapes[k, SPEED_Y], (0.0, 0.0, frame[2], frame[3]))
        gap = body_distance(body, parts, scratch, theirs)[0] - shapes[k, RADIUS]
        floor = shapes[k, FLOOR] + stray(shapes, k, change, rest)
        if law.step_aside:  # leave so early that it can still stop once it has the obstacle's speed
            fleeing = time + norm(vx, vy) / law.braking
            floor = max(
                floor, shapes[k, FLOOR] + stray(shapes, k, change, fleeing) + norm(vx, vy) * fleeing
            )
        closing = (speed + norm(vx, vy)) / shapes[k, SHARE]
        limit = floor + law.buffer + binding_distance(law.gain, law.braking, law.guarded, closing)
        limit = max(limit, reach)
        if gap > limit:
            continue
        floor = min(floor, gap)
        for part in range(len(parts)):
            mine, radii = span(parts, part), shapes[k, RADIUS] + parts[part, RADIUS]
            core, nx, ny, _, _ = pair_distance(body, mine, scratch, theirs)
            owner = _Owner(
                shapes[k, OWNER], part, floor, radii, vx, vy, shapes[k, SHARE], core - radii
            )
            if core < TOUCHING and theirs[1] > 1 and mine[1] - mine[0] > 1:
                count = _overlap_rows(law, owner, (body, mine), (scratch, theirs), rows, count)
                continue
            # A vertex that lies behind the plane between the two by more than `limit` cannot bind.
            if mine[1] - mine[0] > 1 or theirs[1] == 1:
                side = support(body, mine, -nx, -ny)
                for j in range(theirs[1]):
                    if -nx * scratch[j, 0] - ny * scratch[j, 1] - side <= limit + radii:
                        vertex = (scratch[j, 0], scratch[j, 1], 1.0)
                        count = _vertex_row(
                            law, owner, (body, mine), vertex, (scratch, theirs), rows, count
                        )
            if theirs[1] > 1:
                side = support(scratch, theirs, nx, ny)
                for i in range(mine[0], mine[1]):
                    if nx * body[i, 0] + ny * body[i, 1] - side <= limit + radii:
                        vertex = (body[i, 0], body[i, 1], -1.0)
                        count = _vertex_row(
                            law, owner, (scratch, theirs), vertex, (body, mine), rows, count
                        )
    return count
