"""The map as one grid of cells, for users and for RViz. The filter uses the exact returns."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, kernel
from polytope_cbf.perception.ground._grid import CELL, GROUND, Grid, nearest_cell, place_in
from polytope_cbf.perception.ground._layer import GroundLayer
from polytope_cbf.verifier._world import Lattice

FREE, OCCUPIED, UNKNOWN = 0, 100, -1  # as in nav_msgs/OccupancyGrid
_DROP_WIDTH = 1.0  # m


class OccupancyGrid(NamedTuple):
    cells: Array  # by row and column
    left: float  # m in the odometry frame, to the middle of the first cell
    bottom: float
    spacing: float


def occupancy_grid(
    lattice: Lattice, returns: list[Array], layers: list[GroundLayer], stride: int
) -> OccupancyGrid:
    """A cell is free if any sensor has seen it so at any height, and has no return or drop."""
    seen = (lattice.times[:, ::stride, ::stride] >= max(lattice.since, 1.0)).any(axis=0)
    cells = np.where(seen, FREE, UNKNOWN).astype(np.int8)
    grid = OccupancyGrid(
        cells, float(lattice.left), float(lattice.bottom), lattice.spacing * stride
    )
    for table in returns:
        _mark(grid, table)
    for layer in layers:
        if len(layer.drops):
            _mark_drops(grid, layer.drops, layer.grid)
    return grid


@kernel
def _mark(grid: OccupancyGrid, returns: Array) -> None:
    for one in returns:
        if not (one.dropped or one.refuted):
            _mark_disc(grid, one.x, one.y, float(one.radius))


@kernel
def _mark_drops(grid: OccupancyGrid, drops: Array, ground: Grid) -> None:
    """From each edge to the lower ground, or as far as the drop is likely to go on."""
    for one in drops:
        width = math.hypot(one.beyond_x, one.beyond_y)
        for k in range(int(min(width, _DROP_WIDTH) / grid.spacing) + 1):
            share = k * grid.spacing / max(width, grid.spacing)
            x, y = one.x + share * one.beyond_x, one.y + share * one.beyond_y
            cell = ground.cells[nearest_cell(ground, *place_in(ground, x, y))]
            if cell.kind == GROUND and k * grid.spacing > CELL:
                break
            _mark_disc(grid, x, y, float(one.radius))


@helper
def _mark_disc(grid: OccupancyGrid, x: float, y: float, radius: float) -> None:
    u, v = (x - grid.left) / grid.spacing, (y - grid.bottom) / grid.spacing
    side, reach = len(grid.cells), radius / grid.spacing + 0.75  # a cell's corners too
    if -reach < min(u, v) and max(u, v) < side + reach:
        for row in range(max(math.ceil(v - reach), 0), min(math.floor(v + reach) + 1, side)):
            for column in range(max(math.ceil(u - reach), 0), min(math.floor(u + reach) + 1, side)):
                grid.cells[row, column] = OCCUPIED
