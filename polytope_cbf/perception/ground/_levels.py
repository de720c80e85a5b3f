"""The level that a reading shows in each cell, and how it joins those of earlier readings."""

import math

import numpy as np

from polytope_cbf._jit import Array, entry, helper, kernel, unsigned
from polytope_cbf._records import Record, Single, Small, dtype_of
from polytope_cbf.geometry._plane import Frame, norm, out_of_frame
from polytope_cbf.perception.ground._grid import (
    CELL,
    GROUND,
    Grid,
    Plane,
    height_on,
    holds,
    middle_of,
    place_in,
)
from polytope_cbf.sensors._observation import IGNORED

_ENOUGH = 40_000  # points of a cloud; more add nothing to the cells' means
_OVERHANG = 0.25  # m over a step; what is higher may hang over the ground, as a table's top does
_STRAYS = 0.1  # of a layer's points may lie over it, as noise or dust
_SCATTERED = 4.0  # times as many points stand beside a layer that is only their noise
_PARTS_KEPT_FOR = 0.5  # m of travel, in which odometry drifts by less than a part
_MATCHED_WITHIN = 3.0  # m of travel
_OFF_GROUND = 0.1  # the weight of a match on a thing, whose hits slide as the sensor moves


class Layer(Record):
    """A cell's lowest points, up to a step over the very lowest."""

    row: Small
    column: Small
    lowest: Single
    level: Single  # their mean, carried to the cell's middle
    count: Small
    over: Small  # points just over it
    flat: bool  # it is part of a surface that lies, and not of one that stands, or dust


_LAYER = dtype_of(Layer)


@kernel
def lowest_layers(grid: Grid, ends: Array, kinds: Array, base: Frame, step: float) -> Array:
    stride = len(kinds) // _ENOUGH | 1  # odd, so that it misses no ring of a lidar
    owners = np.empty((len(kinds) + stride - 1) // stride, np.int32)
    heights = np.empty(len(owners), np.float32)
    layers = np.empty(min(len(owners), grid.cells.size), _LAYER)
    numbers = np.full(grid.cells.shape, -1, np.int32)
    count = _find_lowest(grid, (ends, kinds, stride), base, numbers, owners, heights, layers)
    _average(heights, owners, layers[:count], step)
    _find_flat(grid, layers[:count], numbers, step)
    return layers[:count]


@helper
def _find_lowest(
    grid: Grid,
    cloud: tuple[Array, Array, int],
    base: Frame,
    numbers: Array,
    owners: Array,
    heights: Array,
    layers: Array,
) -> int:
    """A ring crosses a cell from one side to the other. On a slope that must not seem a rise."""
    (ends, kinds, stride), count = cloud, 0
    for k in range(len(owners)):
        i, owners[k] = unsigned(k * stride), -1
        u, v = place_in(grid, *out_of_frame(float(ends[0, i]), float(ends[1, i]), base))
        if kinds[i] > IGNORED or not holds(grid, u, v):
            continue
        row, column = unsigned(v), unsigned(u)
        if numbers[row, column] < 0:
            layer, numbers[row, column], count = layers[count], count, count + 1
            layer.row, layer.column, layer.lowest = row, column, math.inf
            layer.level, layer.count, layer.over = 0.0, 0, 0
        owners[k] = numbers[row, column]
        layer = layers[unsigned(owners[k])]
        cell = grid.cells[row, column]
        rise = cell.slope_x * (u - column - 0.5) + cell.slope_y * (v - row - 0.5)
        heights[k] = ends[2, i] - CELL * rise
        layer.lowest = min(layer.lowest, heights[k])
    return count


@helper
def _average(heights: Array, owners: Array, layers: Array, step: float) -> None:
    for k in range(len(owners)):
        if owners[k] >= 0:
            layer, height = layers[unsigned(owners[k])], heights[k]
            if height <= layer.lowest + step:
                layer.level, layer.count = layer.level + height, layer.count + 1
            elif height <= layer.lowest + step + _OVERHANG:
                layer.over += 1
    for layer in layers:
        layer.level /= layer.count


@helper
def _find_flat(grid: Grid, layers: Array, numbers: Array, step: float) -> None:
    """Noise scatters a few of a wall's points into the cell before it, at any height."""
    for layer in layers:
        joined, layer.flat = False, layer.over <= _STRAYS * layer.count
        for i in range(max(layer.row - 1, 0), min(layer.row + 2, len(numbers))):
            for j in range(max(layer.column - 1, 0), min(layer.column + 2, len(numbers))):
                if i == layer.row and j == layer.column:
                    continue
                if numbers[i, j] < 0:  # a sparse cloud adds up
                    was = grid.cells[unsigned(i), unsigned(j)]
                    joined |= was.kind == GROUND and abs(was.level - layer.level) < 0.5 * step
                else:
                    other = layers[unsigned(numbers[i, j])]
                    joined |= abs(other.level - layer.level) < 0.5 * step
                    layer.flat &= other.over < _SCATTERED * layer.count
        layer.flat &= joined


@kernel
def mismatches(grid: Grid, layers: Array, base: Frame) -> Array:
    """For `fit_plane`: by how much each new level is over the one that the cell had."""
    samples, count = np.empty((len(layers), 4)), 0
    for layer in layers:
        cell = grid.cells[layer.row, layer.column]
        if cell.age < _MATCHED_WITHIN and not cell.upright and layer.flat:
            (x, y), sample = middle_of(grid, layer.row, layer.column), samples[count]
            sample[0], sample[1], sample[2] = x - base.x, y - base.y, layer.level - cell.level
            weight = 1.0 if cell.kind == GROUND else _OFF_GROUND
            sample[3], count = weight / (1.0 + sample[0] ** 2 + sample[1] ** 2), count + 1
    return samples[:count]


@entry
def raise_levels(grid: Grid, by: Plane, base: Frame) -> None:
    for row in range(len(grid.cells)):
        for column in range(len(grid.cells)):
            x, y = middle_of(grid, row, column)
            grid.cells[row, column].level += height_on(by, x - base.x, y - base.y)


@entry
def take_levels(grid: Grid, layers: Array, step: float) -> None:
    """The newest look counts. For what lies ahead it is the nearest, and so the best."""
    middle = len(grid.cells) // 2
    for layer in layers:
        cell = grid.cells[layer.row, layer.column]
        cell.parts *= cell.age < _PARTS_KEPT_FOR
        if cell.age < math.inf and abs(layer.level - cell.level) > step:
            cell.covered = layer.level > cell.level
        cell.level, cell.upright = layer.level, not layer.flat
        cell.age, cell.fresh = 0.0, True
        cell.seen_from = CELL * norm(layer.row - middle, layer.column - middle)
