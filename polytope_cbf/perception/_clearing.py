"""The space that a reading shows to be free."""

import math

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel
from polytope_cbf.geometry._levels import bottom_of, highest, lowest
from polytope_cbf.geometry._plane import Point, out_of_frame
from polytope_cbf.perception._free_layer import FreeLayer, HeightLayers, height_layer, paint
from polytope_cbf.perception._range_image import WIDEST_GAP, Column, RangeImage, pixel_at
from polytope_cbf.perception._sensor_model import SensorModel, Statistics
from polytope_cbf.sensors._observation import HIT, from_sensor

_ALL_ROUND = 5.2  # rad; such a sensor counts as a laser does, from the robot outward
_UNSEEN_WITHIN = 0.5  # m that are taken as too near to measure, until a cloud shows otherwise
_MOST_UNDER_VIEW = 1.5  # m


@kernel
def clear_space(
    image: RangeImage, model: SensorModel, floor_below: float, layer: FreeLayer, bins: HeightLayers
) -> None:
    """Paint the sensor's own layer, and the robot's height bins if it tells heights."""
    columns, (sectors, stats) = image.columns, model
    extents, outline = np.empty((2, len(columns))), np.empty((4 * len(columns), 2))
    for k in range(len(columns)):
        extents[1, k] = columns[k].obstacle
    _free_extents(image, stats, floor_below, layer.reach, extents)
    for k in range(len(columns)):
        sectors[columns[k].sector].looks |= extents[1, k] > 0.0
    paint(layer, outline[: _write_outline(image, extents, outline)])
    for k in range(len(bins.levels)):
        bottom = bottom_of(bins.scale, lowest(bins.levels[k]))
        top = bottom_of(bins.scale, highest(bins.levels[k]) + 1)
        _shade(image, bottom, top, extents[1])
        _free_extents(image, stats, max(bottom, floor_below), layer.reach, extents)
        if image.sensor.placed and stats.sees_floor:  # else its field of view cannot be told
            _keep_where_top_shows(image, top - image.sweep.start.z, extents)
        paint(height_layer(bins, k, layer), outline[: _write_outline(image, extents, outline)])


@helper
def _free_extents(
    image: RangeImage, stats: Statistics, bottom: float, reach: float, extents: Array
) -> None:
    """Write between which distances each column is free. The far ones come in as its obstacles'."""
    columns, flat, viewed = image.columns, image.projection.rows == 1, 0
    for column in columns:
        viewed += column.lowest < math.inf or column.far > 0.0
    all_round = viewed * abs(image.projection.step) >= _ALL_ROUND and image.sensor.placed
    near = 0.0
    for k in range(-3, len(columns)):  # a column with no returns begins where the one before does
        column = columns[k % len(columns)]
        if flat:  # some lasers give the same reading for too near as for too far
            near = image.sensor.near if column.kind != HIT and stats.farthest > 0.0 else 0.0
        elif not all_round and (column.kind == HIT or not stats.sees_floor):
            near = _near_end(image, column, stats, bottom)
        if k < 0:
            continue
        far = float(column.far)
        if column.kind == HIT:
            far = float(column.farthest) if flat or stats.needs_floor else stats.farthest
        far = min(far, extents[1, k], reach, column.ground_end)
        extents[0, k], extents[1, k] = (near, far) if near < far else (0.0, 0.0)


@inlined
def _near_end(image: RangeImage, column: Column, stats: Statistics, bottom: float) -> float:
    """Nearer than this, something low could stand under a cloud's view."""
    limit = min(stats.nearest, _UNSEEN_WITHIN)
    if not stats.sees_floor:
        return limit
    if not image.sensor.placed:
        return float(column.nearest_floor)
    slope = float(column.lowest)
    if not stats.needs_floor:  # it may give no return, as the sky gives none
        slope = -upward_slope(-column.highest, -column.lowest, -image.sensor.tilt)
    under = (bottom - image.sweep.start.z) / slope if slope < 0.0 else math.inf
    return max(min(under, _MOST_UNDER_VIEW), min(0.8 * limit, column.nearest_floor))


@helper
def _shade(image: RangeImage, bottom: float, top: float, distances: Array) -> None:
    """Write where each column is first occupied between two heights, or in a shadow there."""
    bottom, top = bottom - image.sweep.start.z, top - image.sweep.start.z
    for k in range(len(distances)):
        distances[k] = math.inf
        for row in range(image.columns[k].first_row, image.columns[k].last_row + 1):
            pixel = pixel_at(image, k, row)
            if pixel.kind != HIT:
                continue
            height = pixel.height - image.sweep.start.z
            edge, rise = min(max(height, bottom), top), pixel.slope * pixel.distance - height
            if edge == height:
                distances[k] = min(distances[k], pixel.distance)
            elif image.sensor.placed and (edge - height) * pixel.slope > 0.0:
                distances[k] = min(distances[k], (edge + rise) / pixel.slope)


@helper
def _keep_where_top_shows(image: RangeImage, rise: float, extents: Array) -> None:
    count = len(image.columns)
    for k in range(count):
        slope = -math.inf
        for j in range(k - 1, k + 2):
            column = image.columns[j % count]
            slope = max(slope, upward_slope(column.lowest, column.highest, image.sensor.tilt))
        near, far = extents[0, k], extents[1, k]
        if rise > 0.0:
            near = max(near, rise / slope) if slope > 0.0 else math.inf
        elif slope < 0.0:
            far = min(far, rise / slope)
        extents[0, k], extents[1, k] = (near, far) if near < far else (0.0, 0.0)


@kernel
def upward_slope(lowest_slope: float, highest_slope: float, tilt: float) -> float:
    """The sky returns nothing, so a sensor is taken to look as far over its axis as under it."""
    mirrored = min(max(2.0 * tilt - math.atan(lowest_slope), -1.57), 1.57)
    return max(float(highest_slope), math.tan(mirrored))


@helper
def _write_outline(image: RangeImage, extents: Array, outline: Array) -> int:
    """The gap between two columns is as free as both are. Out along the far ends, and back."""
    count, step = len(image.columns), image.projection.step
    gaps = (count - 1 + image.wraps) * (abs(step) <= WIDEST_GAP)
    cos, sin = math.cos(image.projection.first), math.sin(image.projection.first)
    turn_cos, turn_sin = math.cos(step), math.sin(step)
    for k in range(gaps):
        after = k + 1 if k + 1 < count else 0
        near, far = max(extents[0, k], extents[0, after]), min(extents[1, k], extents[1, after])
        near, far = (near, far) if near < far else (0.0, 0.0)
        for side in range(2):
            time, at = image.columns[after if side else k].time, 2 * k + side
            outline[at, 0], outline[at, 1] = _placed(image, time, far * cos, far * sin)
            at = 4 * gaps - 1 - at
            outline[at, 0], outline[at, 1] = _placed(image, time, near * cos, near * sin)
            if not side and not after:  # the seam may be wider than a step
                cos, sin = math.cos(image.projection.first), math.sin(image.projection.first)
            elif not side:
                cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
    return 4 * gaps


@inlined
def _placed(image: RangeImage, time: float, ahead: float, left: float) -> Point:
    x, y, _ = from_sensor(image.sweep, time, ahead, left, 0.0)
    return out_of_frame(x, y, image.base)
