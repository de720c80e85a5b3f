"""Laser scans and range sensors as discs that cover the gaps between their beams."""

import math
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, float_array, helper, inlined, kernel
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
    is_masked,
    mask_box,
    remember,
    transformed,
    untransformed,
)

MAX_BEAMS = 100_000
_MAX_HALF_GAP = 0.05  # rad; beams farther apart than twice this are separate sensors, not a fan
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
    return value > 0.0 and limits[0] <= value < limits[1]


@helper
def _locate(
    old: Array, sensor: tuple[float, ...], fan: tuple[float, float], places: Array, distances: Array
) -> None:
    """Each old return's beam number and range. The loop has no branch, so it is vectorised."""
    flat, per_radian, turn = old.reshape(-1), 1.0 / fan[1], abs(math.tau / fan[1])
    per_turn = 1.0 / turn
    for k in range(len(old)):
        x, y, z = untransformed(sensor, flat[5 * k], flat[5 * k + 1], flat[5 * k + 2])
        place = (bearing(y, x) - fan[0]) * per_radian + 0.5
        place -= turn * np.floor(place * per_turn)
        places[k], distances[k] = abs(place) if abs(z) < _PLANE else math.inf, norm(x, y)


@helper
def _carry_over(
    old: Array,
    located: tuple[Array, Array],
    ranges: Array,
    limits: tuple[float, float],
    ageing: tuple[float, float, float, float],
    rows: Array,
    count: int,
) -> int:
    """Keep each old return that this scan can neither see again nor see through."""
    (places, distances), (passed, moved, lifetime, keep_range) = located, ageing
    for k in range(len(old)):
        place, distance, age = places[k], distances[k], old[k, AGE] + moved
        if distance > keep_range:
            continue
        if place < len(ranges) and distance >= limits[0]:
            value = ranges[np.uintp(place)]
            if value >= distance - SEEN_AGAIN and value >= limits[0] and value > 0.0:
                continue
            if not (_is_return(value, limits) or value == -math.inf):
                age = old[k, AGE] + passed * lifetime / FADE_TIME
            elif value > 0.0 and _on_same_surface(ranges, int(place), distance):
                continue
        if age < lifetime:
            remember(rows, count, (old[k, 0], old[k, 1], old[k, 2]), old[k, SIZE], age)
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
    body: Array,
    parts: Array,
    mask: Array,
    mask_parts: Array,
    values: Array,
) -> tuple[Array, Array]:
    """The discs and the new memory. `values` is flat because Numba is slow to look at tuples."""
    v = values
    sensor = (v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8], v[9], v[10], v[11])
    finish = (v[12], v[13], v[14], v[15], v[16], v[17], v[18], v[19], v[20], v[21], v[22], v[23])
    base, fan, limits = (
        (v[24], v[25], math.cos(v[26]), math.sin(v[26])),
        (v[27], v[28]),
        (v[29], v[30]),
    )
    lowest, highest, ageing = v[31], v[32], (v[33], v[34], v[35], v[36])
    rows = np.empty((len(ranges) + len(old), 5))
    box, half_gap = mask_box(mask, mask_parts), min(0.5 * abs(fan[1]), _MAX_HALF_GAP)
    count = 0
    moving, per_beam = finish != sensor, 1.0 / max(len(ranges) - 1, 1)
    for i in range(len(ranges)):
        value, cos, sin = ranges[i], directions[i, 0], directions[i, 1]
        if value == -math.inf:  # too near to measure: it may be touching the body
            tip = transformed(sensor, cos, sin, 0.0)
            start, end = into_frame(sensor[3], sensor[7], base), into_frame(tip[0], tip[1], base)
            along = _exit_range(body, parts, start, (end[0] - start[0], end[1] - start[1]))
            remember(rows, count, transformed(sensor, along * cos, along * sin, 0.0), 0.0, math.inf)
            count += 1
        elif _is_return(value, limits):
            x, y, z = transformed(sensor, value * cos, value * sin, 0.0)
            if moving:  # the sensor moved while it swept
                last, part = transformed(finish, value * cos, value * sin, 0.0), i * per_beam
                x, y, z = (
                    x + part * (last[0] - x),
                    y + part * (last[1] - y),
                    z + part * (last[2] - z),
                )
            if lowest <= z <= highest and not is_masked(mask, mask_parts, box, base, x, y):
                remember(rows, count, (x, y, z), value * half_gap, 0.0)
                count += 1
    located = np.empty(len(old)), np.empty(len(old))
    _locate(old, sensor, fan, located[0], located[1])
    count = _carry_over(old, located, ranges, limits, ageing, rows, count)
    return as_discs(rows[:count]), rows[:count]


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
        self._memory, self._values = Memory(memory_time), np.empty(37)
        self._fan, self._directions = (0.0, 0.0, -1), np.empty((0, 2))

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
            self._directions = np.column_stack([np.cos(beams), np.sin(beams)])
        memory, matrix = self._memory, sensor.matrix()
        self._values[:] = (
            *matrix,
            *(matrix if sensor_at_end is None else sensor_at_end.matrix()),
            *base.pose(),
            first,
            step or 1e-3,
            *limits,
            base.z + self._band[0],
            base.z + self._band[1],
            *memory.elapsed(sensor, stamp),
            memory.lifetime,
            self.keep_range,
        )
        readings = float_array(ranges)
        discs, rows = _take_scan(
            readings, self._directions, memory.rows, *self.body.arrays, self._values
        )
        memory.rows = rows[: MAX_MEMORY + len(ranges)]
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
