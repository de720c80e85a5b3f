"""Whether the body keeps its distance from every obstacle along a sampled path.

Two convex shapes that are apart can only meet where a vertex of one reaches the other. So each
vertex's chords between samples are tested exactly against the other shape, both ways round.
"""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array, helper, inlined, view
from polytope_cbf.control.barrier._planes import OF_OBSTACLE, OF_ROBOT, Vertex, vertices_matter
from polytope_cbf.geometry._clumps import Clump, discs_of
from polytope_cbf.geometry._convex import (
    TOUCHING,
    body_gap,
    bounding_box,
    chord_clears,
    exposed_gap,
    point_gap,
    separation,
    support,
)
from polytope_cbf.geometry._nearby import Near
from polytope_cbf.geometry._parts import (
    Drift,
    Outline,
    Part,
    PartSet,
    frame_against,
    is_spared,
    outline_of,
    seen_from,
    stray,
)
from polytope_cbf.geometry._plane import (
    EMPTY_BOX,
    Box,
    Point,
    as_frame,
    into_frame,
    near_box,
    norm,
    out_of_frame,
    turned_into,
    turned_out_of,
)
from polytope_cbf.verifier._paths import Path, Sample

_ROUNDING = 1e-9  # m
_MAX_GROWTH = 0.06  # m by which a disc is grown to stand for its neighbours


class Sweep(NamedTuple):
    body: PartSet
    path: Path
    drift: Drift  # of the obstacles that move
    period: float  # s; the shortest move lasts three
    doubted: float  # m; the least floor of an obstacle that the robot is not sliding along
    doubt: float  # m by which the body may be off the path, for those


class Motion(NamedTuple):
    """An obstacle's velocity. After t seconds it may be spread · t + growth · t² off its line."""

    vx: float
    vy: float
    spread: float
    growth: float


class Circle(NamedTuple):
    x: float
    y: float
    radius: float
    spared: int  # the parts of the body that are at other heights


_STILL = Motion(0.0, 0.0, 0.0, 0.0)


@helper
def path_clears(sweep: Sweep, near: Near, moved: Array) -> bool:
    """Whether each obstacle stays beyond its floor, or no nearer than at the path's start."""
    return _clears(sweep, near, moved, True)


@helper
def clears_what_is_fixed(sweep: Sweep, near: Near, moved: Array) -> bool:
    return _clears(sweep, near, moved, False)


@helper
def _clears(sweep: Sweep, near: Near, moved: Array, with_movers: bool) -> bool:
    if not len(sweep.path):
        return False
    box, end = swept_box(sweep.body, sweep.path), sweep.path[-1].time
    for clump in near.clumps:
        in_reach = near_box(box, clump.x, clump.y, clump.radius + clump.floor + sweep.doubt)
        if in_reach and not _clump_clears(sweep, clump, discs_of(near.discs, clump), box):
            return False
    for part in near.parts:
        if part.moving and not with_movers:
            continue
        roam = norm(part.vx, part.vy) * end + stray(part, sweep.drift, end) + sweep.doubt
        in_reach = near_box(box, part.centre_x, part.centre_y, part.bound + part.floor + roam)
        if in_reach and not _part_clears(sweep, part, outline_of(near.edges, part), moved):
            return False
    return True


@helper
def swept_box(body: PartSet, path: Path) -> Box:
    box, swept = bounding_box(body), EMPTY_BOX
    half_x, half_y = 0.5 * (box.max_x - box.min_x), 0.5 * (box.max_y - box.min_y)
    for sample in path:
        x, y = out_of_frame(box.min_x + half_x, box.min_y + half_y, as_frame(sample.frame))
        cos, sin = abs(sample.frame.cos), abs(sample.frame.sin)
        dx, dy = cos * half_x + sin * half_y, sin * half_x + cos * half_y
        swept = Box(
            min(swept.min_x, x - dx),
            min(swept.min_y, y - dy),
            max(swept.max_x, x + dx),
            max(swept.max_y, y + dy),
        )
    return swept


@view
def plain_sweep(body: PartSet, path: Path) -> Sweep:
    """Of a path that is certain, among obstacles that keep their velocities."""
    return Sweep(body, path, Drift(0.0, 0.0), 0.0, 0.0, 0.0)


@inlined
def _floor(sweep: Sweep, floor: float) -> float:
    return floor + sweep.doubt if floor >= sweep.doubted else floor


@inlined
def _holds(outer: Circle, inner: Circle) -> bool:
    room = outer.radius - inner.radius
    inside = room >= 0.0 and (inner.x - outer.x) ** 2 + (inner.y - outer.y) ** 2 <= room * room
    return inside and not outer.spared & ~inner.spared


@helper
def _clump_clears(sweep: Sweep, clump: Clump, discs: Array, box: Box) -> bool:
    whole = Circle(clump.x, clump.y, clump.radius + clump.floor + sweep.doubt, clump.spared)
    if len(discs) > 1 and _circle_clears(sweep.body, sweep.path, whole):
        return True
    return _discs_clear(sweep, discs, box)


@helper
def _discs_clear(sweep: Sweep, discs: Array, box: Box) -> bool:
    """Here too, one larger circle that clears proves all the discs inside it."""
    body, path = sweep.body, sweep.path
    proved = refused = Circle(0.0, 0.0, -math.inf, 0)
    start, travel = as_frame(path[0].frame), path[-1].travel
    for k in range(len(discs)):
        disc = discs[k]
        x, y, need, spared = own = Circle(
            disc.x, disc.y, _floor(sweep, disc.floor) + disc.radius, disc.spared
        )
        if not near_box(box, x, y, need) or _holds(proved, own):
            continue
        gap = exposed_gap(body, spared, *into_frame(x, y, start)).distance
        if gap - need >= travel:
            proved = Circle(x, y, gap - travel, spared)
            continue
        larger = Circle(x, y, need + min(0.5 * (gap - need), _MAX_GROWTH), spared)
        dense = k + 1 < len(discs) and _holds(
            larger, Circle(discs[k + 1].x, discs[k + 1].y, need, spared)
        )
        if dense and not _holds(refused, own):
            if _circle_clears(body, path, larger):
                proved = larger
                continue
            refused = larger
        if not _circle_clears(body, path, Circle(x, y, min(need, gap) - _ROUNDING, spared)):
            return False
    return True


@helper
def _circle_clears(body: PartSet, path: Path, circle: Circle) -> bool:
    centre = Vertex(circle.x, circle.y, OF_OBSTACLE)
    for k in range(len(body.parts)):
        mine, need = outline_of(body.edges, body.parts[k]), circle.radius + body.parts[k].radius
        if not (is_spared(circle.spared, k) or _vertex_clears(mine, path, centre, _STILL, need)):
            return False
    return True


@helper
def _part_clears(sweep: Sweep, part: Part, outline: Outline, moved: Array) -> bool:
    body, first, need = sweep.body, sweep.path[0], _floor(sweep, part.floor) + part.radius
    gap_now = body_gap(body, seen_from(outline, as_frame(first.frame), moved)).distance
    if not part.moving and gap_now - need >= sweep.path[-1].travel:
        return True
    if part.moving:
        if gap_now <= part.radius:
            return False  # stand still while something that moves is touching
        at_start = seen_from(outline, frame_against(part, as_frame(first.frame), first.time), moved)
        gap, growth = body_gap(body, at_start).distance, 0.5 * sweep.drift.accel
        bounded = Motion(part.vx, part.vy, stray(part, sweep.drift, 1.0) - growth, growth)
        if gap >= need + _strayed(bounded, first.time + 3.0 * sweep.period):
            return _outline_clears(sweep, outline, at_start, bounded, need)
        # It is too near for even the shortest move. Allow only one that opens the gap, whether
        # the obstacle keeps its velocity or stops dead.
        steady, need = Motion(part.vx, part.vy, 0.0, 0.0), math.inf
        if gap <= part.radius or not _outline_clears(
            sweep, outline, at_start, steady, gap - _ROUNDING
        ):
            return False
    at_start = seen_from(outline, as_frame(first.frame), moved)
    return _outline_clears(sweep, outline, at_start, _STILL, min(need, gap_now) - _ROUNDING)


@helper
def _outline_clears(
    sweep: Sweep, theirs: Outline, at_start: Outline, motion: Motion, need: float
) -> bool:
    """Whether the body stays `need` from a core, which is `at_start` from the first sample."""
    body, path = sweep.body, sweep.path
    for part in body.parts:
        mine, core = outline_of(body.edges, part), need + part.radius
        apart = separation(mine, at_start)
        if _plane_holds(mine, theirs, path, (apart.nx, apart.ny), motion, core):
            continue
        if len(mine) > 1 and len(theirs) > 1 and min(apart.distance, core) < TOUCHING:
            return False
        for own, other, side in ((theirs, mine, OF_OBSTACLE), (mine, theirs, OF_ROBOT)):
            if not vertices_matter(own, other, side):
                continue
            for edge in own:
                if not _vertex_clears(other, path, Vertex(edge.x, edge.y, side), motion, core):
                    return False
    return True


@helper
def _plane_holds(
    mine: Outline, theirs: Outline, path: Path, toward_robot: Point, motion: Motion, need: float
) -> bool:
    """Whether the first sample's plane keeps its gap, fixed either to the world or to the body."""
    fixed = turned_out_of(*toward_robot, as_frame(path[0].frame))
    for with_body in (False, True):
        for sample in path:
            frame, time = as_frame(sample.frame), sample.time
            nx, ny = turned_out_of(*toward_robot, frame) if with_body else fixed
            bx, by = turned_into(nx, ny, frame)
            gap = nx * (frame.x - motion.vx * time) + ny * (frame.y - motion.vy * time)
            gap -= support(mine, -bx, -by) + support(theirs, nx, ny)
            if gap < need + _strayed(motion, time):
                break
        else:
            return True
    return False


@helper
def _vertex_clears(other: Outline, path: Path, vertex: Vertex, motion: Motion, need: float) -> bool:
    speed, i, last = norm(motion.vx, motion.vy), 0, len(path) - 1
    while i < last:
        x, y = _seen_by_other(path[i], vertex, motion)
        # Skip the samples that the two cannot use up their slack in.
        budget = point_gap(other, x, y).distance - need + (path[i].travel + speed * path[i].time)
        j = i
        while j < last and _closed_by(path[j + 1], speed, motion) <= budget:
            j += 1
        if j == i:
            j += 1
            there = _seen_by_other(path[j], vertex, motion)
            if not chord_clears(other, (x, y), there, need + _strayed(motion, path[j].time)):
                return False
        i = j
    return True


@inlined
def _seen_by_other(sample: Sample, vertex: Vertex, motion: Motion) -> Point:
    """A vertex at a sample, in the frame of the shape that it does not belong to."""
    dx, dy = motion.vx * sample.time, motion.vy * sample.time
    if vertex.side == OF_ROBOT:
        x, y = out_of_frame(vertex.x, vertex.y, as_frame(sample.frame))
        return x - dx, y - dy
    return into_frame(vertex.x + dx, vertex.y + dy, as_frame(sample.frame))


@inlined
def _closed_by(sample: Sample, speed: float, motion: Motion) -> float:
    """The most that the body and an obstacle can have closed on each other by a sample."""
    return sample.travel + speed * sample.time + _strayed(motion, sample.time)


@inlined
def _strayed(motion: Motion, time: float) -> float:
    return (motion.spread + motion.growth * time) * time
