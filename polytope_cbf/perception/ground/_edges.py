"""Where the ground ends. A drop begins there, and not at the lower ground that shows it.

A ray that goes under the ground shows an edge at once. The cells show one after a few readings,
also where it runs along the rays, or where a lidar saw its two sides at different times.
"""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3, helper, inlined, kernel, unsigned
from polytope_cbf.geometry._plane import Point, norm, out_of_frame
from polytope_cbf.perception._range_image import RangeImage, pixel_at, wrapped
from polytope_cbf.perception._returns import RETURN, Return, sight
from polytope_cbf.perception.ground._grid import (
    CELL,
    GROUND,
    HIGH,
    LONGEST_SHADOW,
    LOW,
    PART,
    PARTS,
    Grid,
    Reach,
    carried,
    holds,
    middle_of,
    nearest_cell,
    part_at,
    place_in,
    slack,
)
from polytope_cbf.sensors._observation import IGNORED, from_sensor

_RADIUS = 0.03  # m; half a part's diagonal, and a range's noise
_WIDEST_SHADOW = 3.0  # m over which an edge is looked for
_NEAR_SHARE = 0.25  # of the range past the nearest floor in view, in which the least drop counts
_FADES_IN = 0.5  # m past that
_STEEPER, _RAY_GAP = 0.15, 0.035  # a crest turns down from a rise; rad between two rings
_DIP = 0.03  # m for each m farther; a RealSense 0.6 m over a lab's floor has 0.1 m at 3.5 m
_SAME_VISIT = 3.0  # m of travel between two levels, over which drift makes no step
_BESIDE = 15  # cells from the base
_SINKING = 0.3  # of a step, for a cell that is partly over an edge


class _Ray(NamedTuple):
    end: Vector3  # x and y in the odometry frame, and the level
    back: Point  # a unit vector toward the sensor
    length: float  # m, from above
    climb: float  # m that it rises for each of those; infinite if the sensor's place is not known
    afar: float  # m by which it would meet a flat floor past the near part of the view


@kernel
def find_edges(grid: Grid, image: RangeImage, reach: Reach, keep_range: float) -> Array:
    drops = np.empty(len(image.columns) + 16 * len(grid.cells), RETURN)
    near = min(image.columns["nearest_floor"].min(), keep_range) + _NEAR_SHARE * keep_range
    count = _along_rays(grid, image, reach, near, drops)
    count = _among_cells(grid, reach, near, keep_range, drops, count)
    count = _risen_unseen(grid, drops, count)
    for one in drops[:count]:
        one.dropped = norm(one.x - image.base.x, one.y - image.base.y) > keep_range
    return drops[:count]


@inlined
def _excess_fall(grid: Grid, place: Point, to: Vector3, unswept: float, reach: Reach) -> float:
    """The metres by which a point is lower than the ground at a place could lead to.

    It may slope down over the `unswept` metres between, and over any that no kerb would hide.
    """
    row, column = nearest_cell(grid, *place_in(grid, place[0], place[1]))
    fall = carried(grid, row, column, *place_in(grid, to[0], to[1])) - to[2]
    hidden = norm(to[0] - place[0], to[1] - place[1])
    sloping = max(min(unswept, hidden), hidden - LONGEST_SHADOW)
    return fall - reach.step - slack(reach, hidden) - reach.slope * sloping


@inlined
def _write(drop: Return, place: Point, to: Vector3, age: float) -> None:
    """`age` is the travel since the edge was seen. The odometry may have slid by a share of it."""
    sight(drop, (place[0], place[1], 0.0), _RADIUS, 0.0)
    drop.ground, drop.beyond_x, drop.beyond_y = to[2], to[0] - place[0], to[1] - place[1]
    width = max(norm(drop.beyond_x, drop.beyond_y), PART)
    drop.slid_x, drop.slid_y = age * drop.beyond_x / width, age * drop.beyond_y / width
    drop.blind = age > 0.0


@helper
def _along_rays(grid: Grid, image: RangeImage, reach: Reach, near: float, drops: Array) -> int:
    """The first edge in each column."""
    count, mount = 0, image.sweep.start
    floor = grid.cells[len(grid.cells) // 2, len(grid.cells) // 2].height
    from_x, from_y = out_of_frame(mount.x, mount.y, image.base)
    for k in range(len(image.columns)):
        column, angle = image.columns[k], image.projection.first + k * image.projection.step
        cos, sin = math.cos(angle), math.sin(angle)
        for row in range(column.first_row, column.last_row + 1):
            pixel = pixel_at(image, k, row)
            if pixel.kind != IGNORED or (pixel.slope >= 0.0 and image.sensor.placed):
                continue
            d = 1.0 * pixel.distance
            x, y, z = from_sensor(image.sweep, column.time, d * cos, d * sin, d * pixel.slope)
            x, y = out_of_frame(x, y, image.base)
            climb = -1.0 * pixel.slope if image.sensor.placed else math.inf
            afar = max((mount.z - floor) / climb if image.sensor.placed else d, near) - near
            ray = _Ray((x, y, z), ((from_x - x) / d, (from_y - y) / d), d, climb, afar)
            if _walk_back(grid, ray, reach, drops[count]) and not _is_lone(image, k, row, reach):
                count += 1
                break
    return count


@inlined
def _is_lone(image: RangeImage, k: int, row: int, reach: Reach) -> bool:
    """Whether no ray beside it goes nearly as deep."""
    height = pixel_at(image, k, row).height
    for column in (wrapped(image, k - 1), wrapped(image, k + 1)):
        for beside in range(max(row - 1, 0), min(row + 2, image.projection.rows) * (column >= 0)):
            other = pixel_at(image, column, beside)
            if other.kind == IGNORED and other.height < height + 0.5 * reach.step:
                return False
    return True


@inlined
def _ray_fall(grid: Grid, place: Point, ray: _Ray, reach: Reach) -> float:
    """From afar a polished floor seems to dip, and a crest hides the slope behind it.

    A nearer look is to come, so until then both are allowed for.
    """
    steep = ray.climb > reach.slope + _STEEPER  # no slope hides from it, but between two rays
    unswept = _RAY_GAP * ray.length / ray.climb if steep else ray.length
    unswept *= min(ray.afar / _FADES_IN, 1.0)
    return _excess_fall(grid, place, ray.end, unswept, reach) - _DIP * ray.afar


@helper
def _walk_back(grid: Grid, ray: _Ray, reach: Reach, drop: Return) -> bool:
    """To the last ground that the ray passed over. If it falls from that, write the drop.

    If none was ever seen, the drop is where the ray went under the height that ground would have.
    """
    back, crossing, found = CELL, math.inf, False
    while back < min(ray.length, crossing + _WIDEST_SHADOW):
        x, y = ray.end[0] + back * ray.back[0], ray.end[1] + back * ray.back[1]
        u, v = place_in(grid, x, y)
        row, column = nearest_cell(grid, u, v)
        cell, inside = grid.cells[unsigned(row), unsigned(column)], holds(grid, u, v)
        excess = _ray_fall(grid, (x, y), ray, reach)
        if inside and excess <= 0.0 and cell.kind == GROUND:
            return found
        over = ray.end[2] + back * ray.climb - carried(grid, row, column, u, v)
        if crossing == math.inf and 0.0 <= over < math.inf:
            crossing, found = back, excess > reach.slope * cell.gap
            _write(drop, (x, y), ray.end, 0.0)
        if inside and over > -_SINKING * reach.step:
            if cell.occupied:  # the ray is a false one through a wall, or the thing guards the edge
                return False
            for side in (0.0, -PART, PART):
                place = x - side * ray.back[1], y + side * ray.back[0]
                age = _age_of_ground(grid, place)
                if age < math.inf:
                    if _ray_fall(grid, place, ray, reach) <= 0.0:
                        return found
                    _write(drop, place, ray.end, age)
                    return True
        back += PART if inside else CELL
    return found


@inlined
def _age_of_ground(grid: Grid, place: Point) -> float:
    u, v = place_in(grid, place[0], place[1])
    if not holds(grid, u, v):
        return math.inf
    cell = grid.cells[unsigned(v), unsigned(u)]
    return 1.0 * cell.age if cell.parts & part_at(u, v) and cell.kind != LOW else math.inf


@helper
def _among_cells(
    grid: Grid, reach: Reach, near: float, keep_range: float, drops: Array, count: int
) -> int:
    middle = len(grid.cells) // 2
    rings = min(int(keep_range / CELL), middle)
    for row in range(middle - rings, middle + rings + 1):
        for column in range(middle - rings, middle + rings + 1):
            cell = grid.cells[unsigned(row), unsigned(column)]
            if not cell.parts or cell.kind == LOW or cell.occupied:
                continue
            for way in ((1, 0), (-1, 0), (0, 1), (0, -1)):
                to, fresh = _lower_ground(grid, (row, column), way, reach, near)
                for lane in range(0, PARTS if to[2] < math.inf else 0, 2):
                    place = _last_ground(grid, (row, column), way, lane)
                    if place[0] < math.inf and count < len(drops):
                        _write(drops[count], place, to, cell.age)
                        drops[count].fresh, count = fresh, count + 1
    return count


@helper
def _risen_unseen(grid: Grid, drops: Array, count: int) -> int:
    """Ground that was level with the wheels, until they went down where nothing has been seen.

    It gave no returns then, and is now under the view. These last for one reading.
    """
    middle = len(grid.cells) // 2
    for row in range(middle - _BESIDE, middle + _BESIDE + 1):
        for column in range(middle - _BESIDE, middle + _BESIDE + 1):
            cell = grid.cells[unsigned(row), unsigned(column)]
            if cell.kind != HIGH or cell.fresh or cell.upright or not cell.parts:
                continue
            for up, right in ((1, 0), (-1, 0), (0, 1), (0, -1)):
                inward = up * (row - middle) + right * (column - middle) < 0
                unseen = grid.cells[unsigned(row + up), unsigned(column + right)].age == math.inf
                if inward and unseen and count < len(drops):
                    x, y = middle_of(grid, row, column)
                    place = x + 0.5 * CELL * right, y + 0.5 * CELL * up
                    to = place[0] + CELL * right, place[1] + CELL * up, float(cell.height)
                    _write(drops[count], place, to, cell.age)
                    drops[count].age, count = math.inf, count + 1
    return count


@inlined
def _lower_ground(
    grid: Grid, start: tuple[int, int], way: tuple[int, int], reach: Reach, near: float
) -> tuple[Vector3, bool]:
    """The next level from a cell, and whether it is fresh. It is infinite if it is no fall."""
    (row, column), side, passed = start, len(grid.cells), False
    high, place = grid.cells[unsigned(row), unsigned(column)], middle_of(grid, row, column)
    lag = 0.0 if high.upright else max(high.height - high.level, 0.0)  # as over a crest
    for k in range(1, int(_WIDEST_SHADOW / CELL)):
        i, j = row + k * way[0], column + k * way[1]
        if not (0 <= i < side and 0 <= j < side):
            break
        low = grid.cells[unsigned(i), unsigned(j)]
        if low.age == math.inf:
            continue
        fall = carried(grid, row, column, j + 0.5, i + 0.5) - low.level - lag
        if fall < _SINKING * reach.step or (low.occupied and k <= 2):  # as at a wall
            break
        x, y = middle_of(grid, i, j)
        afar = max(CELL * norm(row - side // 2, column - side // 2) - near, 0.0)
        to, unswept = (x, y, low.level + lag), CELL * k * min(afar / _FADES_IN, 1.0)
        falls = _excess_fall(grid, place, to, unswept, reach) > _DIP * max(
            low.seen_from - near, 0.0
        )
        if falls and abs(low.age - high.age) < _SAME_VISIT:
            return to, bool(low.fresh)
        if passed:
            break
        passed = True
    return (0.0, 0.0, math.inf), False


@inlined
def _last_ground(grid: Grid, cell: tuple[int, int], way: tuple[int, int], lane: int) -> Point:
    """The farthest part along `way` that is ground, in two lanes of a cell. Else it is infinite."""
    (row, column), (up, right) = cell, way
    for step in range(PARTS):
        along = PARTS - 1 - step if up + right > 0 else step
        for across in (lane, lane + 1):
            i, j = (along, across) if up else (across, along)
            if grid.cells[row, column].parts >> (i * PARTS + j) & 1:
                left, bottom = (grid.column + column) * CELL, (grid.row + row) * CELL
                return left + (j + 0.5) * PART, bottom + (i + 0.5) * PART
    return math.inf, math.inf
