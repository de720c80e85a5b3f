"""Drops. Each is kept where the ground ends, and not at the lower ground that shows it."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel, unsigned
from polytope_cbf.geometry._plane import Frame, norm, out_of_frame
from polytope_cbf.perception._range_image import RangeImage, pixel_at, wrapped
from polytope_cbf.perception._returns import RETURN, Return, sight
from polytope_cbf.perception.ground._grid import (
    CELL,
    GROUND,
    HIGH,
    PARTS,
    Grid,
    Plane,
    Reach,
    carried,
    height_on,
    holds,
    middle_of,
    nearest_cell,
    part_at,
    place_in,
    slack,
)
from polytope_cbf.sensors._observation import IGNORED, from_sensor

MAX_DROPS = 20_000  # for each sensor; past that, the oldest go
_PART = CELL / PARTS
_RADIUS = 0.03  # m; half a part's diagonal, and a range's noise
_SPACING = 0.04  # m between two that are kept
_UNSEEN_BEFORE = 0.6  # m from where a ray went under the ground, in which the edge is looked for
_TRUSTED_FOR = 1.0  # m of travel for which a part of a cell is still where it was seen
_AROUND = 0.06, 0.3  # m from a drop, between which ground on all sides overrules it
_SECTORS = 8
_NEAR_SHARE = 0.25  # of the range past the nearest floor in view, in which the least drop counts
_FADES_IN = 0.5  # m past that
_STEEPER, _RAY_GAP = 0.15, 0.035  # a crest turns down from a rise; rad between two rings
_DIP = 0.03  # m for each m farther; a RealSense 0.6 m over a lab's floor has 0.1 m at 3.5 m


class _Look(NamedTuple):
    """A line back from a point that may be lower than the ground before it."""

    x: float
    y: float
    level: float
    back_x: float  # a unit vector
    back_y: float
    length: float  # m
    climb: float  # m that its ray rises for each of those; infinite if it has none
    afar: float  # m by which it lies past the near part of the view


@kernel
def find_drops(grid: Grid, image: RangeImage, reach: Reach, keep_range: float) -> Array:
    """Along each column's rays, and across the cells for an edge that runs along a ray."""
    drops, count = np.empty(4 * len(image.columns) + 8 * len(grid.cells), RETURN), 0
    near = image.columns["nearest_floor"].min() + _NEAR_SHARE * keep_range
    count = _along_rays(grid, image, reach, near, drops)
    count = _across_cells(grid, reach, near, drops, count)
    for one in drops[:count]:
        one.dropped = norm(one.x - image.base.x, one.y - image.base.y) > keep_range
    return drops[:count]


@inlined
def _is_lone(image: RangeImage, k: int, row: int, step: float) -> bool:
    """Whether no ray beside it goes nearly as deep."""
    height = pixel_at(image, k, row).height
    for column in (wrapped(image, k - 1), wrapped(image, k + 1)):
        for beside in range(max(row - 1, 0), min(row + 2, image.projection.rows) * (column >= 0)):
            other = pixel_at(image, column, beside)
            if other.kind == IGNORED and other.height < height + 0.5 * step:
                return False
    return True


@helper
def _along_rays(grid: Grid, image: RangeImage, reach: Reach, near: float, drops: Array) -> int:
    count, mount = 0, image.sweep.start
    from_x, from_y = out_of_frame(mount.x, mount.y, image.base)
    for k in range(len(image.columns)):
        column, angle = image.columns[k], image.projection.first + k * image.projection.step
        cos, sin = math.cos(angle), math.sin(angle)
        for row in range(column.first_row, column.last_row + 1):
            pixel = pixel_at(image, k, row)
            if pixel.kind != IGNORED or (pixel.slope > 0.0 and image.sensor.placed):
                continue
            d = float(pixel.distance)
            x, y, z = from_sensor(image.sweep, column.time, d * cos, d * sin, d * pixel.slope)
            x, y = out_of_frame(x, y, image.base)
            climb = -float(pixel.slope) if image.sensor.placed else math.inf
            look = _Look(x, y, z, (from_x - x) / d, (from_y - y) / d, d, climb, max(d - near, 0.0))
            found = count < len(drops) and _find_edge(grid, look, reach, drops[count])
            if found and not _is_lone(image, k, row, reach.step):
                count += 1
                break
    return count


@helper
def _across_cells(grid: Grid, reach: Reach, near: float, drops: Array, count: int) -> int:
    cells, middle = grid.cells, len(grid.cells) // 2
    for row in range(2, len(cells) - 2):
        for column in range(2, len(cells) - 2):
            if not cells[row, column].fresh:
                continue
            level, (x, y) = float(cells[row, column].level), middle_of(grid, row, column)
            afar = max(CELL * norm(row - middle, column - middle) - near, 0.0)
            for right, up in ((1, 0), (-1, 0), (0, 1), (0, -1)):
                beside = cells[unsigned(row + up), unsigned(column + right)]
                if beside.parts and beside.height - level > reach.step:
                    for side in (-0.25 * CELL, 0.25 * CELL):
                        start = (
                            x + side * up - 0.5 * CELL * right,
                            y + side * right - 0.5 * CELL * up,
                        )
                        look = _Look(
                            *start, level, 1.0 * right, 1.0 * up, 2.0 * CELL, math.inf, afar
                        )
                        count += count < len(drops) and _find_edge(grid, look, reach, drops[count])
    return count


@helper
def _find_edge(grid: Grid, look: _Look, reach: Reach, drop: Return) -> bool:
    """Walk back to the last ground that was seen. If the point falls from it, write the drop."""
    back, under = CELL, math.inf  # m back to where the ray went under the ground
    crossed = look.climb == math.inf
    while back < min(look.length, under + _UNSEEN_BEFORE):
        x, y = look.x + back * look.back_x, look.y + back * look.back_y
        u, v = place_in(grid, x, y)
        row, column = nearest_cell(grid, u, v)
        cell, inside = grid.cells[unsigned(row), unsigned(column)], holds(grid, u, v)
        excess = _excess_fall(grid, x, y, look, reach)
        if excess <= 0.0 and cell.kind == GROUND and inside:
            return False
        if not crossed and look.level + back * look.climb >= carried(grid, row, column, u, v):
            crossed, under = True, back if excess > reach.slope * cell.gap else under
        if inside and cell.kind == HIGH and cell.fresh and not cell.parts:
            return False  # the thing that hides the edge keeps the robot from it
        for side in (0.0, -_PART, _PART):
            ground_x, ground_y = x - side * look.back_y, y + side * look.back_x
            if _has_ground(grid, ground_x, ground_y):
                if _excess_fall(grid, ground_x, ground_y, look, reach) <= 0.0:
                    return False
                _write(drop, ground_x, ground_y, look)
                return True
        back += _PART if inside else CELL
    if under < math.inf:
        _write(drop, look.x + under * look.back_x, look.y + under * look.back_y, look)
    return under < math.inf


@inlined
def _has_ground(grid: Grid, x: float, y: float) -> bool:
    u, v = place_in(grid, x, y)
    if not holds(grid, u, v):
        return False
    cell = grid.cells[unsigned(v), unsigned(u)]
    return bool(cell.age < _TRUSTED_FOR and cell.parts & part_at(u, v))


@inlined
def _excess_fall(grid: Grid, x: float, y: float, look: _Look, reach: Reach) -> float:
    """The metres by which the point is lower than the ground at a place could lead to.

    From afar a polished floor seems to dip, and a crest hides the slope behind it. A nearer look
    is to come, so until then both are allowed for.
    """
    row, column = nearest_cell(grid, *place_in(grid, x, y))
    fall = carried(grid, row, column, *place_in(grid, look.x, look.y)) - look.level
    hidden = norm(look.x - x, look.y - y)
    steep = look.climb > reach.slope + _STEEPER  # no slope hides from it, but between two rays
    unsampled = min(hidden, _RAY_GAP * look.length / look.climb) if steep else hidden
    afar = _DIP * look.afar + reach.slope * unsampled * min(look.afar / _FADES_IN, 1.0)
    return fall - reach.step - slack(reach, hidden) - afar


@inlined
def _write(drop: Return, x: float, y: float, look: _Look) -> None:
    sight(drop, (x, y, 0.0), _RADIUS, 0.0)
    drop.ground, drop.beyond_x, drop.beyond_y = look.level, look.x - x, look.y - y


@kernel
def kept_drops(
    fresh: Array, old: Array, grid: Grid, base: Frame, risen: Plane, reach: Reach, lasts: float
) -> Array:
    """One for each place, less those that a better look has overruled."""
    drops, count = np.empty(min(len(fresh) + len(old), MAX_DROPS), RETURN), 0
    side = int(len(grid.cells) * CELL / _SPACING) + 1
    taken = np.zeros((side, side) if len(drops) else (0, 0), np.bool_)
    for one in old:
        x, y = one.x + one.beyond_x - base.x, one.y + one.beyond_y - base.y
        one.ground += height_on(risen, x, y)
        one.fresh, one.blind, one.dropped = False, True, one.dropped or one.age >= lasts
    for table in (fresh, old):
        for one in table:
            if one.dropped or count == len(drops) or not holds(grid, *place_in(grid, one.x, one.y)):
                continue
            place = math.floor(one.y / _SPACING) % side, math.floor(one.x / _SPACING) % side
            if not taken[place] and not _is_overruled(grid, one, reach):
                drops[count], taken[place], count = one, True, count + 1
    return drops[:count]


@helper
def _is_overruled(grid: Grid, drop: Return, reach: Reach) -> bool:
    """The lower ground has proved to be a slope, or the drop has ground all round it."""
    x, y = drop.x + drop.beyond_x, drop.y + drop.beyond_y
    row, column = nearest_cell(grid, *place_in(grid, drop.x, drop.y))
    if not drop.fresh:
        fall = carried(grid, row, column, *place_in(grid, x, y)) - drop.ground
        landing = grid.cells[nearest_cell(grid, *place_in(grid, x, y))]
        blind = reach.slope * max(grid.cells[row, column].gap - _UNSEEN_BEFORE, 0.0)
        if fall < 0.5 * reach.step + blind and landing.kind == GROUND:
            return True
    seen = _sectors_with_ground(grid, drop, (row, column), reach)
    return (seen | seen >> 1 | seen << (_SECTORS - 1)) % 2**_SECTORS == 2**_SECTORS - 1


@inlined
def _sectors_with_ground(grid: Grid, drop: Return, place: tuple[int, int], reach: Reach) -> int:
    """As bits. It must be of one surface, and nearer than the far side of a ditch."""
    (row, column), (nearest, farthest), seen = place, _AROUND, 0
    farthest = min(farthest, max(0.6 * norm(drop.beyond_x, drop.beyond_y), 2.0 * nearest))
    rings = math.ceil(farthest / CELL)
    for i in range(max(row - rings, 0), min(row + rings + 1, len(grid.cells))):
        for j in range(max(column - rings, 0), min(column + rings + 1, len(grid.cells))):
            cell = grid.cells[i, j]
            if cell.kind != GROUND or cell.age >= _TRUSTED_FOR:
                continue
            if abs(cell.level - carried(grid, row, column, j + 0.5, i + 0.5)) > reach.step:
                continue
            left, bottom = (grid.column + j) * CELL - drop.x, (grid.row + i) * CELL - drop.y
            for part in range(PARTS * PARTS):
                x, y = left + (part % PARTS + 0.5) * _PART, bottom + (part // PARTS + 0.5) * _PART
                if cell.parts >> part & 1 and nearest**2 < x * x + y * y < farthest**2:
                    seen |= 1 << _sector_of(x, y)
    return seen


@inlined
def _sector_of(x: float, y: float) -> int:
    half = 0
    if y < 0.0:
        x, y, half = -x, -y, 4
    return half + ((x < y) if x > 0.0 else 2 + (-x > y))
