"""Laser scans and range sensors as discs that cover the gaps between their beams."""

import math
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, Vector3, float_array, helper, inlined, kernel, single, unsigned
from polytope_cbf.geometry._convex import body_point_gap
from polytope_cbf.geometry._obstacles import Obstacles, from_arrays
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.geometry._plane import Frame, into_frame, norm
from polytope_cbf.sensing._body import Body, PlacedMask, is_masked, place_mask
from polytope_cbf.sensing._frames import Transform, in_floats
from polytope_cbf.sensing._returns import (
    FADE_TIME,
    MAX_MEMORY,
    RETURN,
    SEEN_AGAIN,
    Ageing,
    Band,
    Memory,
    as_discs,
    remember,
)
from polytope_cbf.sensing._rigid import (
    Matrix,
    bearing,
    floor_frame,
    matrix_of,
    transformed,
    untransformed,
)

MAX_BEAMS = 100_000
_MAX_HALF_GAP = 0.05  # rad; beams farther apart than twice this are separate sensors, not a fan
_PLANE = 0.1  # m; a remembered return farther than this from the scan's plane is not in view


class Scan(NamedTuple):
    ranges: Array
    cos: Array  # of each beam's angle
    sin: Array
    first_angle: float
    increment: float
    range_min: float
    range_max: float


class Poses(NamedTuple):
    """In the odometry frame."""

    first_beam: Transform  # the sensor's
    last_beam: Transform
    base: Transform


@inlined
def _is_return(scan: Scan, value: float) -> bool:
    return (value > 0.0) & (scan.range_min <= value) & (value < scan.range_max)


@kernel
def _take_scan(
    scan: Scan, poses: Poses, body: PartSet, mask: PartSet, band: Band, old: Array, ageing: Ageing
) -> Array:
    """The new returns, and then the old ones that are kept."""
    sensor, base = matrix_of(poses.first_beam), floor_frame(poses.base)
    new = np.empty(len(scan.ranges) + len(old), RETURN)
    heights = Band(poses.base.z + band.low, poses.base.z + band.high)
    count = _place_returns(scan, poses, place_mask(mask, base), heights, new)
    for i in range(len(scan.ranges)):
        if scan.ranges[i] == -math.inf:  # too near to measure, so it may be touching the body
            remember(
                new[count], _exit_point(body, base, sensor, scan.cos[i], scan.sin[i]), 0.0, math.inf
            )
            count += 1
    return new[: count + _carry_over(old, scan, sensor, ageing, new[count:])]


@helper
def _place_returns(scan: Scan, poses: Poses, mask: PlacedMask, band: Band, new: Array) -> int:
    """Each return goes where the sensor was when its beam was fired."""
    first, last = matrix_of(poses.first_beam), matrix_of(poses.last_beam)
    half_gap, swept = min(0.5 * abs(scan.increment), _MAX_HALF_GAP), first != last
    count, per_beam = 0, 1.0 / max(len(scan.ranges) - 1, 1)
    for i in range(len(scan.ranges)):
        value = scan.ranges[i]
        x, y, z = transformed(first, value * scan.cos[i], value * scan.sin[i], 0.0)
        if swept:
            end_x, end_y, end_z = transformed(last, value * scan.cos[i], value * scan.sin[i], 0.0)
            late = i * per_beam
            x, y, z = x + late * (end_x - x), y + late * (end_y - y), z + late * (end_z - z)
        if _is_return(scan, value) and band.low <= z <= band.high and not is_masked(mask, x, y):
            remember(new[unsigned(count)], (x, y, z), value * half_gap, 0.0)
            count += 1
    return count


@helper
def _exit_point(body: PartSet, base: Frame, sensor: Matrix, cos: float, sin: float) -> Vector3:
    """Where a beam is first just outside the body."""
    tip_x, tip_y, _ = transformed(sensor, cos, sin, 0.0)
    (x, y), (end_x, end_y) = into_frame(sensor.x, sensor.y, base), into_frame(tip_x, tip_y, base)
    along = 0.0
    for _ in range(1000):
        gap = body_point_gap(body, x + along * (end_x - x), y + along * (end_y - y)).distance
        if gap > 1e-3:
            break
        along += max(-gap, 2e-3)
    return transformed(sensor, along * cos, along * sin, 0.0)


@kernel
def _locate(returns: Array, scan: Scan, sensor: Matrix) -> tuple[Array, Array]:
    """Each return's beam number, infinite off the scan's plane, and its range."""
    beams, ranges = np.empty(len(returns), np.float32), np.empty(len(returns), np.float32)
    first, per_radian = single(scan.first_angle % math.tau), single(1.0 / scan.increment)
    turn, per_turn = single(abs(math.tau / scan.increment)), single(abs(scan.increment / math.tau))
    for k in range(len(returns)):
        x, y, z = untransformed(sensor, returns[k].x, returns[k].y, returns[k].z)
        beam = (bearing(y, x) - first) * per_radian + single(0.5)
        beam -= turn * np.floor(beam * per_turn)
        beams[k] = abs(beam) if abs(single(z)) < single(_PLANE) else single(math.inf)
        ranges[k] = norm(single(x), single(y))
    return beams, ranges


@kernel
def _carry_over(old: Array, scan: Scan, sensor: Matrix, ageing: Ageing, kept: Array) -> int:
    """Keep each old return that this scan can neither see again nor see through."""
    beams, ranges = _locate(old, scan, sensor)
    count, faded = 0, ageing.passed * ageing.lifetime / FADE_TIME
    for k in range(len(old)):
        distance, older = float(ranges[k]), ageing.moved
        if beams[k] < single(len(scan.ranges)) and distance >= scan.range_min:
            value = scan.ranges[int(beams[k])]
            if value >= distance - SEEN_AGAIN and value >= scan.range_min and value > 0.0:
                continue
            if not (_is_return(scan, value) or value == -math.inf):
                older = faded
            elif value > 0.0 and _on_same_surface(scan.ranges, int(beams[k]), distance):
                continue
        if distance <= ageing.keep_range and old[k].age + older < ageing.lifetime:
            remember(kept[count], (old[k].x, old[k].y, old[k].z), old[k].radius, old[k].age + older)
            count += 1
    return count


@inlined
def _on_same_surface(ranges: Array, i: int, distance: float) -> bool:
    """Whether a neighbouring beam finds it again, as on a wall that is seen at a slant."""
    before, after = ranges[max(i - 1, 0)], ranges[min(i + 1, len(ranges) - 1)]
    return bool(max(before, after) >= distance - SEEN_AGAIN)


class ScanSource:
    """Turns scans into Obstacles in the odometry frame, and remembers what leaves the view.

    `memory_time` is in seconds of the sensor's motion; `keep_range` and `height_band`, which is
    measured from the base frame's origin, are in metres.
    """

    def __init__(
        self,
        body: Body,
        memory_time: float = 30.0,
        keep_range: float = 4.0,
        height_band: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        self.body, self.keep_range, self._band = body, keep_range, Band(*map(float, height_band))
        self._memory = Memory(memory_time)
        self._fan, self._directions = (0.0, 0.0, -1), (np.empty(0), np.empty(0))

    def update(
        self,
        ranges: Any,
        angles: tuple[float, float],
        limits: tuple[float, float],
        sensor: Transform,
        base: Transform,
        stamp: float,
        sensor_at_end: Transform | None = None,
    ) -> Obstacles:
        """Take in one scan. `angles` is its first angle and increment; `limits`, its ranges'.

        `sensor` and `base` are poses in the odometry frame at the first beam. Zero, NaN, +inf and
        anything outside the limits are no obstacle; -inf is one at the body's edge.
        """
        if not 0 < len(ranges) <= MAX_BEAMS:
            raise InputError(f"a scan has {len(ranges)} beams; it needs from 1 to {MAX_BEAMS}")
        first, step = angles
        if not (math.isfinite(first) and (1e-9 < abs(step) < 7.0 or len(ranges) == 1)):
            raise InputError(f"a scan has angle_min {first:g} and angle_increment {step:g}")
        if not (limits[0] < limits[1] and limits[1] > 0.0):
            raise InputError(f"a scan has range_min {limits[0]:g} and range_max {limits[1]:g}")
        if self._fan != (first, step, len(ranges)):
            self._fan, beams = (first, step, len(ranges)), first + step * np.arange(len(ranges))
            self._directions = np.cos(beams), np.sin(beams)
        numbers = map(float, (first, step or 1e-3, *limits))
        scan = Scan(float_array(ranges), *self._directions, *numbers)
        poses = Poses(*map(in_floats, (sensor, sensor_at_end or sensor, base)))
        memory, body = self._memory, self.body
        ageing = memory.ageing(sensor, stamp, self.keep_range)
        returns = _take_scan(
            scan, poses, body._packed, body._packed_mask, self._band, memory.returns, ageing
        )
        memory.returns = returns[: MAX_MEMORY + len(ranges)]
        return from_arrays(as_discs(returns))
