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
    height: Single  # m, counted from the ground as a return's is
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
    far: Single  # it is free up to here, if it has no return
    ground_end: Single  # past this, ground should have shown and did not
    skipped: bool  # it has no ray, or only dust, so its neighbours speak for it
    dusty: bool  # it has only dust, which may hide something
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
ROWS_ABOUT = 2  # within which a sparse sensor has its next ray
WIDEST_GAP = 0.1  # rad; rays that are farther apart see nothing of the space between them


@kernel
def range_image(
    observation: Observation, ends: Array, owners: Array, sectors: Array, floor_below: float
) -> RangeImage:
    """`owners` are the rays' returns, and `sectors` the columns'."""
    projection, (start, end) = observation.projection, observation.sweep
    pixels = np.empty(projection.columns * projection.rows, _PIXEL)
    columns = np.empty(projection.columns, _COLUMN)
    seam = abs(math.tau - projection.columns * abs(projection.step))
    wraps = seam + norm(end.xx - start.xx, end.yx - start.yx) < 0.5 * WIDEST_GAP
    sensor, sweep, base = observation.sensor, observation.sweep, observation.base
    image = RangeImage(sensor, projection, sweep, base, pixels, columns, wraps)
    _empty(image, observation, sectors)
    _fill(image, observation, ends[2], owners, floor_below)
    _summarise(image)
    return image


@helper
def _empty(image: RangeImage, observation: Observation, sectors: Array) -> None:
    for pixel in image.pixels:
        pixel.distance, pixel.slope, pixel.owner, pixel.kind = math.inf, 0.0, -1, NO_DATA
    for k in range(len(sectors)):
        column = image.columns[k]
        column.kind = observation.kinds[k] if image.projection.rows == 1 else SILENT
        column.kind = SELF if observation.blind[k] else column.kind
        column.sector, column.time, column.nearest_floor = sectors[k], 0.5, math.inf
        column.farthest, column.far, column.ground_end = 0.0, 0.0, math.inf
        column.skipped, column.dusty, column.struck = column.kind == OUTLIER, False, False


@helper
def _fill(
    image: RangeImage, observation: Observation, heights: Array, owners: Array, floor_below: float
) -> None:
    """An obstacle takes its pixel from the floor, of which a pixel can hold a metre."""
    (directions, times, places), rows = observation.rays, np.uint32(image.projection.rows)
    for i in range(len(places)):
        kind, place = observation.kinds[i], np.uint32(places[i])
        if kind == NO_DATA and rows > 1:  # a cloud's point that is no reading has no direction
            continue
        column, pixel = image.columns[place // rows], image.pixels[place]
        column.time = times[i]
        if kind > IGNORED and kind != SELF:
            continue
        level = max(norm(directions[0, i], directions[1, i]), single(1e-6))
        distance, over_floor = (
            observation.ranges[i] * level,
            (pixel.kind == IGNORED) > (kind == IGNORED),
        )
        under_obstacle = kind == IGNORED and pixel.kind == HIT
        if over_floor or (distance < pixel.distance and not under_obstacle):
            pixel.distance, pixel.slope = distance, directions[2, i] / level
            pixel.owner, pixel.kind, pixel.height = owners[i], kind, heights[i]
        if kind != SELF:
            column.farthest = max(column.farthest, distance)
        if kind == IGNORED and heights[i] < floor_below:
            column.nearest_floor = min(column.nearest_floor, distance)


@helper
def _summarise(image: RangeImage) -> None:
    for k in range(len(image.columns)):
        column, rows = image.columns[k], image.projection.rows
        column.obstacle = column.nearest = column.lowest = math.inf
        column.highest, column.owner, column.first_row, column.last_row = -math.inf, -1, rows, -1
        for row in range(rows):
            pixel = pixel_at(image, k, row)
            if pixel.kind == NO_DATA:
                continue
            column.first_row, column.last_row = min(column.first_row, row), row
            if pixel.kind == SELF:
                continue
            column.nearest = min(column.nearest, pixel.distance * norm(single(1.0), pixel.slope))
            column.lowest = min(column.lowest, pixel.slope)
            column.highest = max(column.highest, pixel.slope)
            if pixel.kind == HIT and pixel.distance < column.obstacle:
                column.obstacle, column.owner = pixel.distance, pixel.owner
        if column.last_row >= 0:
            column.kind = HIT if column.nearest < math.inf else SELF
        elif column.kind == HIT:  # all that it had was dust
            column.kind, column.skipped, column.dusty = OUTLIER, True, True


@helper
def renumber_owners(image: RangeImage, numbers: Array) -> None:
    """Give each return its new number. The pixels of those that have none become empty."""
    for pixel in image.pixels:
        if pixel.owner >= 0:
            pixel.owner = numbers[pixel.owner]
            if pixel.owner < 0:
                pixel.distance, pixel.kind = math.inf, NO_DATA
    _summarise(image)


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
