"""The map's occupied space: where rays have ended, kept exactly and not rounded to cells."""

import math

import numpy as np

from polytope_cbf._jit import Array, Vector3, helper, inlined, kernel
from polytope_cbf._records import Record, Single, dtype_of
from polytope_cbf.geometry._convex import ANY_HEIGHT, exposed_gap
from polytope_cbf.geometry._levels import EVERY_LEVEL, Scale, level_of, levels_from
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.geometry._plane import (
    Frame,
    Point,
    into_frame,
    out_of_frame,
    turned_into,
    turned_out_of,
)
from polytope_cbf.perception._range_image import WIDEST_GAP
from polytope_cbf.sensors._observation import HIT, TOO_NEAR, Observation, along

SAME_SURFACE = 0.06  # m between two ranges; 3 σ of a cheap laser
WALKING = 1.0  # m/s, of something that has only just been seen to move
SAME_THING = 0.15  # m between two heights; a lidar's rings are nearer than that within 4 m
_DRIFT_RANGE = 1.5  # m from the body; a farther return has time to be seen again, and is not grown


class Return(Record):
    """An upright cylinder, in metres in the odometry frame. Heights are over the ground."""

    x: float
    y: float
    z: Single
    top: Single
    ground: Single  # m by which the ground beneath it is higher than under the wheels
    radius: Single
    age: Single  # s of the sensor's motion; one of infinite age is never remembered
    seen_for: Single  # s for which it, or those that it replaced, were in sight
    missed_for: Single  # s for which rays have found nothing there
    patience: Single  # s that the robot must wait for it before it is unknown; mostly infinite
    heading: Single  # rad of the base when it was seen
    # How far it is misplaced if the odometry's distances, or its turns, are wholly wrong.
    slid_x: Single
    slid_y: Single
    swung_x: Single
    swung_y: Single
    # For a drop: how far off the lower ground is. Its `ground` is the level there.
    beyond_x: Single
    beyond_y: Single
    seen_by: int  # the other sensors that have seen it too, as bits
    fresh: bool  # it is from the latest reading
    blind: bool  # it is where its sensor cannot look
    arrived: bool  # it turned up in space that was free, so it can move
    thin: bool  # no neighbouring column ends on it, so the next rays may pass it by
    terrain: bool  # it is on a fixed terrace, over which hits slide as the sensor moves
    moving: bool  # the tracker has found it to be part of a mover
    refuted: bool  # it no longer counts, and is kept a moment to see whether more goes with it
    dropped: bool  # it no longer counts, and goes at its sensor's next reading


RETURN = dtype_of(Return)


@inlined
def sight(one: Return, point: Vector3, radius: float, age: float) -> None:
    """Write a new return."""
    one.x, one.y, one.z = point
    one.top, one.radius, one.age, one.patience, one.seen_by = one.z, radius, age, math.inf, 0
    one.ground = one.seen_for = one.missed_for = one.heading = 0.0
    one.slid_x = one.slid_y = one.swung_x = one.swung_y = one.beyond_x = one.beyond_y = 0.0
    one.fresh = True
    one.terrain = one.blind = one.arrived = one.thin = one.moving = one.refuted = one.dropped = (
        False
    )


@inlined
def share_heights(one: Return, other: Return) -> bool:
    return one.z - SAME_THING <= other.top and other.z - SAME_THING <= one.top


@inlined
def levels_of(one: Return, scale: Scale) -> int:
    """The height bins that it fills."""
    if scale.step == math.inf:
        return EVERY_LEVEL
    return levels_from(level_of(scale, one.z), level_of(scale, one.top))


@inlined
def count_fresh(returns: Array) -> int:
    """They come first, so a bisection finds their end."""
    low, high = 0, len(returns)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if returns[middle].fresh else (low, middle)
    return low


@kernel
def beam_returns(observation: Observation, ends: Array, keep_range: float) -> tuple[Array, Array]:
    """A return for each hit of a fan, as wide as the gap between beams; and each ray's return."""
    kinds, ranges = observation.kinds, observation.ranges
    returns, owners = np.empty(len(kinds), RETURN), np.full(len(kinds), -1, np.int32)
    count, half_gap = 0, 0.5 * min(abs(observation.projection.step), WIDEST_GAP)
    for i in range(len(kinds)):
        if kinds[i] == HIT:
            x, y = out_of_frame(float(ends[0, i]), float(ends[1, i]), observation.base)
            age = 0.0 if ranges[i] <= keep_range else math.inf
            sight(returns[count], (x, y, float(ends[2, i])), ranges[i] * half_gap, age)
            owners[i], count = count, count + 1
    return returns[:count], owners


@kernel
def touching_returns(observation: Observation, body: PartSet) -> Array:
    """What is too near to measure may be touching the robot, where its ray leaves the body."""
    rays = np.flatnonzero(observation.kinds == TOO_NEAR)
    returns = np.empty(len(rays), RETURN)
    for k in range(len(rays)):
        distance = x = y = z = 0.0
        for _ in range(1000):
            x, y, z = along(observation, rays[k], distance)
            gap = exposed_gap(body, ANY_HEIGHT, x, y).distance
            if gap > 1e-3:
                break
            distance += max(-gap, 2e-3)
        x, y = out_of_frame(x, y, observation.base)
        sight(returns[k], (x, y, z), 0.0, math.inf)
        returns[k].fresh = False
    return returns


@kernel
def as_discs(
    returns: Array, scale: Scale, body: PartSet, base: Frame, drift: float, margin: float
) -> tuple[Array, Array]:
    """Rows of x, y and radius, and the height bins of each.

    A return that the sensor cannot see again is grown by the odometry's error toward the body,
    which is `drift` of the motion since. It stops short of the margin, so it never traps the robot.
    """
    discs, levels = np.empty((len(returns), 3)), np.empty(len(returns), np.int64)
    count = _write_discs(returns, scale, body, base, (drift, margin), discs, levels)
    return discs[:count], levels[:count]


@helper
def _passes_by(body: PartSet, point: Point, way: Point) -> float:
    """How far from the body a point stays, as it slides along a line. In the body's frame.

    An error in the distance driven moves a corridor's wall only along itself, and never inward.
    """
    length, least, most = max(math.hypot(way[0], way[1]), 1e-9), math.inf, -math.inf
    for edge in body.edges:
        aside = ((edge.x - point[0]) * way[1] - (edge.y - point[1]) * way[0]) / length
        least, most = min(least, aside), max(most, aside)
    return float(max(least, -most) - body.parts[0].radius)


@helper
def _write_discs(
    returns: Array,
    scale: Scale,
    body: PartSet,
    base: Frame,
    growth: tuple[float, float],
    discs: Array,
    levels: Array,
) -> int:
    (drift, margin), count, size = growth, 0, 0.0
    for part in body.parts:
        size = max(size, part.bound + math.hypot(part.centre_x, part.centre_y))
    for one in returns:
        if one.dropped or one.refuted:
            continue
        radius, filled = float(one.radius), levels_of(one, scale)
        if one.blind and drift > 0.0:
            x, y = into_frame(one.x, one.y, base)
            if max(abs(x), abs(y)) < _DRIFT_RANGE + size:
                gap = exposed_gap(body, filled, x, y)
                nx, ny = turned_out_of(gap.nx, gap.ny, base)
                error = drift * abs(one.slid_x * nx + one.slid_y * ny)
                way = turned_into(float(one.slid_x), float(one.slid_y), base)
                spare = _passes_by(body, (x, y), way) - radius - margin
                if spare > 0.0 and not one.terrain:  # an edge of the ground is less exact
                    error = min(error, 0.5 * spare)
                error += drift * abs(one.swung_x * nx + one.swung_y * ny)
                radius += max(min(error, gap.distance - radius - margin), 0.0)
        last = count - 1
        if count and (discs[last, 0], discs[last, 1], discs[last, 2]) == (one.x, one.y, radius):
            levels[last] |= filled  # another height of the same cell
            continue
        discs[count, 0], discs[count, 1], discs[count, 2] = one.x, one.y, radius
        levels[count], count = filled, count + 1
    return count
