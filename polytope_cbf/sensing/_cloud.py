"""Point clouds as one disc for each occupied cell of the floor."""

import math
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, helper, inlined, kernel
from polytope_cbf.geometry._convex import norm
from polytope_cbf.geometry._obstacles import Obstacles, from_arrays
from polytope_cbf.sensing._frames import Transform
from polytope_cbf.sensing._returns import (
    AGE,
    SEEN_AGAIN,
    SIZE,
    Body,
    Memory,
    as_discs,
    bearing,
    frame_at,
    is_masked,
    mask_box,
    matrix_at,
    position,
    remember,
    transformed,
    untransformed,
)

MAX_POINTS = 5_000_000
_CELL = 0.02  # m
_MAX_SIDE = 1000  # cells; a longer range gets larger ones
_VIEW_COLUMNS, _VIEW_ROWS = 240, 120  # directions from the sensor, 1.5° apart
_FIELD_TYPES = {7: "f4", 8: "f8"}  # PointField.FLOAT32 and FLOAT64


def cloud_points(cloud: Any) -> Array:
    """The (n, 3) points of a PointCloud2, whatever its field order, padding or byte order."""
    height, width = int(cloud.height), int(cloud.width)
    if height * width > MAX_POINTS:
        raise InputError(f"a cloud has {height * width} points; the limit is {MAX_POINTS}")
    if height * width == 0:
        return np.empty((0, 3), dtype=np.float32)
    fields = {field.name: field for field in cloud.fields}
    if not all(name in fields and fields[name].datatype in _FIELD_TYPES for name in "xyz"):
        raise InputError(f"a cloud needs float fields x, y and z; it has {', '.join(fields)}")
    step = int(cloud.point_step)
    strides = (max(int(cloud.row_step), width * step), step)
    points = np.empty(
        (height, width, 3), dtype=f"f{max(4 * (fields[n].datatype - 6) for n in 'xyz')}"
    )
    for axis, name in enumerate("xyz"):
        kind = np.dtype((">" if cloud.is_bigendian else "<") + _FIELD_TYPES[fields[name].datatype])
        try:
            if fields[name].offset + kind.itemsize > step:
                raise ValueError
            points[..., axis] = np.ndarray(
                (height, width), kind, cloud.data, fields[name].offset, strides
            )
        except (TypeError, ValueError):
            raise InputError(
                f"a cloud's {len(cloud.data)} bytes do not hold {width}"
                f" × {height} points of {step} bytes"
            ) from None
    return points.reshape(-1, 3)


@inlined
def _direction(x: float, y: float, z: float) -> tuple[int, float]:
    """A point's cell in the sensor's view, and its range."""
    flat = norm(x, y)
    column = int((bearing(y, x) + math.pi) * (_VIEW_COLUMNS / math.tau * 0.99999))
    row = int((bearing(z, flat) + 0.5 * math.pi) * (_VIEW_ROWS / math.pi * 0.99999))
    return row * _VIEW_COLUMNS + column, norm(flat, z)


@kernel
def _directions(points: Array, cells: Array, ranges: Array) -> None:
    """`_direction` of every point, in a loop that the compiler can vectorise."""
    flat = points.reshape(-1)
    for i in range(len(points)):
        x, y, z = flat[3 * i], flat[3 * i + 1], flat[3 * i + 2]
        valid = abs(x) + abs(y) + abs(z) < 1e6
        cell, distance = _direction(x if valid else 0.0, y if valid else 0.0, z if valid else 0.0)
        cells[i], ranges[i] = cell, distance


@helper
def _carry_over(
    old: tuple[Array, int],
    view: Array,
    sensor: tuple[float, ...],
    moved: float,
    lifetime: float,
    new: Array,
) -> int:
    """Keep each old return that is hidden, or that lies where this sensor has never seen anything.

    `view` is the farthest return in each direction: 0 if there is none now, and -1 if there never
    was. Its last entry is the nearest range that the sensor ever gave.
    """
    returns, count = old[0], 0
    for k in range(old[1]):
        point, age = position(returns, k), returns[AGE, k] + moved
        x, y, z = untransformed(sensor, point[0], point[1], point[2])
        cell, distance = _direction(x, y, z)
        blind = distance < view[-1] - 1e-3 or view[cell] < 0.0
        if (blind or 0.0 < view[cell] < distance - SEEN_AGAIN) and age < lifetime:
            remember(new, count, point, returns[SIZE, k], age)
            count += 1
    return count


@kernel
def _take_cloud(
    points: Array,
    old: Array,
    old_count: int,
    view: Array,
    grid: Array,
    mask: Array,
    mask_parts: Array,
    values: Array,
) -> tuple[Array, Array, int]:
    """The discs, and the new memory with its count. `grid` is all -1, before and after."""
    v = values
    sensor, base = matrix_at(v, 0), frame_at(v, 7)
    lowest, highest, moved, lifetime, keep_range = v[14], v[15], v[16], v[17], v[18]
    side = len(grid)
    per_metre, box = side / (2.0 * keep_range), mask_box(mask, mask_parts)
    corner_x, corner_y = base[0] - keep_range, base[1] - keep_range
    directions, ranges = np.empty(len(points), np.int32), np.empty(len(points), np.float32)
    _directions(points, directions, ranges)
    for i in range(len(view) - 1):
        view[i] = min(view[i], np.float32(0.0))

    # For each occupied cell: the box round its points, and the height of one of them.
    boxes = np.empty((min(len(points), side * side), 5))
    places = np.empty(len(boxes), np.int64)
    cells, used, nearest = grid.reshape(-1), 0, view[-1]
    for i in range(len(points)):
        if ranges[i] == 0.0:  # no reading
            continue
        view[directions[i]] = max(view[directions[i]], ranges[i])
        nearest = min(nearest, ranges[i])
        x, y, z = transformed(sensor, points[i, 0], points[i, 1], points[i, 2])
        column, row = (x - corner_x) * per_metre, (y - corner_y) * per_metre
        if not (lowest <= z <= highest and 0.0 <= column < side and 0.0 <= row < side):
            continue
        if is_masked(mask, mask_parts, box, base, x, y):
            continue
        place = int(row) * side + int(column)
        k = cells[place]
        if k < 0:
            cells[place], places[used] = used, place
            boxes[used, 0], boxes[used, 1], boxes[used, 2], boxes[used, 3], boxes[used, 4] = (
                x,
                y,
                x,
                y,
                z,
            )
            used += 1
        else:
            boxes[k, 0], boxes[k, 1] = min(boxes[k, 0], x), min(boxes[k, 1], y)
            boxes[k, 2], boxes[k, 3] = max(boxes[k, 2], x), max(boxes[k, 3], y)
    view[-1] = nearest

    new = np.empty((5, old_count + used))
    kept = _carry_over((old, old_count), view, sensor, moved, lifetime, new)
    count = 0
    for k in range(kept):  # one remembered return for each cell that has no new one
        column, row = (new[0, k] - corner_x) * per_metre, (new[1, k] - corner_y) * per_metre
        if (
            0.0 <= column < side
            and 0.0 <= row < side
            and cells[int(row) * side + int(column)] == -1
        ):
            cells[int(row) * side + int(column)] = -2
            remember(new, count, position(new, k), new[SIZE, k], new[AGE, k])
            count += 1
    for k in range(count):
        cells[
            int((new[1, k] - corner_y) * per_metre) * side + int((new[0, k] - corner_x) * per_metre)
        ] = -1
    for k in range(used):
        cells[places[k]] = -1
        centre = (0.5 * (boxes[k, 0] + boxes[k, 2]), 0.5 * (boxes[k, 1] + boxes[k, 3]), boxes[k, 4])
        remember(new, count, centre, norm(boxes[k, 2] - centre[0], boxes[k, 3] - centre[1]), 0.0)
        count += 1
    return as_discs(new, count), new, count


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
        self.body, self.keep_range, self._band = body, keep_range, height_band
        self._memory = Memory(memory_time)
        self._grid = np.empty((0, 0), dtype=np.int32)
        self._view = np.full(_VIEW_COLUMNS * _VIEW_ROWS + 1, -1.0, dtype=np.float32)
        self._view[-1] = np.inf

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
        side = min(math.ceil(2.0 * self.keep_range / _CELL), _MAX_SIDE)
        if len(self._grid) != side:
            self._grid = np.full((side, side), -1, dtype=np.int32)
        memory = self._memory
        band = (base.z + self._band[0], base.z + self._band[1])
        moved = memory.elapsed(sensor, stamp)[1]
        values = np.array((*sensor, *base, *band, moved, memory.lifetime, self.keep_range))
        points = np.require(points, np.float32, ["C", "A", "W"])
        mask = self.body.arrays[2:]
        discs, memory.returns, memory.count = _take_cloud(
            points, memory.returns, memory.count, self._view, self._grid, *mask, values
        )
        return from_arrays(discs)
