"""Which drops are kept. Each is a return at an edge, until a better look overrules it."""

import math

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel
from polytope_cbf.geometry._plane import Frame, norm
from polytope_cbf.perception._returns import RETURN, Return
from polytope_cbf.perception.ground._grid import (
    CELL,
    GROUND,
    LONGEST_SHADOW,
    PART,
    PARTS,
    UNSEEN,
    Grid,
    Plane,
    Reach,
    carried,
    height_on,
    holds,
    nearest_cell,
    place_in,
)

MAX_DROPS = 20_000  # for each sensor; past that, the oldest go
_SPACING = 0.04  # m between two that are kept
_TRUSTED_FOR = 1.0  # m of travel for which a part of a cell is still where it was seen
_AROUND = 0.06, 0.3  # m from a drop, between which ground on all sides overrules it
_SECTORS = 8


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
    if not drop.fresh and grid.cells[row, column].kind in (UNSEEN, GROUND):
        fall = carried(grid, row, column, *place_in(grid, x, y)) - drop.ground
        landing = grid.cells[nearest_cell(grid, *place_in(grid, x, y))]
        blind = reach.slope * max(grid.cells[row, column].gap - LONGEST_SHADOW, 0.0)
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
                x, y = left + (part % PARTS + 0.5) * PART, bottom + (part // PARTS + 0.5) * PART
                if cell.parts >> part & 1 and nearest**2 < x * x + y * y < farthest**2:
                    seen |= 1 << _sector_of(x, y)
    return seen


@inlined
def _sector_of(x: float, y: float) -> int:
    half = 0
    if y < 0.0:
        x, y, half = -x, -y, 4
    return half + ((x < y) if x > 0.0 else 2 + (-x > y))
