"""The map as one grid of cells, for users and for RViz. The filter uses the exact returns."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, kernel
from polytope_cbf.verifier._world import Lattice

FREE, OCCUPIED, UNKNOWN = 0, 100, -1  # as in nav_msgs/OccupancyGrid


class OccupancyGrid(NamedTuple):
    cells: Array  # by row and column
    left: float  # m in the odometry frame, to the middle of the first cell
    bottom: float
    spacing: float


def occupancy_grid(lattice: Lattice, returns: list[Array], stride: int) -> OccupancyGrid:
    """A cell is free if any sensor has seen it so at any height, and no return is in it."""
    seen = (lattice.times[:, ::stride, ::stride] >= max(lattice.since, 1.0)).any(axis=0)
    cells = np.where(seen, FREE, UNKNOWN).astype(np.int8)
    grid = OccupancyGrid(
        cells, float(lattice.left), float(lattice.bottom), lattice.spacing * stride
    )
    for table in returns:
        _mark(grid, table)
    return grid


@kernel
def _mark(grid: OccupancyGrid, returns: Array) -> None:
    side = len(grid.cells)
    for one in returns:
        u, v = (one.x - grid.left) / grid.spacing, (one.y - grid.bottom) / grid.spacing
        reach = one.radius / grid.spacing + 0.75  # a cell's corners too
        if one.dropped or one.refuted or not (-reach < min(u, v) and max(u, v) < side + reach):
            continue
        for row in range(max(math.ceil(v - reach), 0), min(math.floor(v + reach) + 1, side)):
            for column in range(max(math.ceil(u - reach), 0), min(math.floor(u + reach) + 1, side)):
                grid.cells[row, column] = OCCUPIED
