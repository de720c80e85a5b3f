"""Where returns keep coming from. Real walls and chair legs flicker, so they were "free" too."""

import math

from polytope_cbf._jit import Array, inlined, unsigned
from polytope_cbf._records import Record, Single, table

_SIDE, _PER_METRE = 128, 8.0  # cells; the square wraps round, so it follows the robot
_SETTLED, _MOST = 0.7, 2.0  # s of returns near a place
_FADING = 0.15  # s that are forgotten each second
_LONGEST_READING = 0.15  # s that one reading counts for


class Cell(Record):
    occupied: Single  # s
    time: Single  # when that was so, on the lattice's clock


def new_cells() -> Array:
    return table(Cell, _SIDE * _SIDE)


@inlined
def cell_at(x: float, y: float) -> tuple[int, int]:
    return math.floor(y * _PER_METRE), math.floor(x * _PER_METRE)


@inlined
def _index(row: int, column: int) -> int:
    return int(unsigned((row & (_SIDE - 1)) * _SIDE + (column & (_SIDE - 1))))


@inlined
def _occupied(cell: Cell, now: float) -> float:
    return max(cell.occupied - _FADING * abs(now - cell.time), 0.0)


@inlined
def is_static(cells: Array, x: float, y: float, now: float) -> bool:
    return _occupied(cells[_index(*cell_at(x, y))], now) >= _SETTLED


@inlined
def settle(cells: Array, row: int, column: int, now: float) -> None:
    """Count a reading for a cell and its neighbours, once."""
    for i in range(row - 1, row + 2):
        for j in range(column - 1, column + 2):
            cell = cells[_index(i, j)]
            if abs(now - cell.time) > 2e-3:
                more = min(abs(now - cell.time), _LONGEST_READING)
                cell.occupied, cell.time = min(_occupied(cell, now) + more, _MOST), now
