"""Whether a sensor has lost sight of what it saw a moment ago."""

import math

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel
from polytope_cbf.geometry._plane import norm
from polytope_cbf.perception._memory import Motion
from polytope_cbf.perception._missing_echo import near_zone_of
from polytope_cbf.perception._range_image import RangeImage
from polytope_cbf.perception._returns import Return
from polytope_cbf.perception._rules import GUESSED, Limits
from polytope_cbf.perception._sensor_model import SensorModel, Statistics
from polytope_cbf.perception._visibility import NO_ECHO, Finding
from polytope_cbf.sensors._observation import HIT, MISS, NO_DATA, SILENT

STRUCK_FOR = 20.0  # s of driving, which is 2 m at a crawl: through a door and clear of it
_LEAST_LOST, _FAR_WEIGHT = 5.0, 0.25  # columns; one out of `keep_range` counts for less
_LOST_FLOOR = 20  # columns, which are 30°
_FADING = 0.15  # m from either end of the range, in which a return may be lost honestly
_WIDEST_THING = 0.8  # m; a narrower surface that vanishes may have been carried off,
_NARROW_BLANK = 10.0  # so it is a fault for only this many seconds
_STEADY = 1.0  # s in one place; a walker, or the ground in a dip, is there for less


@kernel
def check_echoes(
    image: RangeImage,
    old: Array,
    findings: Array,
    model: SensorModel,
    limits: Limits,
    motion: Motion,
) -> bool:
    """False while the sensor is blank: all its returns have vanished, and none has come back.

    If only a wide surface has, its columns are struck, and say nothing until they return again.
    """
    (sectors, stats), lost, steady = model, np.zeros(len(image.columns)), 0.0
    for k in range(len(old)):
        one, found = old[k], findings[k]
        if _is_lost(image, one, found, stats):
            near = found.distance < limits.keep_range
            stood = one.seen_for >= min(_STEADY, 0.9 * stats.run_time)
            if stood and not lost[found.column]:
                steady += 1.0 if near else _FAR_WEIGHT
            lost[found.column] = found.distance if stood or near else lost[found.column]
    if _is_blank(image, lost, steady, stats, motion.passed):
        return False
    for sector in sectors:
        sector.struck = max(sector.struck - motion.moving, 0.0)
    if limits.no_echo == GUESSED and not image.sensor.cone:
        _strike_wide_runs(image, lost, sectors)
    stats.floor_columns = 0
    for column in image.columns:
        stats.misses += column.kind == MISS
        stats.silences += column.kind == SILENT or (image.sensor.cone and column.kind == NO_DATA)
        shows_far = (
            column.farthest > near_zone_of(image.sensor, stats.nearest)
            and column.obstacle > column.nearest_floor
        )
        stats.floor_columns += stats.sees_floor and shows_far
    stats.run_time += motion.passed
    return True


@inlined
def _is_lost(image: RangeImage, one: Return, found: Finding, stats: Statistics) -> bool:
    """Whether a fixed return of the last reading should be in this one, and has no echo."""
    if found.verdict != NO_ECHO or not one.fresh or one.arrived:
        return False
    if image.sensor.cone and (stats.silences or image.columns[found.column].kind == MISS):
        return False  # an echo ends honestly whenever its cause leaves the cone
    receding = (one.x - image.base.x) * one.slid_x + (one.y - image.base.y) * one.slid_y < -0.002
    farthest = stats.farthest if receding else image.sensor.far
    return bool(
        near_zone_of(image.sensor, stats.nearest) + _FADING < found.distance < farthest - _FADING
    )


@helper
def _is_blank(
    image: RangeImage, lost: Array, steady: float, stats: Statistics, passed: float
) -> bool:
    """`lost` gives each column's lost distance, and `steady` counts those that had stood still."""
    columns, solid, width = image.columns, 0, 0.0
    for k in range(len(columns)):  # dust has no neighbour
        own, before = columns[k], columns[max(k - 1, 0)]
        alike = abs(own.farthest - before.farthest) < 0.05 + 0.05 * own.farthest
        solid += own.kind == HIT and ((k > 0 and alike) or own.last_row > own.first_row)
        width += lost[k] * abs(image.projection.step)
    wide = (width >= _WIDEST_THING and not image.sensor.cone) or stats.floor_columns >= _LOST_FLOOR
    if solid >= 2 or (stats.blank_for >= stats.blank_limit > 0.0):
        stats.blank_for = -1.0
    elif stats.blank_for >= 0.0:
        stats.blank_for += passed
    elif steady >= _LEAST_LOST or wide:
        stats.blank_for, stats.blank_limit = 0.0, math.inf if wide else _NARROW_BLANK
    return stats.blank_for >= 0.0


@helper
def _strike_wide_runs(image: RangeImage, lost: Array, sectors: Array) -> None:
    columns, step, first, last = image.columns, abs(image.projection.step), -1, -1
    for k in range(len(columns) + 1):
        if k < len(columns) and not lost[k]:
            continue
        near = k < len(columns) and last >= 0 and k - last <= 3
        if near and abs(lost[k] - lost[last]) < 4.0 * (k - last) * step * lost[k] + 0.05:
            last = k
            continue
        angle = min((last - first) * step, math.pi)
        chord = norm(lost[first] - lost[last] * math.cos(angle), lost[last] * math.sin(angle))
        for column in columns[max(first - 1, 0) : (last + 2) * (chord >= _WIDEST_THING)]:
            if column.kind == MISS or column.kind == SILENT:
                column.kind, column.far, column.struck = NO_DATA, 0.0, True
                sectors[column.sector].struck = STRUCK_FOR
        first = last = k
