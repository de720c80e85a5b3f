"""No point of the body enters space that nothing has seen, faster than `unseen_speed`."""

import math
from typing import NamedTuple

from polytope_cbf._jit import helper, inlined
from polytope_cbf.control.planar._robot import Robot
from polytope_cbf.control.planar._scratch import Scratch
from polytope_cbf.control.planar._sweep import path_clears, plain_sweep, swept_box
from polytope_cbf.geometry._convex import bounding_box, exposed_gap
from polytope_cbf.geometry._lattice import Lattice, cell_of, place_of, skip_seen, unseen_levels
from polytope_cbf.geometry._nearby import Near
from polytope_cbf.geometry._parts import PartSet, spared_parts
from polytope_cbf.geometry._plane import (
    Box,
    Frame,
    Point,
    as_frame,
    composed,
    into_frame,
    norm,
    sides_passed,
)
from polytope_cbf.geometry._twist import Twist, rim_speed
from polytope_cbf.geometry._zones import SpeedZones
from polytope_cbf.verifier._motion import stop_time
from polytope_cbf.verifier._paths import Path, Sampling, Start, arc_path

_ARC_ERROR = 0.002  # m
_LEAST_STRIDE = 0.008  # m along a path between looks at a point
_LOOK_AHEAD = 1.6  # spacings; unseen space may begin this far before its first point


class Sight(NamedTuple):
    """The seen space and the speed zones, and the robot's pose among them."""

    lattice: Lattice
    zones: SpeedZones
    pose: Frame


class Caution(NamedTuple):
    """The stop that must fit in seen space. No barrier guards its edge, so it is a soft one."""

    lag: float  # s before it begins
    braking: float  # the share of the brakes that it uses


class Entry(NamedTuple):
    """Where a path first enters unseen space."""

    travel: float  # m along it; infinite if it never does
    x: float  # the body's point that does
    y: float


AIMED, PROVED = Caution(0.15, 0.65), Caution(0.08, 0.85)  # for the target; for the command
_NO_ENTRY = Entry(math.inf, 0.0, 0.0)


@helper
def top_speed(body: PartSet, twist: Twist) -> float:
    """The speed of the body's fastest point."""
    fastest = 0.0
    for corner in body.edges:
        speed = norm(twist.vx - twist.wz * corner.y, twist.vy + twist.wz * corner.x)
        fastest = max(fastest, speed)
    return float(fastest + body.parts[0].radius * abs(twist.wz))


@helper
def allowed_share(
    robot: Robot,
    sight: Sight,
    near: Near,
    start: Start,
    twist: Twist,
    caution: Caution,
    scratch: Scratch,
) -> float:
    """The share of a twist from which the base can stop in seen space; a crawl is always allowed.

    If that is not all of it, the side that is unseen goes into the proposal.
    """
    tuning, speed = robot.tuning, top_speed(robot.body, twist)
    if not len(sight.lattice.times) or speed <= tuning.unseen_speed + 1e-9:
        return 1.0
    # A share λ of the twist comes to rest where the whole would be after λ hold + λ² brake.
    hold, spare = tuning.dt + caution.lag, _LOOK_AHEAD * sight.lattice.spacing / speed
    brake = 0.5 * stop_time(twist, start.base.decel) / caution.braking
    sampling = Sampling(tuning.radius, _ARC_ERROR, math.inf)
    placed = Start(composed(sight.pose, start.frame), start.moving, start.time, start.base)
    path = arc_path(placed, twist, hold + brake + spare, sampling, scratch.path)
    entry = _first_entry(robot.body, sight.lattice, path) if len(path) else Entry(0.0, 0.0, 0.0)
    if entry.travel == math.inf:
        return 1.0
    until = entry.travel / rim_speed(twist, tuning.radius)
    before = plain_sweep(robot.body, arc_path(start, twist, until, sampling, scratch.path))
    if until > spare and not path_clears(before, near, scratch.moved):
        return 1.0  # it lies behind an obstacle, which the other stages deal with
    heading = math.atan2(twist.vy + twist.wz * entry.x, twist.vx - twist.wz * entry.y)
    scratch.proposal.unseen_side, free = heading, max(until - spare, 0.0)
    share = 2.0 * free / (hold + math.sqrt(hold * hold + 4.0 * brake * free))
    return max(share, tuning.unseen_speed / speed)


@helper
def _first_entry(body: PartSet, lattice: Lattice, path: Path) -> Entry:
    """The body starts on seen ground, so only the unseen points beside seen ones matter."""
    box, swept, first, occupied = bounding_box(body), swept_box(body, path), _NO_ENTRY, 0
    for part in body.parts:
        occupied |= part.levels
    low_row, low_column = cell_of(lattice, swept.min_x, swept.min_y)
    high_row, high_column = cell_of(lattice, swept.max_x, swept.max_y)
    for row in range(low_row, high_row + 2):
        column = skip_seen(lattice, row, low_column, high_column + 2, occupied)
        while column < high_column + 2:
            unseen = unseen_levels(lattice, row, column, occupied)
            if unseen and _borders_seen(lattice, row, column, unseen):
                point = place_of(lattice, row, column)
                if _may_meet(box, path, point, first.travel):
                    first = _earlier_entry(body, spared_parts(body, unseen), path, point, first)
            column = skip_seen(lattice, row, column + 1, high_column + 2, occupied)
    return first


@inlined
def _may_meet(box: Box, path: Path, point: Point, travel: float) -> bool:
    """False if, over this much of a path, each of a point's chords keeps to one side of a box."""
    before = sides_passed(box, *into_frame(*point, as_frame(path[0].frame)))
    for i in range(1, len(path)):
        after = sides_passed(box, *into_frame(*point, as_frame(path[i].frame)))
        if not before & after:
            return True
        if path[i].travel > travel:
            break
        before = after
    return False


@inlined
def _borders_seen(lattice: Lattice, row: int, column: int, levels: int) -> bool:
    """Whether a neighbour has been seen at any of these levels."""
    return (
        unseen_levels(lattice, row, column - 1, levels) != levels
        or unseen_levels(lattice, row, column + 1, levels) != levels
        or unseen_levels(lattice, row - 1, column, levels) != levels
        or unseen_levels(lattice, row + 1, column, levels) != levels
    )


@helper
def _earlier_entry(body: PartSet, spared: int, path: Path, point: Point, first: Entry) -> Entry:
    """Where the body reaches a point, if that is before `first`. Each look skips the whole gap."""
    (x, y), travel = point, 0.0
    for i in range(len(path) - 1):
        here, there = path[i], path[i + 1]
        if travel > there.travel:
            continue
        from_x, from_y = into_frame(x, y, as_frame(here.frame))
        to_x, to_y = into_frame(x, y, as_frame(there.frame))
        while travel <= min(there.travel, first.travel):
            part = (travel - here.travel) / (there.travel - here.travel)
            at_x, at_y = from_x + part * (to_x - from_x), from_y + part * (to_y - from_y)
            gap = exposed_gap(body, spared, at_x, at_y)
            if gap.distance <= 0.0:
                return Entry(max(travel - _LEAST_STRIDE, 0.0), at_x, at_y)
            travel += max(gap.distance, _LEAST_STRIDE)
    return first
