"""What a cloud shows in each direction from its sensor. Directions turn with the base."""

import math
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel, single, unsigned
from polytope_cbf._records import Record, Single, record, table
from polytope_cbf.geometry._plane import norm
from polytope_cbf.sensing._rigid import Matrix, bearing

COLUMNS, ROWS = 240, 120  # 1.5° apart
# Columns that never had a return. A wider run is outside the field of view, unless it is a way out
# of the room, which a sensor that gives no floor cannot tell.
_WIDEST_HOLE, _WIDEST_EXIT = 10, 50


class Column(Record):
    """Elevations are in radians, and distances are along the floor."""

    points: int
    lowest: Single
    highest: Single
    nearest_floor: Single
    farthest: Single
    obstacle: Single  # the nearest
    ever_lowest: Single
    ever_highest: Single
    in_view: bool


class Habits(Record):
    """What a sensor has shown of itself."""

    sees_floor: bool
    nearest: float  # m; the least and the greatest range that it ever gave
    farthest: float
    floor_points: int  # in the last cloud that was believed
    blank: bool  # all its returns vanished, and none has come back


class View(NamedTuple):
    nearest: Array  # m to a return, by row and column; infinite where there is none
    farthest: Array
    nearest_about: Array  # the least of `nearest` in a direction and the eight round it
    columns: Array  # of Column
    habits: Habits


class Points(NamedTuple):
    """A cloud's points from its sensor, along the base's axes. A range of 0 is no reading."""

    x: Array
    y: Array
    z: Array
    range: Array
    flat: Array  # the range along the floor
    elevation: Array
    cell: Array  # its row times COLUMNS, plus its column
    ground: Array  # the floor's cell that it is an obstacle in, or -1; `find_patches` fills it


def new_view() -> View:
    columns, image = table(Column, COLUMNS), np.empty(ROWS * COLUMNS, np.float32)
    columns["ever_lowest"], columns["ever_highest"] = math.inf, -math.inf
    return View(image, image.copy(), image.copy(), columns, record(Habits, nearest=math.inf))


@inlined
def direction(x: float, y: float, z: float) -> tuple[int, int, float]:
    """A point's row and column, and its elevation."""
    elevation = bearing(z, norm(x, y))
    column = np.int32((bearing(y, x) + single(math.pi)) * single(COLUMNS / math.tau * 0.99999))
    row = np.int32((elevation + single(0.5 * math.pi)) * single(ROWS / math.pi * 0.99999))
    return row, column, elevation  # type: ignore[return-value]


@kernel
def from_sensor(cloud: Array, to_sensor: Matrix) -> Points:
    """The loop has no branch, so it is vectorised."""
    count, flat, m = len(cloud), cloud.reshape(-1), to_sensor
    xs, ys, zs = np.empty(count, single), np.empty(count, single), np.empty(count, single)
    ranges, flats = np.empty(count, single), np.empty(count, single)
    elevations, cells = np.empty(count, single), np.empty(count, np.int32)
    for i in range(count):
        a, b, c = flat[3 * i], flat[3 * i + 1], flat[3 * i + 2]
        size = abs(a) + abs(b) + abs(c)
        valid = (size < single(1e6)) & (size > single(0.0))
        x = single(m.xx) * a + single(m.xy) * b + single(m.xz) * c + single(m.x)
        y = single(m.yx) * a + single(m.yy) * b + single(m.yz) * c + single(m.y)
        z = single(m.zx) * a + single(m.zy) * b + single(m.zz) * c + single(m.z)
        xs[i], ys[i], zs[i] = (x, y, z) if valid else (single(0.0), single(0.0), single(0.0))
    for i in range(count):
        row, column, elevations[i] = direction(xs[i], ys[i], zs[i])
        flats[i] = norm(xs[i], ys[i])
        ranges[i], cells[i] = norm(flats[i], zs[i]), row * np.int32(COLUMNS) + column
    return Points(xs, ys, zs, ranges, flats, elevations, cells, np.empty(count, np.int32))


@helper
def look(points: Points, floor_below: float, view: View) -> int:
    """Fill the view, and count the points of the floor, which are lower than `floor_below`."""
    for k in range(len(view.nearest)):
        view.nearest[k], view.farthest[k] = math.inf, 0.0
    for column in view.columns:
        column.points, column.farthest, column.highest = 0, 0.0, -math.inf
        column.lowest = column.nearest_floor = column.obstacle = math.inf
    floor = 0
    for i in range(len(points.x)):
        distance, cell = points.range[i], np.uint32(points.cell[i])
        if distance == 0.0:
            continue
        view.nearest[cell] = min(view.nearest[cell], distance)
        view.farthest[cell] = max(view.farthest[cell], distance)
        column, flat = view.columns[cell % np.uint32(COLUMNS)], points.flat[i]
        column.points, column.farthest = column.points + 1, max(column.farthest, flat)
        column.lowest = min(column.lowest, points.elevation[i])
        column.highest = max(column.highest, points.elevation[i])
        if points.z[i] < floor_below:
            column.nearest_floor, floor = min(column.nearest_floor, flat), floor + 1
    _spread_nearest(view)
    return floor


@helper
def _spread_nearest(view: View) -> None:
    image, spread = view.nearest.reshape(ROWS, COLUMNS), view.nearest_about.reshape(ROWS, COLUMNS)
    for row in range(ROWS):
        rows = image[max(row - 1, 0)], image[row], image[min(row + 1, ROWS - 1)]
        least = spread[row]
        for k in range(1, COLUMNS - 1):
            least[k] = min(_least_at(rows, k - 1), _least_at(rows, k), _least_at(rows, k + 1))
        seam = min(_least_at(rows, 0), _least_at(rows, COLUMNS - 1))
        least[0], least[-1] = min(seam, _least_at(rows, 1)), min(seam, _least_at(rows, COLUMNS - 2))


@inlined
def _least_at(rows: tuple[Array, Array, Array], column: int) -> Any:
    k = unsigned(column)
    return min(rows[0][k], rows[1][k], rows[2][k])


@inlined
def beside(view: View, column: int) -> tuple[Column, Column, Column]:
    """A column between its two neighbours."""
    right, left = column - 1 if column else COLUMNS - 1, column + 1 if column < COLUMNS - 1 else 0
    columns = view.columns
    return columns[unsigned(right)], columns[unsigned(column)], columns[unsigned(left)]


@helper
def learn_habits(view: View, floor_points: int) -> None:
    """The field of view is every direction that ever had a return, and the holes between them."""
    habits, columns = view.habits, view.columns
    habits.sees_floor, habits.floor_points = habits.sees_floor or floor_points >= 20, floor_points
    for k in range(len(view.nearest)):
        habits.nearest = min(habits.nearest, view.nearest[k])
        habits.farthest = max(habits.farthest, view.farthest[k])
    run = widest = end = 0
    for k in range(2 * COLUMNS):
        column = columns[k % COLUMNS]
        column.ever_lowest = min(column.ever_lowest, column.lowest)
        column.ever_highest = max(column.ever_highest, column.highest)
        column.in_view, run = True, run + 1 if column.ever_lowest == math.inf else 0
        if run > widest:
            widest, end = run, k + 1
    outside = widest > (_WIDEST_HOLE if habits.sees_floor else _WIDEST_EXIT)
    for k in range(end - widest, end if outside else 0):
        columns[k % COLUMNS].in_view = False
