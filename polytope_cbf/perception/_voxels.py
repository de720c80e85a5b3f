"""A cloud's many points as few returns: the box of each cell's hits, split where heights part."""

import math

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel, unsigned
from polytope_cbf._records import Record, Single, Small, dtype_of
from polytope_cbf.geometry._levels import Scale, level_of
from polytope_cbf.geometry._plane import Frame, norm, out_of_frame
from polytope_cbf.perception._range_image import RangeImage, pixel_at, wrapped
from polytope_cbf.perception._returns import RETURN, SAME_SURFACE, SAME_THING, Return, sight
from polytope_cbf.sensors._observation import HIT, NO_DATA, Observation

CELL = 0.02  # m, unless the robot needs to see very far
_MOST_CELLS = 1000  # across
_FLANK = 0.16  # m by which a person's side curves away within one column, at 2 m
_UPRIGHT = 2.0 * SAME_THING  # m of height; a table's edge has less
_BINS = Scale(-0.5, SAME_THING / 3)


class Cell(Record):
    """Its box is in metres from the grid's corner."""

    min_x: Single
    min_y: Single
    max_x: Single
    max_y: Single
    bins: int  # the heights that it has points at, as bits
    first: Small  # of its returns
    place: Small  # in the grid


_CELL = dtype_of(Cell)


def grid_for(keep_range: float, grid: Array) -> Array:
    """`grid` itself, if it has the right size."""
    side = min(math.ceil(2.0 * keep_range / CELL), _MOST_CELLS)
    return grid if len(grid) == side else np.full((side, side), -1, np.int32)


@kernel
def voxel_returns(
    ends: Array, kinds: Array, base: Frame, keep_range: float, grid: Array
) -> tuple[Array, Array]:
    """The returns within `keep_range`, and each ray's. `grid` is left as it was."""
    size = max(CELL, 2.0 * keep_range / len(grid))
    # The cells stay put as the robot moves, so a surface is found in the same ones again.
    left, bottom = (
        size * np.floor((base.x - keep_range) / size),
        size * np.floor((base.y - keep_range) / size),
    )
    owners, cells = np.empty(len(kinds), np.int32), np.empty(min(len(kinds), grid.size), _CELL)
    from_corner = Frame(base.x - left, base.y - bottom, base.cos, base.sin)
    cells = cells[: _fill_cells(ends, kinds, from_corner, 1.0 / size, grid, cells, owners)]
    count, places = 0, grid.reshape(-1)
    for cell in cells:
        places[cell.place], cell.first = -1, count
        count += _ones(_starts(cell.bins))
    returns = np.empty(count, RETURN)
    for cell in cells:
        x, y = left + 0.5 * (cell.min_x + cell.max_x), bottom + 0.5 * (cell.min_y + cell.max_y)
        radius = 0.5 * norm(cell.max_x - cell.min_x, cell.max_y - cell.min_y)
        cell.bins = _starts(cell.bins)
        for one in returns[cell.first : cell.first + _ones(cell.bins)]:
            sight(one, (x, y, math.inf), radius, 0.0)
            one.top = -math.inf
    _fill_heights(ends[2], cells, owners, returns)
    return returns, owners


@helper
def _fill_cells(
    ends: Array, kinds: Array, base: Frame, scale: float, grid: Array, cells: Array, owners: Array
) -> int:
    count, side = 0, len(grid)
    for i in range(len(kinds)):
        owners[i] = -1
        if kinds[i] != HIT:
            continue
        x, y = out_of_frame(float(ends[0, i]), float(ends[1, i]), base)
        if not (0.0 <= x * scale < side and 0.0 <= y * scale < side):
            continue
        row, column = unsigned(y * scale), unsigned(x * scale)
        if grid[row, column] < 0:
            cell, grid[row, column], count = cells[count], count, count + 1
            cell.min_x, cell.min_y, cell.max_x, cell.max_y = x, y, x, y
            cell.bins, cell.place = 0, row * unsigned(side) + column
        owners[i] = grid[row, column]
        cell = cells[unsigned(owners[i])]
        cell.min_x, cell.min_y = min(cell.min_x, x), min(cell.min_y, y)
        cell.max_x, cell.max_y = max(cell.max_x, x), max(cell.max_y, y)
        cell.bins |= 1 << level_of(_BINS, ends[2, i])
    return count


@helper
def _fill_heights(heights: Array, cells: Array, owners: Array, returns: Array) -> None:
    """`owners` go from naming cells to naming returns. The cells' bins are their runs' starts."""
    for i in range(len(owners)):
        if owners[i] >= 0:
            cell, up_to = cells[unsigned(owners[i])], (2 << level_of(_BINS, heights[i])) - 1
            owners[i] = cell.first + _ones(cell.bins & up_to) - 1
            one = returns[unsigned(owners[i])]
            one.z, one.top = min(one.z, heights[i]), max(one.top, heights[i])


@kernel
def join_upright(returns: Array, owners: Array, cloud: Observation, image: RangeImage) -> None:
    """Give each return the heights of the upright surface that it is on.

    Noise scatters a wall's points over several cells. Each would be a speck in the air, which no
    ray could refute once the robot is too near to look up at it.
    """
    spans, rows = np.empty((len(image.pixels), 2), np.float32), image.projection.rows
    spans[:, 0], spans[:, 1] = math.inf, -math.inf  # an outlier may have emptied a ray's pixel
    for k in range(len(image.columns)):
        first = image.columns[k].first_row
        while first <= image.columns[k].last_row:
            end, low, high = _upright_run(image, k, first)
            for place in range(k * rows + first, k * rows + end):
                spans[place, 0], spans[place, 1] = low, high
            first = end
    for i in range(len(owners)):
        if owners[i] >= 0:
            place, directions = unsigned(cloud.rays.pixels[i]), cloud.rays.directions
            behind = cloud.ranges[i] * norm(directions[0, i], directions[1, i])
            one, hidden = returns[unsigned(owners[i])], behind - image.pixels[place].distance
            if hidden < SAME_SURFACE:
                _add_span(one, spans[place])
            if hidden >= SAME_SURFACE or spans[place, 0] == spans[place, 1]:
                _join_at_edge(one, image, cloud.rays.pixels[i], behind, spans)


@inlined
def _add_span(one: Return, span: Array) -> None:
    one.z, one.top = min(one.z, span[0]), max(one.top, span[1])


@inlined
def _join_at_edge(one: Return, image: RangeImage, place: int, behind: float, spans: Array) -> None:
    """A pixel at a thing's edge holds rays of its flank, and of what lies beyond it."""
    column, row = divmod(place, image.projection.rows)
    for beside in (column - 1, column, column + 1):
        other = wrapped(image, beside) * image.projection.rows + row
        if other >= 0 and image.pixels[other].kind == HIT:
            depth = behind - image.pixels[other].distance
            if -SAME_SURFACE < depth < _FLANK and spans[other, 1] - spans[other, 0] > _UPRIGHT:
                _add_span(one, spans[other])


@inlined
def _upright_run(image: RangeImage, column: int, first: int) -> tuple[int, float, float]:
    """The row after the hits that are as far off as the first is, and their heights."""
    foot, low, high = pixel_at(image, column, first), math.inf, -math.inf
    for row in range(first, image.columns[column].last_row + 1):
        pixel = pixel_at(image, column, row)
        if pixel.kind == NO_DATA:
            continue
        height = float(pixel.height)
        upright = pixel.kind == HIT and abs(pixel.distance - foot.distance) < SAME_SURFACE
        if not upright or (row > first and height - high > _UPRIGHT):
            return max(row, first + 1), low, high
        low, high = min(low, height), height
    return image.columns[column].last_row + 1, low, high


@inlined
def _starts(bins: int) -> int:
    """The lowest bin of each run. Up to two empty ones do not end a run."""
    return bins & ~(bins << 1 | bins << 2 | bins << 3)


@inlined
def _ones(bits: int) -> int:
    count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count
