"""The ground's cells. They lie along the odometry's axes, with heights over the base's plane."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, inlined, kernel, unsigned
from polytope_cbf._records import Record, Single, Small, dtype_of
from polytope_cbf.geometry._plane import Frame

CELL = 0.1  # m; a slope at the default limit rises by a third of a step over it
PARTS = 4  # across a cell, for the place at which the ground ends
PART = CELL / PARTS
LONGEST_SHADOW = 1.0  # m behind a low kerb; over a longer gap, the ground may have sloped down
UNSEEN, GROUND, HIGH, LOW = range(4)
_BEYOND_RANGE, _WIDEST = 2.4, 12.8  # m; rays that pass over an edge in range land farther off
_KEPT_FOR = 10.0  # m of travel; by then the odometry has misplaced a cell by several


class Cell(Record):
    # As measured
    level: Single  # m; the mean of its lowest layer of points
    age: Single  # m of travel since; infinite if it has no level
    seen_from: Single  # m from the base
    parts: Small  # that have had a point on the ground, as bits
    upright: bool  # that layer may be a thing's foot, or dust
    covered: bool  # its level has jumped up, so something has come to stand in it
    occupied: bool  # the latest reading has an obstacle in it
    fresh: bool  # it is from the latest reading
    # As grown from the wheels, through cells that are not ground too
    height: Single  # m, of the ground at its middle
    slope_x: Single
    slope_y: Single
    gap: Single  # m over which that was carried, from the last ground that was seen
    behind: Single  # m by which it lags behind the levels, as at the foot of a ramp
    stepped: Single  # m for which the levels have been a step away from that
    kind: Small


class Grid(NamedTuple):
    cells: Array  # by row and column, with the base in the middle one
    column: int  # of the first, counted from the odometry's origin
    row: int


class Plane(NamedTuple):
    height: float  # m at the base's origin
    slope_x: float
    slope_y: float


class Reach(NamedTuple):
    """What the wheels can take."""

    step: float  # m
    slope: float  # m for each m


_CELL = dtype_of(Cell)
NO_GRID = Grid(np.empty((0, 0), _CELL), 0, 0)
LEVEL = Plane(0.0, 0.0, 0.0)


def side_for(keep_range: float) -> int:
    return 2 * math.ceil(min(keep_range + _BEYOND_RANGE, _WIDEST) / CELL) + 1


@kernel
def rolled(old: Grid, side: int, base: Frame, travel: float) -> Grid:
    """A copy of what was measured, about the base's new place."""
    column, row = math.floor(base.x / CELL) - side // 2, math.floor(base.y / CELL) - side // 2
    grid, size = Grid(np.empty((side, side), _CELL), column, row), len(old.cells)
    for i in range(side):
        for j in range(side):
            cell, was_i, was_j = grid.cells[i, j], i + row - old.row, j + column - old.column
            cell.level, cell.age, cell.parts, cell.kind = 0.0, math.inf, 0, UNSEEN
            cell.slope_x = cell.slope_y = 0.0
            cell.upright = cell.covered = cell.occupied = cell.fresh = False
            if 0 <= was_i < size and 0 <= was_j < size:
                was = old.cells[unsigned(was_i), unsigned(was_j)]
                cell.slope_x, cell.slope_y = was.slope_x, was.slope_y
                if was.age + travel < _KEPT_FOR:
                    cell.level, cell.age, cell.parts = was.level, was.age + travel, was.parts
                    cell.seen_from = was.seen_from
                    cell.upright, cell.covered, cell.kind = was.upright, was.covered, was.kind
    return grid


@inlined
def place_in(grid: Grid, x: float, y: float) -> tuple[float, float]:
    """A point of the odometry frame, in cells from the grid's corner."""
    return x * (1.0 / CELL) - grid.column, y * (1.0 / CELL) - grid.row


@inlined
def middle_of(grid: Grid, row: int, column: int) -> tuple[float, float]:
    return (grid.column + column + 0.5) * CELL, (grid.row + row + 0.5) * CELL


@inlined
def holds(grid: Grid, u: float, v: float) -> bool:
    return 0.0 <= u < len(grid.cells) and 0.0 <= v < len(grid.cells)


@inlined
def nearest_cell(grid: Grid, u: float, v: float) -> tuple[int, int]:
    """Its row and column."""
    last = len(grid.cells) - 1.0
    return int(min(max(v, 0.0), last)), int(min(max(u, 0.0), last))


@inlined
def carried(grid: Grid, row: int, column: int, u: float, v: float) -> float:
    """The height that a cell's ground would have at a place, if it went on as it slopes."""
    cell = grid.cells[unsigned(row), unsigned(column)]
    rise = cell.slope_x * (u - column - 0.5) + cell.slope_y * (v - row - 0.5)
    return float(cell.height + CELL * rise)


@inlined
def part_at(u: float, v: float) -> int:
    """Its bit among a cell's `parts`."""
    return 1 << (int(v * PARTS) % PARTS * PARTS + int(u * PARTS) % PARTS)


@inlined
def height_on(plane: Plane, x: float, y: float) -> float:
    """At an offset from the base's origin."""
    return plane.height + plane.slope_x * x + plane.slope_y * y


@inlined
def slack(reach: Reach, gap: float) -> float:
    """The metres past a step that are still ground: noise, and error over an unseen gap.

    It is far less than a slope could explain. In doubt a rise is an obstacle and a fall is a drop,
    until the ground between has been seen.
    """
    return 0.005 + min(0.02 * gap, 0.2 * reach.step)
