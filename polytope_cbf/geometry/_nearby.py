"""The obstacles within reach, moved into the robot's frame."""

import math

from polytope_cbf._jit import Array, helper, unsigned
from polytope_cbf.geometry._convex import (
    BOUND,
    CENTRE_X,
    CENTRE_Y,
    DRIFT,
    END,
    FIRST,
    FLOOR,
    MAX_COORDINATE,
    MOVING,
    OWNER,
    RADIUS,
    SHAPE_COLUMNS,
    SPEED_X,
    SPEED_Y,
    body_distance,
    body_point_distance,
    bounding_box,
    box_radius,
    into_frame,
    move_edges,
    near_box,
    norm,
    span,
    support,
)

# A near disc is x, y, radius and these two. Near shapes hold their item number as OWNER.
DISC_FLOOR, DISC_ITEM = 3, 4
_MAX_WALLS = 8

Near = tuple[Array, Array, Array]  # discs, edges, shapes


@helper
def _note_wall(walls: Array, count: int, distance: float, nx: float, ny: float) -> int:
    """Keep the nearest intruder in each direction."""
    for i in range(count):
        if walls[i, 1] * nx + walls[i, 2] * ny > 0.95:
            if distance < walls[i, 0]:
                walls[i, 0], walls[i, 1], walls[i, 2] = distance, nx, ny
            return count
    if count == _MAX_WALLS:
        return count
    walls[count, 0], walls[count, 1], walls[count, 2] = distance, nx, ny
    return count + 1


@helper
def _lower_floors(body: Array, parts: Array, wall: tuple[float, float, float], near: Near) -> None:
    """Let the robot slide along a wall that is already inside the margin.

    A wall is often many obstacles. Those that lie no nearer than the intruder's tangent may be
    passed at the gap they have now.
    """
    discs, edges, shapes = near
    distance, nx, ny = wall
    side = support(body, (0, len(body)), nx, ny) + parts[0, RADIUS]
    for k in range(len(discs)):
        gap = discs[k, 0] * nx + discs[k, 1] * ny - discs[k, 2] - side
        if gap >= distance - 1e-6:
            discs[k, DISC_FLOOR] = min(discs[k, DISC_FLOOR], gap)
    for k in range(len(shapes)):
        gap = -support(edges, span(shapes, k), -nx, -ny) - shapes[k, RADIUS] - side
        if gap >= distance - 1e-6 and not shapes[k, MOVING]:
            shapes[k, FLOOR] = min(shapes[k, FLOOR], gap)


@helper
def _upper_bound(
    body: Array, parts: Array, discs: Array, frame: tuple[float, float, float, float]
) -> float:
    """A bound on the clearance from a sample of the discs, so that most need no exact distance."""
    least = math.inf
    for k in range(0, len(discs) if len(discs) > 100 else 0, 24):
        x, y = into_frame(discs[k, 0], discs[k, 1], frame)
        least = min(least, norm(x - body[0, 0], y - body[0, 1]) - parts[0, RADIUS] + 1e-6)
    return least


@helper
def gather(
    body: Array,
    parts: Array,
    world: tuple[Array, Array, Array, Array],
    room: Near,
    walls: Array,
    frame: tuple[float, float, float, float],
    reach: float,
    horizon: float,
    stray: float,
    floor: float,
) -> tuple[Near, float, int]:
    """The near obstacles, written to `room`, the clearance, and the nearest item.

    Near is within `reach` metres of the body. A moving shape gets its travel over `horizon`
    seconds and `stray` metres more. The clearance is NaN if a point or a disc is not valid.
    `walls` is scratch space.
    """
    points, discs, edges, shapes = world
    box = bounding_box(body, parts)
    outer = box_radius(box)
    near_discs, near_edges, near_shapes = room
    clearance, nearest = _upper_bound(body, parts, discs, frame), -1
    too_far = outer + max(reach, clearance)
    disc_count = edge_count = shape_count = wall_count = 0

    for item in range(len(points) + len(discs)):
        if item < len(points):
            x, y, radius = points[item, 0], points[item, 1], 0.0
        else:
            k = unsigned(item - len(points))
            x, y, radius = discs[k, 0], discs[k, 1], discs[k, 2]
        if not (abs(x) + abs(y) + radius <= 3.0 * MAX_COORDINATE and radius >= 0.0):
            return (near_discs[:0], near_edges[:0], near_shapes[:0]), math.nan, item
        if (x - frame[0]) ** 2 + (y - frame[1]) ** 2 > (too_far + radius) ** 2:
            continue
        x, y = into_frame(x, y, frame)
        if near_box(box, x, y, max(clearance, floor) + radius):
            distance, nx, ny = body_point_distance(body, parts, x, y)
            distance -= radius
            if distance < clearance:
                clearance, nearest, too_far = distance, item, outer + max(reach, distance)
            if 0.0 < distance < floor:
                wall_count = _note_wall(walls, wall_count, distance, nx, ny)
        j = unsigned(disc_count)
        near_discs[j, 0], near_discs[j, 1], near_discs[j, 2] = x, y, radius
        near_discs[j, DISC_FLOOR], near_discs[j, DISC_ITEM] = floor, item
        disc_count += near_box(box, x, y, reach + radius)

    for k in range(len(shapes)):
        x, y = into_frame(shapes[k, CENTRE_X], shapes[k, CENTRE_Y], frame)
        limit = reach
        if shapes[k, MOVING]:
            speed = norm(shapes[k, SPEED_X], shapes[k, SPEED_Y]) + shapes[k, DRIFT]
            limit += speed * horizon + stray
        if not near_box(box, x, y, max(clearance, limit) + shapes[k, BOUND]):
            continue
        first, end = span(shapes, k)
        rows = (edge_count, edge_count + end - first)
        move_edges(edges, (first, end), frame, near_edges, edge_count)
        distance, nx, ny = body_distance(body, parts, near_edges, rows)
        distance -= shapes[k, RADIUS]
        item = len(points) + len(discs) + k
        if distance < clearance:
            clearance, nearest = distance, item
        if distance > limit:
            continue
        if 0.0 < distance < floor and not shapes[k, MOVING]:
            wall_count = _note_wall(walls, wall_count, distance, nx, ny)
        j = unsigned(shape_count)
        for column in range(SHAPE_COLUMNS):
            near_shapes[j, column] = shapes[k, column]
        near_shapes[j, FIRST], near_shapes[j, END] = rows
        near_shapes[j, CENTRE_X], near_shapes[j, CENTRE_Y] = x, y
        near_shapes[j, SPEED_X], near_shapes[j, SPEED_Y] = into_frame(
            shapes[k, SPEED_X], shapes[k, SPEED_Y], (0.0, 0.0, frame[2], frame[3])
        )
        near_shapes[j, OWNER], near_shapes[j, FLOOR] = item, floor
        edge_count, shape_count = rows[1], shape_count + 1

    near = (near_discs[:disc_count], near_edges[:edge_count], near_shapes[:shape_count])
    for i in range(wall_count):
        _lower_floors(body, parts, (walls[i, 0], walls[i, 1], walls[i, 2]), near)
    return near, clearance, nearest
