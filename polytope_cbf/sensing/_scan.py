"""Laser scans and range sensors as discs that cover the gaps between their beams."""

import math
import struct
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, float_array, helper, inlined, kernel, single, unsigned
from polytope_cbf.geometry._convex import body_point_distance, into_frame, norm
from polytope_cbf.geometry._obstacles import Obstacles, from_arrays
from polytope_cbf.sensing._frames import Transform
from polytope_cbf.sensing._returns import (
    AGE,
    FADE_TIME,
    MAX_MEMORY,
    SEEN_AGAIN,
    SIZE,
    Body,
    Memory,
    as_discs,
    bearing,
    frame_at,
    is_masked,
    mask_box,
    matrix_at,
    position,
    remember,
    transformed,
    untransformed,
)

MAX_BEAMS = 100_000
_MAX_HALF_GAP = 0.05  # rad; beams farther apart than twice this are separate sensors, not a fan
_VALUES = struct.Struct("31d")  # fills an array several times faster than NumPy does
_PLANE = 0.1  # m; a remembered return farther than this from the scan's plane is not in view


@helper
def _exit_range(
    body: Array, parts: Array, start: tuple[float, float], step: tuple[float, float]
) -> float:
    """How far a beam, given in the base frame, runs before it is just outside the body."""
    along = 0.0
    for _ in range(1000):
        gap = body_point_distance(
            body, parts, start[0] + along * step[0], start[1] + along * step[1]
        )[0]
        if gap > 1e-3:
            break
        along += max(-gap, 2e-3)
    return along


@inlined
def _is_return(value: float, limits: tuple[float, float]) -> bool:
    return (value > 0.0) & (limits[0] <= value) & (value < limits[1])


@helper
def _place(ranges: Array, directions: Array, pose: tuple[float, ...], points: Array) -> None:
    """Where each beam ends, as rows of x, y and z. The loop has no branch, so it is vectorised."""
    for i in range(len(ranges)):
        x, y = ranges[i] * directions[0, i], ranges[i] * directions[1, i]
        points[0, i], points[1, i], points[2, i] = transformed(pose, x, y, 0.0)


@helper
def _blend(points: Array, last: Array) -> None:
    """Move each point toward its place for the sensor's last pose, by how late its beam was."""
    per_beam = 1.0 / max(last.shape[1] - 1, 1)
    for axis in range(3):
        for i in range(last.shape[1]):
            points[axis, i] += i * per_beam * (last[axis, i] - points[axis, i])


@helper
def _size(
    ranges: Array,
    limits: tuple[float, float],
    band: tuple[float, float],
    half_gap: float,
    new: Array,
) -> int:
    """Give each beam a radius, or -1 if it is no obstacle. Counts those too near to measure."""
    too_near = 0
    for i in range(len(ranges)):
        counts = _is_return(ranges[i], limits) & (band[0] <= new[2, i]) & (new[2, i] <= band[1])
        new[SIZE, i], new[AGE, i] = ranges[i] * half_gap if counts else -1.0, 0.0
        too_near += ranges[i] == -math.inf
    return too_near


@helper
def _locate(old: Array, sensor: tuple[float, ...], fan: tuple[float, float], seen: Array) -> None:
    """Write each old return's beam number and range to `seen`.

    Neither loop has a branch, so both are vectorised; apart, the second is twice as wide.
    """
    for k in range(seen.shape[1]):
        seen[0, k], seen[1, k], seen[2, k] = untransformed(sensor, old[0, k], old[1, k], old[2, k])
    first, per_radian = single(fan[0] % math.tau), single(1.0 / fan[1])
    turn, per_turn = single(abs(math.tau / fan[1])), single(abs(fan[1] / math.tau))
    for k in range(seen.shape[1]):
        x, y, z = position(seen, k)
        place = (bearing(y, x) - first) * per_radian + single(0.5)
        place -= turn * np.floor(place * per_turn)
        seen[0, k] = abs(place) if abs(z) < single(_PLANE) else single(math.inf)
        seen[1, k] = norm(x, y)


@helper
def _carry_over(
    old: Array,
    seen: Array,
    ranges: Array,
    limits: tuple[float, float],
    ageing: tuple[float, float, float, float],
    new: Array,
    count: int,
) -> int:
    """Keep each old return that this scan can neither see again nor see through."""
    passed, moved, lifetime, keep_range = ageing
    beams, faded = single(len(ranges)), passed * lifetime / FADE_TIME
    for k in range(seen.shape[1]):
        place, distance, older = seen[0, k], float(seen[1, k]), moved
        if place < beams and distance >= limits[0]:
            value = ranges[unsigned(np.int32(place))]
            if value >= distance - SEEN_AGAIN and value >= limits[0] and value > 0.0:
                continue
            if not (_is_return(value, limits) or value == -math.inf):
                older = faded
            elif value > 0.0 and _on_same_surface(ranges, int(place), distance):
                continue
        if distance <= keep_range and old[AGE, k] + older < lifetime:
            remember(new, count, position(old, k), old[SIZE, k], old[AGE, k] + older)
            count += 1
    return count


@inlined
def _on_same_surface(ranges: Array, i: int, distance: float) -> bool:
    """Whether a neighbouring beam finds it again, as on a wall that is seen at a slant."""
    before, after = ranges[max(i - 1, 0)], ranges[min(i + 1, len(ranges) - 1)]
    return max(before, after) >= distance - SEEN_AGAIN


@kernel
def _take_scan(
    ranges: Array,
    directions: Array,
    old: Array,
    old_count: int,
    body: Array,
    parts: Array,
    mask: Array,
    mask_parts: Array,
    values: Array,
) -> tuple[Array, Array, int]:
    """The discs, and the new memory with its count. Numba takes flat `values` fastest."""
    v = values
    sensor, finish, base = matrix_at(v, 0), matrix_at(v, 7), frame_at(v, 14)
    fan, limits, ageing = (v[21], v[22]), (v[23], v[24]), (v[27], v[28], v[29], v[30])
    lowest, highest = v[16] + v[25], v[16] + v[26]
    new = np.empty((5, len(ranges) + old_count))
    box, half_gap = mask_box(mask, mask_parts), min(0.5 * abs(fan[1]), _MAX_HALF_GAP)
    _place(ranges, directions, sensor, new)
    if finish != sensor:
        last = np.empty((3, len(ranges)))
        _place(ranges, directions, finish, last)
        _blend(new, last)
    too_near = _size(ranges, limits, (lowest, highest), half_gap, new)
    count = 0
    for i in range(len(ranges)):
        if new[SIZE, i] >= 0.0 and not is_masked(mask, mask_parts, box, base, new[0, i], new[1, i]):
            if count < i:
                remember(new, count, position(new, i), new[SIZE, i], 0.0)
            count += 1
    for i in range(len(ranges) if too_near else 0):
        if ranges[i] == -math.inf:  # it may be touching the body
            cos, sin = directions[0, i], directions[1, i]
            tip = transformed(sensor, cos, sin, 0.0)
            start, end = into_frame(sensor[3], sensor[7], base), into_frame(tip[0], tip[1], base)
            along = _exit_range(body, parts, start, (end[0] - start[0], end[1] - start[1]))
            remember(new, count, transformed(sensor, along * cos, along * sin, 0.0), 0.0, math.inf)
            count += 1
    seen = np.empty((3, old_count), np.float32)
    _locate(old, sensor, fan, seen)
    count = _carry_over(old, seen, ranges, limits, ageing, new, count)
    return as_discs(new, count), new, count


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
        self.body, self.keep_range, self._band = body, keep_range, height_band
        self._memory, self._values = Memory(memory_time), np.empty(_VALUES.size // 8)
        self._fan, self._directions = (0.0, 0.0, -1), np.empty((2, 0))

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
            self._directions = np.array([np.cos(beams), np.sin(beams)])
        memory = self._memory
        _VALUES.pack_into(
            self._values.data,
            0,
            *sensor,
            *(sensor_at_end or sensor),
            *base,
            first,
            step or 1e-3,
            *limits,
            *self._band,
            *memory.elapsed(sensor, stamp),
            memory.lifetime,
            self.keep_range,
        )
        readings = float_array(ranges)
        discs, memory.returns, count = _take_scan(
            readings,
            self._directions,
            memory.returns,
            memory.count,
            *self.body.arrays,
            self._values,
        )
        memory.count = min(count, MAX_MEMORY + len(ranges))
        return from_arrays(discs)


def range_as_scan(
    value: float, field_of_view: float, limits: tuple[float, float]
) -> tuple[Array, tuple[float, float], tuple[float, float]]:
    """A Range reading as the ranges, angles and limits of an arc across its cone."""
    if not 0.0 <= field_of_view <= math.tau:
        raise InputError(f"a range has field_of_view {field_of_view:g}")
    beams = max(math.ceil(field_of_view / 0.02), 1)
    step = field_of_view / beams
    if limits[0] == limits[1]:  # a switch, which only ever says -inf or +inf
        limits = (0.0, max(limits[1], 1e-3) * 1.001)
    elif 0.0 < value < limits[0]:
        value = -math.inf
    return np.full(beams, value), (0.5 * (step - field_of_view), step), limits
