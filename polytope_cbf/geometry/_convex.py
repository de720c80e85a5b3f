"""Kernels for convex shapes in the plane: polygons, segments and points, each with a radius.

A set of shapes is two arrays. `edges` has a row per vertex, anticlockwise: x, y, the unit
direction to the next vertex, and the distance to it. `shapes` has a row per shape, with the columns
below. Distances here are between cores, in metres: callers subtract the radii.
"""

import math

import numpy as np

from polytope_cbf._jit import Array, Vector3, helper, inlined, kernel

FIRST, END = 0, 1  # the shape's rows in `edges`
RADIUS = 2
CENTRE_X, CENTRE_Y, BOUND = 3, 4, 5  # a disc that holds the shape
SPEED_X, SPEED_Y = 6, 7
MOVING = 8  # 1 if its velocity may change
DRIFT = 9  # m/s at which its outline may stray from that velocity, as when it turns
SHARE = 10  # the part of each constraint that this robot takes
OWNER = 11  # index of the obstacle that it is a part of
FLOOR = 12  # the least distance that the robot may keep from it, set at each step
SHAPE_COLUMNS = 13

Shape = tuple[Array, tuple[int, int]]  # edges, and one shape's rows in them
Box = tuple[float, float, float, float]  # least x, least y, greatest x, greatest y

TOUCHING = 1e-9  # m; nearer cores have no closest-point direction
MAX_COORDINATE = 1e8  # m; leaves room for UTM, and keeps squares and rounding small


@kernel
def pack(vertices: Array, counts: Array) -> tuple[Array, Array]:
    """`edges` and `shapes` for convex outlines that are stacked in `vertices`."""
    edges = np.zeros((len(vertices), 5))
    shapes = np.zeros((len(counts), SHAPE_COLUMNS))
    first = 0
    for k in range(len(counts)):
        end = first + counts[k]
        centre_x = centre_y = bound = 0.0
        for i in range(first, end):
            following = i + 1 if i + 1 < end else first
            dx, dy = (
                vertices[following, 0] - vertices[i, 0],
                vertices[following, 1] - vertices[i, 1],
            )
            length = math.hypot(dx, dy)
            edges[i, 0], edges[i, 1], edges[i, 4] = vertices[i, 0], vertices[i, 1], length
            if length > 0.0:
                edges[i, 2], edges[i, 3] = dx / length, dy / length
            centre_x += vertices[i, 0] / counts[k]
            centre_y += vertices[i, 1] / counts[k]
        for i in range(first, end):
            bound = max(bound, math.hypot(vertices[i, 0] - centre_x, vertices[i, 1] - centre_y))
        shapes[k, FIRST], shapes[k, END], shapes[k, SHARE], shapes[k, OWNER] = first, end, 1.0, k
        shapes[k, CENTRE_X], shapes[k, CENTRE_Y], shapes[k, BOUND] = centre_x, centre_y, bound
        first = end
    return edges, shapes


@inlined
def span(shapes: Array, k: int) -> tuple[int, int]:
    return int(shapes[k, FIRST]), int(shapes[k, END])


@inlined
def norm(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@inlined
def into_frame(x: float, y: float, frame: tuple[float, float, float, float]) -> tuple[float, float]:
    """A point as seen from the frame (x, y, cos yaw, sin yaw)."""
    dx, dy = x - frame[0], y - frame[1]
    return frame[2] * dx + frame[3] * dy, frame[2] * dy - frame[3] * dx


@inlined
def out_of_frame(
    x: float, y: float, frame: tuple[float, float, float, float]
) -> tuple[float, float]:
    return frame[0] + frame[2] * x - frame[3] * y, frame[1] + frame[3] * x + frame[2] * y


@helper
def move_edges(
    edges: Array,
    rows: tuple[int, int],
    frame: tuple[float, float, float, float],
    out: Array,
    at: int,
) -> None:
    """Write one shape's edges, as seen from `frame`, to `out` from row `at` on."""
    for i in range(rows[0], rows[1]):
        j = at + i - rows[0]
        out[j, 0], out[j, 1] = into_frame(edges[i, 0], edges[i, 1], frame)
        out[j, 2], out[j, 3] = into_frame(edges[i, 2], edges[i, 3], (0.0, 0.0, frame[2], frame[3]))
        out[j, 4] = edges[i, 4]


@inlined
def face_gap(edges: Array, i: int, x: float, y: float) -> float:
    """How far a point lies outside the line of edge i."""
    return (x - edges[i, 0]) * edges[i, 3] - (y - edges[i, 1]) * edges[i, 2]


@inlined
def _along(edges: Array, i: int, x: float, y: float) -> float:
    return (x - edges[i, 0]) * edges[i, 2] + (y - edges[i, 1]) * edges[i, 3]


@inlined
def point_distance(edges: Array, rows: tuple[int, int], x: float, y: float) -> Vector3:
    """Signed distance from a shape to a point, and the unit normal from the shape to it."""
    first, end = rows
    corner = face = first
    if end - first > 1:
        gap = -math.inf
        for i in range(first, end):
            candidate = face_gap(edges, i, x, y)
            if candidate > gap:
                gap, face = candidate, i
        if gap <= 0.0 and end - first > 2:
            return gap, edges[face, 3], -edges[face, 2]
        # Rounding can pick the wrong one of two nearly collinear edges, so walk on from it.
        for _ in range(end - first):
            along = _along(edges, face, x, y)
            if along < 0.0:
                corner, face = face, (face - 1 if face > first else end - 1)
                if _along(edges, face, x, y) >= edges[face, 4]:
                    break
            elif along > edges[face, 4]:
                corner = face = face + 1 if face + 1 < end else first
                if _along(edges, face, x, y) <= 0.0:
                    break
            else:
                return face_gap(edges, face, x, y), edges[face, 3], -edges[face, 2]
    dx, dy = x - edges[corner, 0], y - edges[corner, 1]
    distance = norm(dx, dy)
    if distance == 0.0:
        return 0.0, 1.0, 0.0
    return distance, dx / distance, dy / distance


@inlined
def support(edges: Array, rows: tuple[int, int], nx: float, ny: float) -> float:
    """The farthest that a shape reaches along a direction."""
    farthest = -math.inf
    for i in range(rows[0], rows[1]):
        farthest = max(farthest, edges[i, 0] * nx + edges[i, 1] * ny)
    return farthest


@helper
def best_face(
    edges: Array, rows: tuple[int, int], others: Array, other_rows: tuple[int, int]
) -> tuple[float, int, int]:
    """The face that best separates a shape from another: its gap, and the nearest vertex to it."""
    best, face, vertex = -math.inf, rows[0], other_rows[0]
    for i in range(rows[0], rows[1]):
        gap, nearest = math.inf, other_rows[0]
        for j in range(other_rows[0], other_rows[1]):
            candidate = face_gap(edges, i, others[j, 0], others[j, 1])
            if candidate < gap:
                gap, nearest = candidate, j
        if gap > best:
            best, face, vertex = gap, i, nearest
    return best, face, vertex


@helper
def pair_distance(
    a: Array, a_rows: tuple[int, int], b: Array, b_rows: tuple[int, int]
) -> tuple[float, float, float, float, float]:
    """Signed distance between two shapes, the unit normal from b to a, and a's closest point."""
    a_count, b_count = a_rows[1] - a_rows[0], b_rows[1] - b_rows[0]
    if a_count > 1 and b_count > 1:
        a_gap, a_face, j = best_face(a, a_rows, b, b_rows)
        b_gap, b_face, i = best_face(b, b_rows, a, a_rows)
        # Two collinear segments have no separating face, however far apart they are.
        overlap = 1e-12 if a_count > 2 or b_count > 2 else -1e-12
        if a_gap >= b_gap:
            nx, ny = -a[a_face, 3], a[a_face, 2]
            if a_gap < overlap or 0.0 <= _along(a, a_face, b[j, 0], b[j, 1]) <= a[a_face, 4]:
                return a_gap, nx, ny, b[j, 0] + a_gap * nx, b[j, 1] + a_gap * ny
        elif b_gap < overlap or 0.0 <= _along(b, b_face, a[i, 0], a[i, 1]) <= b[b_face, 4]:
            return b_gap, b[b_face, 3], -b[b_face, 2], a[i, 0], a[i, 1]
    best = (math.inf, 1.0, 0.0, 0.0, 0.0)
    if b_count > 1 or a_count == 1:
        for i in range(a_rows[0], a_rows[1]):
            distance, nx, ny = point_distance(b, b_rows, a[i, 0], a[i, 1])
            if distance < best[0]:
                best = (distance, nx, ny, a[i, 0], a[i, 1])
    if a_count > 1:
        for j in range(b_rows[0], b_rows[1]):
            distance, nx, ny = point_distance(a, a_rows, b[j, 0], b[j, 1])
            if distance < best[0]:
                best = (distance, -nx, -ny, b[j, 0] - distance * nx, b[j, 1] - distance * ny)
    return best


@helper
def chord_clears(
    edges: Array, rows: tuple[int, int], a: tuple[float, float], b: tuple[float, float], need: float
) -> bool:
    """Whether every point from a to b keeps a signed distance of `need` from the shape."""
    if rows[1] - rows[0] > 1:
        for i in range(rows[0], rows[1]):
            if face_gap(edges, i, a[0], a[1]) >= need and face_gap(edges, i, b[0], b[1]) >= need:
                return True
    dx, dy = b[0] - a[0], b[1] - a[1]
    for (x, y), sign in ((a, 1.0), (b, -1.0)):
        distance, nx, ny = point_distance(edges, rows, x, y)
        if distance < need:
            return False
        if distance + sign * (nx * dx + ny * dy) >= need:
            return True
    # The nearest point is inside the chord, so the chord's own normal is the best plane.
    length = norm(dx, dy)
    nx, ny = dy / length, -dx / length
    offset = nx * a[0] + ny * a[1]
    left, right = offset - support(edges, rows, nx, ny), -offset - support(edges, rows, -nx, -ny)
    return max(left, right) >= need


@kernel
def pair_distances(a: Array, a_shapes: Array, b: Array, b_shapes: Array) -> Array:
    """`pair_distance` of the k-th shapes of two sets, as one row for each k."""
    out = np.empty((len(a_shapes), 5))
    for k in range(len(a_shapes)):
        found = pair_distance(a, span(a_shapes, k), b, span(b_shapes, k))
        out[k, 0], out[k, 1], out[k, 2], out[k, 3], out[k, 4] = found
    return out


@helper
def body_distance(body: Array, parts: Array, edges: Array, rows: tuple[int, int]) -> Vector3:
    """Signed distance from a whole body's surface to a shape's core, and the normal toward it."""
    best = (math.inf, 1.0, 0.0)
    for part in range(len(parts)):
        distance, nx, ny, _, _ = pair_distance(body, span(parts, part), edges, rows)
        if distance - parts[part, RADIUS] < best[0]:
            best = (distance - parts[part, RADIUS], -nx, -ny)
    return best


@inlined
def body_point_distance(body: Array, parts: Array, x: float, y: float) -> Vector3:
    """`body_distance` for a point."""
    best = (math.inf, 1.0, 0.0)
    for part in range(len(parts)):
        distance, nx, ny = point_distance(body, span(parts, part), x, y)
        if distance - parts[part, RADIUS] < best[0]:
            best = (distance - parts[part, RADIUS], nx, ny)
    return best


@helper
def bounding_box(body: Array, parts: Array) -> Box:
    rows, radius = (0, len(body)), parts[0, RADIUS]
    return (
        -support(body, rows, -1.0, 0.0) - radius,
        -support(body, rows, 0.0, -1.0) - radius,
        support(body, rows, 1.0, 0.0) + radius,
        support(body, rows, 0.0, 1.0) + radius,
    )


@inlined
def box_radius(box: Box) -> float:
    """The distance from the origin to a box's farthest corner."""
    return norm(max(-box[0], box[2]), max(-box[1], box[3]))


@inlined
def near_box(box: Box, x: float, y: float, reach: float) -> bool:
    """Whether a point is inside a box or within `reach` of it."""
    dx, dy = max(box[0] - x, x - box[2], 0.0), max(box[1] - y, y - box[3], 0.0)
    return dx * dx + dy * dy <= reach * reach
