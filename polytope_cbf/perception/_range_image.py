"""One reading by direction: the nearest return in each pixel, and a summary of each column."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel, single, unsigned
from polytope_cbf._records import Record, Single, Small, dtype_of
from polytope_cbf.geometry._plane import Frame, Point, norm
from polytope_cbf.sensors._observation import (
    HIT,
    IGNORED,
    NO_DATA,
    OUTLIER,
    SELF,
    SILENT,
    Observation,
    Projection,
    Sensor,
    Sweep,
    from_sensor,
)


class Pixel(Record):
    distance: Single  # m from the sensor's z axis
    slope: Single  # m that the ray rises for each of those
    owner: Small  # the return that it is part of, or -1
    kind: Small  # HIT, IGNORED, SELF, or else NO_DATA


class Column(Record):
    """Distances are in metres from the sensor's z axis."""

    kind: Small  # HIT if any ray returned from beyond the robot
    sector: Small
    time: Single  # its share of the sweep
    obstacle: Single  # the nearest,
    owner: Small  # and its return, or -1
    nearest_floor: Single
    nearest: Single  # the least range, along its ray
    farthest: Single
    lowest: Single  # the slopes of its rays that returned; later, of those that ever did
    highest: Single
    first_row: Small  # that has a return
    last_row: Small
    near: Single  # it is free from here to `far`
    far: Single
    skipped: bool  # it has no ray, or only dust, so its neighbours speak for it
    struck: bool


class RangeImage(NamedTuple):
    sensor: Sensor
    projection: Projection
    sweep: Sweep
    base: Frame
    pixels: Array
    columns: Array
    wraps: bool  # its last column lies beside its first


_PIXEL, _COLUMN = dtype_of(Pixel), dtype_of(Column)
WIDEST_GAP = 0.1  # rad; rays that are farther apart see nothing of the space between them


@kernel
def range_image(
    observation: Observation, ends: Array, owners: Array, sectors: Array, floor_below: float
) -> RangeImage:
    """`owners` are the rays' returns, and `sectors` the columns'."""
    projection, (start, end) = observation.projection, observation.sweep
    pixels = np.empty(projection.columns * projection.rows, _PIXEL)
    columns = np.empty(projection.columns, _COLUMN)
    _empty(pixels, columns, sectors)
    _fill(observation, ends[2], owners, floor_below, pixels, columns)
    seam = abs(math.tau - projection.columns * abs(projection.step))
    wraps = seam + norm(end.xx - start.xx, end.yx - start.yx) < 0.5 * WIDEST_GAP
    sensor, sweep, base = observation.sensor, observation.sweep, observation.base
    return RangeImage(sensor, projection, sweep, base, pixels, columns, wraps)


@helper
def _empty(pixels: Array, columns: Array, sectors: Array) -> None:
    for pixel in pixels:
        pixel.distance, pixel.slope, pixel.owner, pixel.kind = math.inf, 0.0, -1, NO_DATA
    for k in range(len(columns)):
        column = columns[k]
        column.kind, column.sector, column.time, column.owner = SILENT, sectors[k], 0.5, -1
        column.obstacle = column.nearest_floor = column.nearest = column.lowest = math.inf
        column.farthest = column.near = column.far = 0.0
        column.highest, column.first_row, column.last_row = -math.inf, len(pixels), -1
        column.skipped = column.struck = False


@helper
def _fill(
    observation: Observation,
    heights: Array,
    owners: Array,
    floor_below: float,
    pixels: Array,
    columns: Array,
) -> None:
    (directions, times, places), rows = observation.rays, np.uint32(observation.projection.rows)
    for i in range(len(places)):
        kind, place = observation.kinds[i], np.uint32(places[i])
        if kind == NO_DATA and rows > 1:  # a cloud's point that is no reading has no direction
            continue
        index = place // rows
        column, row = columns[index], np.int32(place - index * rows)
        column.time = times[i]
        if observation.blind[index]:
            continue
        if column.kind != HIT:
            column.kind, column.skipped = HIT if kind == IGNORED else kind, kind == OUTLIER
        if kind > IGNORED and kind != SELF:
            continue
        level = max(norm(directions[0, i], directions[1, i]), single(1e-6))
        distance, slope, pixel = (
            observation.ranges[i] * level,
            directions[2, i] / level,
            pixels[place],
        )
        if distance < pixel.distance:
            pixel.distance, pixel.slope, pixel.owner, pixel.kind = distance, slope, owners[i], kind
        column.first_row, column.last_row = min(column.first_row, row), max(column.last_row, row)
        if kind == SELF:
            continue
        column.nearest = min(column.nearest, observation.ranges[i])
        column.farthest = max(column.farthest, distance)
        column.lowest, column.highest = min(column.lowest, slope), max(column.highest, slope)
        if kind == HIT and distance < column.obstacle:
            column.obstacle, column.owner = distance, owners[i]
        elif kind == IGNORED and heights[i] < floor_below:
            column.nearest_floor = min(column.nearest_floor, distance)
    for k in range(len(columns)):
        columns[k].kind = SELF if observation.blind[k] else columns[k].kind


@inlined
def wrapped(image: RangeImage, column: int) -> int:
    """A column's index, or -1 for one past the edge of the view."""
    count = len(image.columns)
    if 0 <= column < count:
        return column
    return column % count if image.wraps else -1


@inlined
def obstacle_in(image: RangeImage, k: int) -> Point:
    """Where a column meets its nearest obstacle, in the base frame."""
    angle, column = image.projection.first + k * image.projection.step, image.columns[k]
    ahead, left = column.obstacle * math.cos(angle), column.obstacle * math.sin(angle)
    x, y, _ = from_sensor(image.sweep, column.time, ahead, left, 0.0)
    return x, y


@inlined
def pixel_at(image: RangeImage, column: int, row: int) -> Pixel:
    return image.pixels[unsigned(column * image.projection.rows + row)]  # type: ignore[no-any-return]
