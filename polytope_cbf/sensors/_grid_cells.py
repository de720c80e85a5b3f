"""Occupancy grids as exact rectangles, cut from a window round the robot."""

import math
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, inlined, kernel
from polytope_cbf.control._obstacles import Obstacles, from_arrays
from polytope_cbf.geometry._packing import pack
from polytope_cbf.geometry._transform import Transform

MAX_CELLS = 200_000_000
MAX_RECTANGLES = 50_000  # in the window
_SLACK = 3.0  # m that the robot may move before the window is cut again


@inlined
def _all_are(cells: Array, value: int) -> bool:
    for cell in cells:  # noqa: SIM110, as a kernel takes no generator
        if cell != value:
            return False
    return True


@kernel
def cover(occupied: Array) -> Array:
    """Rectangles (column, row, end column, end row) that cover the cells which are not zero.

    Each is of one value. The cells are cleared.
    """
    found = []
    rows, columns = occupied.shape
    for row in range(rows):
        for column in range(columns):
            value = occupied[row, column]
            if value:
                right, top = column + 1, row + 1
                while right < columns and occupied[row, right] == value:
                    right += 1
                while top < rows and _all_are(occupied[top, column:right], value):
                    top += 1
                occupied[row:top, column:right] = 0
                found.append((column, row, right, top))
    result = np.empty((len(found), 4))
    for k, rectangle in enumerate(found):
        result[k, 0], result[k, 1], result[k, 2], result[k, 3] = rectangle
    return result


def cells_of(data: Any, width: int, height: int) -> Array:
    if not len(data) == width * height <= MAX_CELLS:
        raise InputError(
            f"a grid of {width} × {height} has {len(data)} cells; the limit is {MAX_CELLS}"
        )
    return np.asarray(data, dtype=np.int8).reshape(height, width)


def rectangle_corners(rectangles: Array, resolution: float, origin: Transform) -> Array:
    """(n, 4, 2) corners in metres, anticlockwise, for a grid whose corner has the pose `origin`."""
    m = origin.matrix()
    turn = np.array([[m[0], m[4]], [m[1], m[5]]])
    if abs(m[10]) < 0.5:
        raise InputError("a grid does not lie flat")
    corners = rectangles[:, [[0, 1], [2, 1], [2, 3], [0, 3]]] * resolution @ turn + (m[3], m[7])
    return np.asarray(corners if m[10] > 0.0 else corners[:, ::-1])


class GridSource:
    """The cells at or above `threshold`, within `keep_range` metres of the robot."""

    def __init__(
        self, threshold: float = 65, unknown_is_obstacle: bool = False, keep_range: float = 4.0
    ) -> None:
        self._threshold, self._unknown = threshold, unknown_is_obstacle
        self.keep_range = self._cut_range = keep_range
        self._cells, self._resolution = np.zeros((0, 0), dtype=np.int8), 1.0
        self._centre: tuple[float, float] | None = None
        self._rectangles = np.empty((0, 4))
        self._placed: tuple[Transform, Obstacles] | None = None

    def update(self, cells: Any, resolution: float) -> None:
        """Take in a grid: rows of values from 0 to 100, or -1 for unknown.

        Row 0 is at the origin.
        """
        cells = np.asarray(cells)
        if cells.ndim != 2 or not 0 < cells.size <= MAX_CELLS:
            raise InputError(
                f"a grid has the size {cells.shape}; it needs from 1 to {MAX_CELLS} cells"
            )
        if not 1e-3 <= resolution <= 100.0:
            raise InputError(
                f"a grid has resolution {resolution:g}; it must be from 0.001 to 100 m"
            )
        self._cells, self._resolution, self._centre = cells, resolution, None

    def obstacles(self, origin: Transform, x: float, y: float) -> Obstacles:
        """What is near (x, y). `origin` is the pose of the grid's corner, in the same frame."""
        here = (origin.inverse() @ Transform(x, y, origin.z))[:2]
        outgrown = self.keep_range > self._cut_range
        if outgrown or self._centre is None or math.dist(here, self._centre) > _SLACK:
            self._cut(here)
        if self._placed is None or self._placed[0] != origin:
            corners = np.ascontiguousarray(
                rectangle_corners(self._rectangles, self._resolution, origin)
            )
            packed = pack(corners.reshape(-1, 2), np.full(len(corners), 4))
            self._placed = origin, from_arrays(packed=packed)
        return self._placed[1]

    def _labels(self, cells: Array) -> Array:
        """Zero for a cell that does not count. Only cells with one label share a rectangle."""
        return (cells >= self._threshold) | ((cells < 0) & self._unknown)

    def _cut(self, centre: tuple[float, float]) -> None:
        half = self.keep_range + _SLACK
        left, bottom = (max(math.floor((c - half) / self._resolution), 0) for c in centre)
        right, top = (max(math.ceil((c + half) / self._resolution), 0) for c in centre)
        window = self._cells[bottom:top, left:right]
        rectangles = cover(np.ascontiguousarray(self._labels(window), dtype=np.int8))
        if len(rectangles) > MAX_RECTANGLES:
            raise InputError(
                f"a grid has {len(rectangles)} blocks near the robot; the limit is {MAX_RECTANGLES}"
            )
        self._rectangles = rectangles + np.array([left, bottom, left, bottom])
        self._centre, self._cut_range, self._placed = centre, self.keep_range, None
