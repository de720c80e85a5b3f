"""Heights counted from the ground: of a reading's points, and of the returns that are kept."""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array, entry, helper, unsigned
from polytope_cbf.geometry._plane import Frame, out_of_frame
from polytope_cbf.perception.ground._grid import (
    CELL,
    GROUND,
    Grid,
    Plane,
    Reach,
    carried,
    height_on,
    holds,
    nearest_cell,
    part_at,
    place_in,
    slack,
)
from polytope_cbf.sensors._observation import HIT, IGNORED

_HIGHEST_FACE = 0.5  # m; a higher surface may be a table over someone's legs
_OVERHEAD = 0.3  # m; a ray to the ground may pass under what is higher
_STRAY = 0.01  # m more for a point whose cell is ground as a whole; 2 σ of a camera's floor
_SURELY_GROUND = 0.6  # of the height at which an obstacle begins


class Band(NamedTuple):
    """In metres over the base's plane, as they would be if the ground were flat."""

    floor: float
    low: float  # from here a point is an obstacle,
    high: float  # up to here


@entry
def flatten(
    grid: Grid, ends: Array, kinds: Array, base: Frame, band: Band, reach: Reach, keep_range: float
) -> None:
    """Take the ground's rise out of each point's height, and say anew which rays are HIT.

    Past `keep_range` or the grid, any slope may lead to a point.
    """
    middle = 0.5 * len(grid.cells)
    for i in range(len(kinds)):
        if kinds[i] > IGNORED:
            continue
        u, v = place_in(grid, *out_of_frame(float(ends[0, i]), float(ends[1, i]), base))
        row, column = nearest_cell(grid, u, v)
        cell, over = grid.cells[unsigned(row), unsigned(column)], ends[2, i]
        over -= carried(grid, row, column, u, v)
        ends[2, i] = band.floor + over
        allowed = slack(reach, cell.gap) + _STRAY * (cell.kind == GROUND)
        past = CELL * max(abs(u - middle), abs(v - middle)) - min(keep_range + CELL, CELL * middle)
        allowed += reach.slope * max(past, 0.0)
        kinds[i] = HIT if band.low + allowed <= ends[2, i] <= band.high else IGNORED
        cell.occupied |= kinds[i] == HIT and over < _OVERHEAD
        if abs(over) <= reach.step and cell.fresh and holds(grid, u, v):
            cell.parts |= part_at(u, v)


@entry
def stand_on_ground(fresh: Array, grid: Grid, band: Band) -> None:
    for one in fresh:
        u, v = place_in(grid, one.x, one.y)
        row, column = nearest_cell(grid, u, v)
        one.ground = carried(grid, row, column, u, v) - band.floor
        one.terrain = _is_by_terrace(
            grid, row, column, one.top + one.ground - band.low + band.floor
        )


@helper
def _is_by_terrace(grid: Grid, row: int, column: int, level: float) -> bool:
    """Whether a flat surface lies at this level or higher beside a cell, and always has."""
    for i in range(max(row - 1, 0), min(row + 2, len(grid.cells))):
        for j in range(max(column - 1, 0), min(column + 2, len(grid.cells))):
            cell = grid.cells[unsigned(i), unsigned(j)]
            flat = cell.age < math.inf and not (cell.upright or cell.covered)
            if flat and level <= cell.level <= level + _HIGHEST_FACE:
                return True
    return False


@entry
def follow_ground(
    returns: Array, grid: Grid, base: Frame, risen: Plane, band: Band, reach: Reach
) -> None:
    """For remembered returns. Those that the ground has since been found to reach are dropped."""
    for one in returns:
        one.ground += height_on(risen, one.x - base.x, one.y - base.y)
        u, v = place_in(grid, one.x, one.y)
        row, column = nearest_cell(grid, u, v)
        over = one.top + one.ground - carried(grid, row, column, u, v)
        if over < (1.0 if one.terrain else _SURELY_GROUND) * (band.low - band.floor) and holds(
            grid, u, v
        ):
            reached = grid.cells[row, column].kind == GROUND
            one.dropped |= reached and not _is_at_edge(grid, row, column, reach)


@helper
def _is_at_edge(grid: Grid, row: int, column: int, reach: Reach) -> bool:
    """A ramp's side is ground to a robot on top of it, and must still be kept clear of."""
    for i in range(max(row - 2, 0), min(row + 3, len(grid.cells))):
        for j in range(max(column - 2, 0), min(column + 3, len(grid.cells))):
            fall = carried(grid, row, column, j + 0.5, i + 0.5) - grid.cells[i, j].level
            if grid.cells[i, j].age < math.inf and fall > reach.step + slack(reach, 2.0 * CELL):
                return True
    return False
