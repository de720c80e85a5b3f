"""A cloud's obstacles, as one patch for each occupied cell of the floor."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel, single, unsigned
from polytope_cbf._records import Record, Single, dtype_of
from polytope_cbf.geometry._plane import Frame, norm, out_of_frame
from polytope_cbf.sensing._body import is_masked, place_mask
from polytope_cbf.sensing._dust import Match, Speck, is_believed
from polytope_cbf.sensing._mounting import Mounting
from polytope_cbf.sensing._returns import SEEN_AGAIN
from polytope_cbf.sensing.cloud._view import COLUMNS, ROWS, Points, View

CELL = 0.02  # m
MAX_SIDE = 1000  # cells; a longer range gets larger ones
EMPTY, REMEMBERED = -1, -2
_FEW = 3  # points in a cell that dust can explain
_MOST_DUST = 0.1  # of a cloud's points
_DUSTY = 10  # lone patches in a cloud; with more, chance would often put two in one place


class Eye(NamedTuple):
    """The sensor: on the floor of the odometry frame, facing as the base does."""

    frame: Frame
    height: float
    known: bool  # if not, it is taken to be at the base


class Floor(NamedTuple):
    """A square of cells round the base. Between clouds each one is EMPTY."""

    cells: Array
    side: int
    left: float
    bottom: float
    per_metre: float


class Patch(Record):
    """The box round one cell's points."""

    min_x: float
    min_y: float
    max_x: float
    max_y: float
    min_z: Single
    max_z: Single
    cell: int
    first: int  # of its points
    points: int  # 0 if it is taken for dust
    doubtful: bool  # it may be dust that came twice by chance, so it is not remembered


PATCH, _SPECK = dtype_of(Patch), dtype_of(Speck)


@inlined
def cell_of(floor: Floor, x: float, y: float) -> int:
    """-1 outside the square."""
    column, row = (x - floor.left) * floor.per_metre, (y - floor.bottom) * floor.per_metre
    inside = (column >= 0.0) & (column < floor.side) & (row >= 0.0) & (row < floor.side)
    return int(np.int32(row) * floor.side + np.int32(column)) if inside else -1


@kernel
def find_patches(points: Points, eye: Eye, base: Frame, mounting: Mounting, floor: Floor) -> Array:
    """Each patch's index goes into its cell."""
    patches = np.empty(min(len(points.x), len(floor.cells)), PATCH)
    _place_on_ground(points, eye, mounting, floor)
    return patches[: _fill_patches(points, eye, base, mounting, floor, patches)]


@helper
def _place_on_ground(points: Points, eye: Eye, mounting: Mounting, floor: Floor) -> None:
    """The loop has no branch, so it is vectorised."""
    low, high = mounting.band
    for i in range(len(points.x)):
        z = points.z[i] + eye.height
        counts = (low <= z) & (z <= high) & (points.range[i] > mounting.ignored_within)
        cell = cell_of(floor, *out_of_frame(points.x[i], points.y[i], eye.frame))
        points.ground[i] = cell if counts else -1


@helper
def _fill_patches(
    points: Points, eye: Eye, base: Frame, mounting: Mounting, floor: Floor, patches: Array
) -> int:
    """A helper, or each point would pay for counting references to the tables."""
    mask = place_mask(mounting.mask, mounting.own, base)
    has_mask, count = len(mounting.mask.parts) > 0, 0
    for i in range(len(points.x)):
        cell = points.ground[i]
        if cell < 0:
            continue
        (x, y), z = out_of_frame(points.x[i], points.y[i], eye.frame), points.z[i] + eye.height
        if has_mask and is_masked(mask, x, y):
            continue
        if floor.cells[unsigned(cell)] == EMPTY:
            patch, floor.cells[cell], count = patches[count], count, count + 1
            patch.min_x, patch.min_y, patch.max_x, patch.max_y = x, y, x, y
            patch.doubtful = False
            patch.min_z, patch.max_z, patch.cell, patch.first, patch.points = z, z, cell, i, 1
        else:
            patch = patches[unsigned(floor.cells[unsigned(cell)])]
            patch.min_x, patch.max_x = _widened(patch.min_x, patch.max_x, x)
            patch.min_y, patch.max_y = _widened(patch.min_y, patch.max_y, y)
            patch.min_z, patch.max_z = _widened(patch.min_z, patch.max_z, single(z))
            patch.points += 1
    return count


@inlined
def _widened(low: float, high: float, value: float) -> tuple[float, float]:
    """Faster than `min` and `max`, which look out for NaN."""
    return value if value < low else low, value if value > high else high


@kernel
def screen_dust(patches: Array, points: Points, view: View, specks: Array, now: float) -> None:
    """Take out each patch that is a lone point, unless it has been there before."""
    lone, total = np.zeros(len(patches), np.bool_), view.columns["points"].sum()
    for k in range(len(patches)):
        first = patches[k].first
        lone[k] = patches[k].points <= _FEW and _is_lone(
            view, points.cell[first], points.range[first]
        )
    speck, dusty = np.empty(1, _SPECK), lone.sum() > _DUSTY
    if lone.sum() > _MOST_DUST * total:  # the cloud is sparse, so all its points are lone
        return
    for k in range(len(patches) if dusty else 0):
        patches[k].doubtful = lone[k] or patches[k].points == 1
    for index in np.flatnonzero(lone):
        patch, distance = patches[index], points.range[patches[index].first]
        speck[0].x, speck[0].y, speck[0].z, speck[0].seen = (
            patch.min_x,
            patch.min_y,
            patch.min_z,
            now,
        )
        match = Match(0.01 + 0.015 * distance, 3) if dusty else Match(0.035 + 0.03 * distance, 2)
        if not is_believed(specks, speck[0], match):
            patch.points = 0


@helper
def _is_lone(view: View, cell: int, distance: float) -> bool:
    """A thing, however thin, has returns at its range in two of the directions round it."""
    row, column, alike = cell // COLUMNS, cell % COLUMNS, 0
    for i in range(max(row - 2, 0), min(row + 3, ROWS)):
        for j in range(column - 1, column + 2):
            other = i * COLUMNS + j % COLUMNS
            alike += other != cell and abs(view.nearest[other] - distance) < SEEN_AGAIN
    return alike < 2


@helper
def shade_columns(patches: Array, points: Points, view: View) -> None:
    """Give each column of the view its nearest obstacle."""
    for patch in patches:
        if patch.points:
            distance = points.flat[patch.first]
            shade(view, patch, points.cell[patch.first], distance, distance)


@inlined
def shade(view: View, patch: Patch, middle: int, distance: float, beyond: float) -> None:
    """The columns that a patch at `distance` spans are not free past `beyond`."""
    size = norm(patch.max_x - patch.min_x, patch.max_y - patch.min_y)
    spread = min(math.ceil(size / max(distance, 0.05) * COLUMNS / math.tau - 0.5), 8)
    for k in range(middle - spread, middle + spread + 1):
        column = view.columns[k % COLUMNS]
        column.obstacle = min(column.obstacle, beyond)
