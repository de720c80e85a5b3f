"""Whether the body keeps its distance from every obstacle along a sampled path.

Two convex shapes that are apart can only meet where a vertex of one reaches the other. So each
vertex's chords between samples are tested exactly against the other shape, both ways round.
"""

import math

from polytope_cbf._jit import Array, Vector3, helper, inlined
from polytope_cbf.barrier._rows import stray
from polytope_cbf.dynamics._forecast import TIME, TRAVEL, sample_frame
from polytope_cbf.geometry._convex import (
    BOUND,
    CENTRE_X,
    CENTRE_Y,
    FLOOR,
    MOVING,
    RADIUS,
    SPEED_X,
    SPEED_Y,
    TOUCHING,
    Box,
    Shape,
    body_distance,
    body_point_distance,
    bounding_box,
    chord_clears,
    into_frame,
    move_edges,
    near_box,
    norm,
    out_of_frame,
    pair_distance,
    point_distance,
    span,
    support,
)
from polytope_cbf.geometry._nearby import DISC_FLOOR, Near

_ROUNDING = 1e-9  # m
_MAX_GROWTH = 0.06  # m by which a disc is grown to stand for its neighbours

Motion = tuple[float, float, float, float]  # an obstacle's vx and vy; it strays by at + bt²
_STILL = (0.0, 0.0, 0.0, 0.0)


@inlined
def _seen(
    path: Array, i: int, vertex: tuple[float, float, bool], motion: Motion
) -> tuple[float, float]:
    """A vertex (x, y, is the robot's) at sample i, in the other shape's frame."""
    x, y, on_robot = vertex
    dx, dy = motion[0] * path[i, TIME], motion[1] * path[i, TIME]
    if on_robot:
        x, y = out_of_frame(x, y, sample_frame(path, i))
        return x - dx, y - dy
    return into_frame(x + dx, y + dy, sample_frame(path, i))


@inlined
def _strayed(motion: Motion, time: float) -> float:
    return (motion[2] + motion[3] * time) * time


@helper
def _vertex_clears(
    shape: Shape, path: Array, vertex: tuple[float, float, bool], motion: Motion, need: float
) -> bool:
    edges, rows = shape
    speed = norm(motion[0], motion[1])
    i, last = 0, len(path) - 1
    while i < last:
        here = _seen(path, i, vertex, motion)
        # Skip the samples that the two cannot use up their slack in.
        budget = point_distance(edges, rows, here[0], here[1])[0] - need
        budget += path[i, TRAVEL] + speed * path[i, TIME]
        j = i
        while j < last and (
            path[j + 1, TRAVEL] + speed * path[j + 1, TIME] + _strayed(motion, path[j + 1, TIME])
            <= budget
        ):
            j += 1
        if j == i:
            j += 1
            there = _seen(path, j, vertex, motion)
            if not chord_clears(edges, rows, here, there, need + _strayed(motion, path[j, TIME])):
                return False
        i = j
    return True


@helper
def _plane_holds(
    mine: Shape,
    theirs: Shape,
    path: Array,
    normal: tuple[float, float],
    motion: Motion,
    need: float,
) -> bool:
    """Whether one plane keeps its gap all along, fixed either to the world or to the body.

    `normal` points to the robot, in the body frame at the first sample.
    """
    fixed = out_of_frame(normal[0], normal[1], (0.0, 0.0, path[0, 2], path[0, 3]))
    for with_body in (False, True):
        holds = True
        for i in range(len(path)):
            turn = (0.0, 0.0, path[i, 2], path[i, 3])
            nx, ny = out_of_frame(normal[0], normal[1], turn) if with_body else fixed
            bx, by = into_frame(nx, ny, turn)
            time = path[i, TIME]
            gap = nx * (path[i, 0] - motion[0] * time) + ny * (path[i, 1] - motion[1] * time)
            gap -= support(mine[0], mine[1], -bx, -by) + support(theirs[0], theirs[1], nx, ny)
            if gap < need + _strayed(motion, time):
                holds = False
                break
        if holds:
            return True
    return False


@helper
def _shape_clears(
    body: Array, parts: Array, theirs: Shape, start: Shape, path: Array, motion: Motion, need: float
) -> bool:
    """`start` is the obstacle in the body frame at the first sample; `need` includes its radius."""
    edges, rows = theirs
    for part in range(len(parts)):
        mine, core = span(parts, part), need + parts[part, RADIUS]
        gap, nx, ny, _, _ = pair_distance(body, mine, start[0], start[1])
        if _plane_holds((body, mine), theirs, path, (nx, ny), motion, core):
            continue
        polygons = mine[1] - mine[0] > 1 and rows[1] - rows[0] > 1
        if polygons and min(gap, core) < TOUCHING:
            return False
        if mine[1] - mine[0] > 1 or rows[1] - rows[0] == 1:
            for j in range(rows[0], rows[1]):
                vertex = (edges[j, 0], edges[j, 1], False)
                if not _vertex_clears((body, mine), path, vertex, motion, core):
                    return False
        if rows[1] - rows[0] > 1:
            for i in range(mine[0], mine[1]):
                if not _vertex_clears(theirs, path, (body[i, 0], body[i, 1], True), motion, core):
                    return False
    return True


@helper
def _swept_box(body: Array, parts: Array, path: Array) -> Box:
    box = bounding_box(body, parts)
    half_x, half_y = 0.5 * (box[2] - box[0]), 0.5 * (box[3] - box[1])
    swept = (math.inf, math.inf, -math.inf, -math.inf)
    for i in range(len(path)):
        x, y = out_of_frame(box[0] + half_x, box[1] + half_y, sample_frame(path, i))
        cos, sin = abs(path[i, 2]), abs(path[i, 3])
        dx, dy = cos * half_x + sin * half_y, sin * half_x + cos * half_y
        swept = (
            min(swept[0], x - dx),
            min(swept[1], y - dy),
            max(swept[2], x + dx),
            max(swept[3], y + dy),
        )
    return swept


@inlined
def _point_clears(body: Array, parts: Array, path: Array, x: float, y: float, need: float) -> bool:
    for part in range(len(parts)):
        core = need + parts[part, RADIUS]
        if not _vertex_clears((body, span(parts, part)), path, (x, y, False), _STILL, core):
            return False
    return True


@inlined
def _within(outer: Vector3, x: float, y: float, radius: float) -> bool:
    room = outer[2] - radius
    return room >= 0.0 and (x - outer[0]) ** 2 + (y - outer[1]) ** 2 <= room * room


@helper
def _discs_clear(body: Array, parts: Array, discs: Array, path: Array, box: Box) -> bool:
    """A scan's discs come in dense runs, so one larger disc that clears proves all inside it."""
    proved = refused = (0.0, 0.0, -math.inf)
    for k in range(len(discs)):
        x, y, need = discs[k, 0], discs[k, 1], discs[k, DISC_FLOOR] + discs[k, 2]
        if y + need < box[1] or y - need > box[3] or x + need < box[0] or x - need > box[2]:
            continue
        if _within(proved, x, y, need):
            continue
        start_x, start_y = into_frame(x, y, sample_frame(path, 0))
        gap = body_point_distance(body, parts, start_x, start_y)[0]
        if gap - need >= path[-1, TRAVEL]:
            proved = (x, y, gap - path[-1, TRAVEL])
            continue
        larger = (x, y, need + min(0.5 * (gap - need), _MAX_GROWTH))
        dense = k + 1 < len(discs) and _within(larger, discs[k + 1, 0], discs[k + 1, 1], need)
        if dense and not _within(refused, x, y, need):
            if _point_clears(body, parts, path, x, y, larger[2]):
                proved = larger
                continue
            refused = larger
        if not _point_clears(body, parts, path, x, y, min(need, gap) - _ROUNDING):
            return False
    return True


@helper
def _start_gap(
    body: Array, parts: Array, near: Near, k: int, path: Array, time: float, scratch: Array
) -> float:
    """Put shape k, as it is at `time`, in `scratch` as seen from the first sample."""
    _, edges, shapes = near
    first, end = span(shapes, k)
    x, y = path[0, 0] - shapes[k, SPEED_X] * time, path[0, 1] - shapes[k, SPEED_Y] * time
    move_edges(edges, (first, end), (x, y, path[0, 2], path[0, 3]), scratch, 0)
    return body_distance(body, parts, scratch, (0, end - first))[0]


@helper
def path_clears(
    body: Array,
    parts: Array,
    near: Near,
    path: Array,
    change: tuple[float, float],
    period: float,
    scratch: Array,
) -> bool:
    """Whether each obstacle stays beyond its floor, or no nearer than at the path's start."""
    discs, edges, shapes = near
    box = _swept_box(body, parts, path)
    if not _discs_clear(body, parts, discs, path, box):
        return False
    for k in range(len(shapes)):
        vx, vy, end_time = shapes[k, SPEED_X], shapes[k, SPEED_Y], path[-1, TIME]
        roam = norm(vx, vy) * end_time + stray(shapes, k, change, end_time)
        reach = shapes[k, BOUND] + shapes[k, FLOOR] + roam
        if not near_box(box, shapes[k, CENTRE_X], shapes[k, CENTRE_Y], reach):
            continue
        first, end = span(shapes, k)
        theirs, start = (edges, (first, end)), (scratch, (0, end - first))
        need = shapes[k, FLOOR] + shapes[k, RADIUS]
        if shapes[k, MOVING]:
            if _start_gap(body, parts, near, k, path, 0.0, scratch) <= shapes[k, RADIUS]:
                return False  # stand still while something that moves is touching
            gap = _start_gap(body, parts, near, k, path, path[0, TIME], scratch)
            growth = 0.5 * change[1]
            motion = (vx, vy, stray(shapes, k, change, 1.0) - growth, growth)
            if gap >= need + _strayed(motion, path[0, TIME] + 3.0 * period):
                if not _shape_clears(body, parts, theirs, start, path, motion, need):
                    return False
                continue
            if gap <= shapes[k, RADIUS]:
                return False
            # It is too near for even the shortest move. Allow only one that opens the gap,
            # whether the obstacle keeps its velocity or stops dead.
            motion, need = (vx, vy, 0.0, 0.0), math.inf
            if not _shape_clears(body, parts, theirs, start, path, motion, gap - _ROUNDING):
                return False
        need = min(need, _start_gap(body, parts, near, k, path, 0.0, scratch)) - _ROUNDING
        if not _shape_clears(body, parts, theirs, start, path, _STILL, need):
            return False
    return True
