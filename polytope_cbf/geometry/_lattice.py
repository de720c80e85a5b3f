"""A square lattice of points on the floor, and when each was last seen to be free."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, inlined, single, unsigned


class Lattice(NamedTuple):
    times: Array  # by layer, row and column, in seconds on a clock of its own
    levels: Array  # that each layer speaks for
    left: float  # m; where row 0 and column 0 are
    bottom: float
    spacing: float  # m
    since: float  # a point that was last seen before this time is unseen


NO_LATTICE = Lattice(
    np.zeros((0, 0, 0), np.float32), np.zeros(0, np.int64), 0.0, 0.0, 1.0, math.inf
)


@inlined
def unseen_levels(lattice: Lattice, row: int, column: int, levels: int) -> int:
    """Those of these levels at which no layer has seen a point. Off the lattice, that is all."""
    layers, rows, columns = lattice.times.shape
    if 0 <= row < rows and 0 <= column < columns:
        for layer in range(layers):
            if lattice.times[layer, unsigned(row), unsigned(column)] >= lattice.since:
                levels &= ~lattice.levels[layer]
                if not levels:
                    break
    return levels


@inlined
def skip_seen(lattice: Lattice, row: int, column: int, end: int, levels: int) -> int:
    """The first point from a column on that may be unseen. It asks the first layer alone."""
    _, rows, columns = lattice.times.shape
    if not (0 <= row < rows and column >= 0) or levels & ~lattice.levels[0]:
        return column
    times, since, end = lattice.times[0, row], single(lattice.since), min(end, columns)
    while column < end and times[unsigned(column)] > since:
        column += 1
    return column


@inlined
def cell_of(lattice: Lattice, x: float, y: float) -> tuple[int, int]:
    """The row and column of the point below and to the left of a place."""
    row, column = (y - lattice.bottom) / lattice.spacing, (x - lattice.left) / lattice.spacing
    return math.floor(row), math.floor(column)


@inlined
def place_of(lattice: Lattice, row: int, column: int) -> tuple[float, float]:
    return lattice.left + column * lattice.spacing, lattice.bottom + row * lattice.spacing
