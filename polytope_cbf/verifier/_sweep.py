"""Whether the body keeps its clearance from every near obstacle along a tube."""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.geometry._convex import body_gap, bounding_box
from polytope_cbf.geometry._parts import Outline, Part, PartSet, outline_of, seen_from
from polytope_cbf.geometry._plane import Box, Frame, as_frame, near_box, norm, out_of_frame
from polytope_cbf.verifier._margins import Near, conceded
from polytope_cbf.verifier._near import HURRY, stray
from polytope_cbf.verifier._separation import STILL, Motion, Pair, first_breach, strayed
from polytope_cbf.verifier._world import PASSED, Drift, Verdict

_NEIGHBOURS = 0.04  # m by which a disc is first grown, to stand for the next ones of a scan
_PACES, _HARMLESS = 4, 0.02  # a mover's speeds that are tried besides zero; m/s toward it


class Sweep(NamedTuple):
    body: PartSet
    tube: Array
    drift: Drift  # of the obstacles that move
    soonest: float  # s from now at which the shortest move may end
    concession: float  # m of each clearance
    room: Array  # of Edge, for any one outline and one more


@helper
def first_in_the_way(sweep: Sweep, near: Near, first_pair: int) -> tuple[Verdict, int]:
    """Pairs count through the body's parts and the obstacles. It gives the first that fails."""
    if len(sweep.tube) < 2:
        return PASSED, 0
    body, tube, end = sweep.body, sweep.tube, sweep.tube[-1].time
    count, point = len(near.discs) + len(near.parts), sweep.room[-1:]
    for index in range(len(body.parts)):
        mine, first = body.parts[index], index * count
        outline = outline_of(body.edges, mine)
        box = swept_box(PartSet(outline, body.parts[index : index + 1]), tube)
        x = y = cleared = -math.inf  # a circle that the part keeps out of
        for k in range(max(first_pair - first, 0), len(near.discs)):
            disc = near.discs[k]
            need = conceded(disc.min_clearance, sweep.concession) + disc.radius
            if disc.levels & mine.levels and near_box(box, disc.x, disc.y, max(need, 0.0)):
                if norm(disc.x - x, disc.y - y) + need <= cleared:
                    continue
                x, y = point[0].x, point[0].y = disc.x, disc.y
                for cleared in (need + _NEIGHBOURS, need):
                    pair = Pair(outline, point, cleared + mine.radius, STILL)
                    time = first_breach(pair, tube, sweep.room)
                    if time == math.inf:
                        break
                else:
                    return Verdict(disc.cause, disc.owner, time), first + k
        for k in range(max(first_pair - first, len(near.discs)), count):
            part = near.parts[k - len(near.discs)]
            roam = HURRY * norm(part.vx, part.vy) * max(end, -tube[0].time)
            reach = part.bound + max(part.min_clearance, 0.0) + roam + stray(part, sweep.drift, end)
            if near_box(box, part.centre_x, part.centre_y, reach):
                time = _part_breach(sweep, mine, part, outline_of(near.edges, part))
                if time < math.inf:
                    return Verdict(part.cause, part.owner, time), first + k
    return PASSED, 0


@helper
def _part_breach(sweep: Sweep, mine: Part, part: Part, theirs: Outline) -> float:
    outline, radii = outline_of(sweep.body.edges, mine), mine.radius + part.radius
    tube, room, need = sweep.tube, sweep.room, conceded(part.min_clearance, sweep.concession)
    if not part.moving:
        return first_breach(Pair(outline, theirs, need + radii, STILL), tube, room)
    if part.guessed:
        return _first_at_fault(sweep, part, theirs)
    growth, gap = 0.5 * sweep.drift.accel, _gap_at(sweep, part, theirs, 0, tube[0].time)
    bounded = Motion(part.vx, part.vy, stray(part, sweep.drift, 1.0) - growth, growth)
    if min(gap, part.gap) <= 0.0:
        return 0.0  # stand still while something that moves is touching
    time = first_breach(Pair(outline, theirs, need + radii, bounded), tube, room)
    soon = _gap_at(sweep, part, theirs, 0, sweep.soonest) - strayed(bounded, sweep.soonest)
    if time == math.inf or soon >= need:
        return time
    # It is too near for even the shortest move. Allow only one that opens the gap, whether the
    # obstacle keeps its velocity or stops dead.
    on_its_line = Motion(part.vx, part.vy, 0.0, 0.0)
    steady = Pair(outline, theirs, conceded(gap, sweep.concession) + radii, on_its_line)
    stopped = Pair(outline, theirs, conceded(part.gap, sweep.concession) + radii, STILL)
    return min(first_breach(steady, tube, room), first_breach(stopped, tube, room))


@helper
def _first_at_fault(sweep: Sweep, part: Part, theirs: Outline) -> float:
    """When the body moves toward a tracked mover that is too near. That may stop, slow or hurry."""
    for step in range(_PACES + 1):
        pace, before = HURRY * step / _PACES, math.inf
        for k in range(1, len(sweep.tube)):
            time, dt = sweep.tube[k].time, sweep.tube[k].time - sweep.tube[k - 1].time
            gap = _gap_at(sweep, part, theirs, k, pace * time)
            if gap < -part.radius:
                break  # it has walked into the robot
            slack = gap - part.min_clearance - stray(part, sweep.drift, time) - sweep.tube[k].along
            closed = _gap_at(sweep, part, theirs, k - 1, pace * time) - gap
            if slack < min(before, 0.0) and closed > _HARMLESS * dt:
                return float(time)
            before = slack
    return math.inf


@inlined
def _gap_at(sweep: Sweep, part: Part, outline: Outline, sample: int, time: float) -> float:
    x, y, cos, sin = as_frame(sweep.tube[sample].frame)
    frame = Frame(x - part.vx * time, y - part.vy * time, cos, sin)
    return body_gap(sweep.body, seen_from(outline, frame, sweep.room)).distance - part.radius


@helper
def body_breach(
    body: PartSet, levels: int, outline: Outline, clearance: float, tube: Array, room: Array
) -> float:
    """The time at which the parts at some height bins come within a clearance of an outline."""
    time = math.inf
    for part in body.parts:
        if part.levels & levels:
            pair = Pair(outline_of(body.edges, part), outline, clearance + part.radius, STILL)
            time = min(time, first_breach(pair, tube, room))
    return time


@helper
def swept_box(body: PartSet, tube: Array) -> Box:
    box, swept = bounding_box(body), Box(math.inf, math.inf, -math.inf, -math.inf)
    half_x, half_y = 0.5 * (box.max_x - box.min_x), 0.5 * (box.max_y - box.min_y)
    middle = box.min_x + half_x, box.min_y + half_y
    radius = norm(*middle) + norm(half_x, half_y)
    for sample in tube:
        x, y = out_of_frame(*middle, as_frame(sample.frame))
        doubt = sample.blur + radius * (sample.turn + sample.swing)
        along, across = half_x + sample.along + doubt, half_y + sample.across + doubt
        cos, sin = abs(sample.frame.cos), abs(sample.frame.sin)
        dx, dy = cos * along + sin * across, sin * along + cos * across
        low_x, low_y = min(swept.min_x, x - dx), min(swept.min_y, y - dy)
        swept = Box(low_x, low_y, max(swept.max_x, x + dx), max(swept.max_y, y + dy))
    return swept
