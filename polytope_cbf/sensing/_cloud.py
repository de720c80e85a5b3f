"""Point clouds as one disc for each occupied cell of the floor."""

import math
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, helper, inlined, kernel
from polytope_cbf._records import Record, dtype_of
from polytope_cbf.geometry._obstacles import Obstacles, from_arrays
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.geometry._plane import norm
from polytope_cbf.sensing._body import Body, is_masked, place_mask
from polytope_cbf.sensing._cloud_points import MAX_POINTS
from polytope_cbf.sensing._frames import Transform, in_floats
from polytope_cbf.sensing._returns import (
    RETURN,
    SEEN_AGAIN,
    Ageing,
    Band,
    Memory,
    as_discs,
    remember,
)
from polytope_cbf.sensing._rigid import (
    Matrix,
    bearing,
    floor_frame,
    matrix_of,
    transformed,
    untransformed,
)

_CELL = 0.02  # m
_MAX_SIDE = 1000  # cells; a longer range gets larger ones
_VIEW_COLUMNS, _VIEW_ROWS = 240, 120  # directions from the sensor, 1.5° apart
_EMPTY, _REMEMBERED = -1, -2


class Cloud(NamedTuple):
    points: Array
    sensor: Transform
    base: Transform


class Floor(NamedTuple):
    """A square of cells round the base. Between clouds each one is _EMPTY."""

    cells: Array
    side: int
    left: float
    bottom: float
    per_metre: float


class Patch(Record):
    """The box round one cell's points, and the height of one of them."""

    cell: int
    min_x: float
    min_y: float
    max_x: float
    max_y: float
    z: float


_PATCH = dtype_of(Patch)


@inlined
def _direction(x: float, y: float, z: float) -> tuple[int, float]:
    """A point's cell in the sensor's view, and its range."""
    flat = norm(x, y)
    column = int((bearing(y, x) + math.pi) * (_VIEW_COLUMNS / math.tau * 0.99999))
    row = int((bearing(z, flat) + 0.5 * math.pi) * (_VIEW_ROWS / math.pi * 0.99999))
    return row * _VIEW_COLUMNS + column, norm(flat, z)


@kernel
def _look(points: Array, view: Array) -> Array:
    """Each point's range, 0 if it is no reading. `view` gets the farthest in each direction.

    A direction with none is 0, or stays -1 if it never had one.
    """
    cells, ranges = np.empty(len(points), np.int32), np.empty(len(points), np.float32)
    flat = points.reshape(-1)
    for i in range(len(points)):  # with no branch, so that it is vectorised
        x, y, z = flat[3 * i], flat[3 * i + 1], flat[3 * i + 2]
        valid = abs(x) + abs(y) + abs(z) < 1e6
        cells[i], ranges[i] = _direction(
            x if valid else 0.0, y if valid else 0.0, z if valid else 0.0
        )
    for i in range(len(view)):
        view[i] = min(view[i], np.float32(0.0))
    for i in range(len(points)):
        if ranges[i] > 0.0:
            view[cells[i]] = max(view[cells[i]], ranges[i])
    return ranges


@inlined
def _cell_of(floor: Floor, x: float, y: float) -> int:
    """-1 outside the square."""
    column, row = (x - floor.left) * floor.per_metre, (y - floor.bottom) * floor.per_metre
    inside = 0.0 <= column < floor.side and 0.0 <= row < floor.side
    return int(row) * floor.side + int(column) if inside else -1


@kernel
def _patches(cloud: Cloud, ranges: Array, mask: PartSet, band: Band, floor: Floor) -> Array:
    """One for each cell that has points in the band. The cell is given the patch's index."""
    sensor, placed = matrix_of(cloud.sensor), place_mask(mask, floor_frame(cloud.base))
    points, low, high = cloud.points, cloud.base.z + band.low, cloud.base.z + band.high
    patches, count = np.empty(min(len(points), len(floor.cells)), _PATCH), 0
    for i in range(len(points)):
        x, y, z = transformed(sensor, points[i, 0], points[i, 1], points[i, 2])
        cell = _cell_of(floor, x, y) if ranges[i] > 0.0 and low <= z <= high else -1
        if cell < 0 or is_masked(placed, x, y):
            continue
        if floor.cells[cell] == _EMPTY:
            patch, floor.cells[cell], count = patches[count], count, count + 1
            patch.min_x, patch.min_y, patch.max_x, patch.max_y = x, y, x, y
            patch.cell, patch.z = cell, z
        else:
            patch = patches[floor.cells[cell]]
            patch.min_x, patch.min_y = min(patch.min_x, x), min(patch.min_y, y)
            patch.max_x, patch.max_y = max(patch.max_x, x), max(patch.max_y, y)
    return patches[:count]


@helper
def _is_unseen(view: Array, nearest: float, sensor: Matrix, x: float, y: float, z: float) -> bool:
    """Whether a place is hidden, or lies where this sensor has never seen anything."""
    cell, distance = _direction(*untransformed(sensor, x, y, z))
    blind = distance < nearest - 1e-3 or view[cell] < 0.0
    return bool(blind or 0.0 < view[cell] < distance - SEEN_AGAIN)


@kernel
def _returns(
    patches: Array,
    old: Array,
    view: Array,
    nearest: float,
    sensor: Transform,
    ageing: Ageing,
    floor: Floor,
) -> Array:
    """One old return for each cell that has no new one and is not seen through; then the new."""
    new, count, matrix = np.empty(len(old) + len(patches), RETURN), 0, matrix_of(sensor)
    for was in old:
        cell, age = _cell_of(floor, was.x, was.y), was.age + ageing.moved
        vacant = cell >= 0 and floor.cells[cell] == _EMPTY and age < ageing.lifetime
        if vacant and _is_unseen(view, nearest, matrix, was.x, was.y, was.z):
            floor.cells[cell] = _REMEMBERED
            remember(new[count], (was.x, was.y, was.z), was.radius, age)
            count += 1
    for kept in new[:count]:
        floor.cells[_cell_of(floor, kept.x, kept.y)] = _EMPTY
    for patch in patches:
        floor.cells[patch.cell] = _EMPTY
        x, y = 0.5 * (patch.min_x + patch.max_x), 0.5 * (patch.min_y + patch.max_y)
        remember(new[count], (x, y, patch.z), norm(patch.max_x - x, patch.max_y - y), 0.0)
        count += 1
    return new[:count]


class CloudSource:
    """Turns clouds into Obstacles in the odometry frame, and remembers what leaves the view.

    The arguments are those of ScanSource. Points beyond `keep_range` of the base are left out.
    """

    def __init__(
        self,
        body: Body,
        memory_time: float = 30.0,
        keep_range: float = 4.0,
        height_band: tuple[float, float] = (0.05, 2.0),
    ) -> None:
        self.body, self.keep_range, self._band = body, keep_range, Band(*map(float, height_band))
        self._memory = Memory(memory_time)
        self._cells = np.empty(0, dtype=np.int32)
        self._view = np.full(_VIEW_COLUMNS * _VIEW_ROWS, -1.0, dtype=np.float32)
        self._nearest = math.inf  # m; the least range that the sensor ever gave

    def update(self, points: Any, sensor: Transform, base: Transform, stamp: float) -> Obstacles:
        """Take in (n, 3) points in the sensor's frame. The poses are in the odometry frame."""
        points = np.asarray(points)
        if points.ndim != 2 or points.shape[1] != 3 or len(points) > MAX_POINTS:
            raise InputError(
                f"a cloud must be at most {MAX_POINTS} rows of x, y, z, not {points.shape}"
            )
        if points.dtype != np.float32 and len(points):
            # Work near the origin, so that single precision loses nothing on a cloud in UTM.
            offset = np.array((sensor.inverse() @ base)[:3])
            if np.abs(offset).max() > 100.0:
                points, sensor = points - offset, sensor @ Transform(*offset)
        points = np.require(points, np.float32, ["C", "A", "W"])
        cloud, floor = Cloud(points, in_floats(sensor), in_floats(base)), self._floor_about(base)
        ranges, memory = _look(points, self._view), self._memory
        self._nearest = float(ranges.min(where=ranges > 0.0, initial=self._nearest))
        patches = _patches(cloud, ranges, self.body._packed_mask, self._band, floor)
        ageing = memory.ageing(sensor, stamp, self.keep_range)
        memory.returns = _returns(
            patches, memory.returns, self._view, self._nearest, cloud.sensor, ageing, floor
        )
        return from_arrays(as_discs(memory.returns))

    def _floor_about(self, base: Transform) -> Floor:
        half = float(self.keep_range)
        side = min(math.ceil(2.0 * half / _CELL), _MAX_SIDE)
        if len(self._cells) != side * side:
            self._cells = np.full(side * side, _EMPTY, dtype=np.int32)
        return Floor(self._cells, side, base.x - half, base.y - half, side / (2.0 * half))
