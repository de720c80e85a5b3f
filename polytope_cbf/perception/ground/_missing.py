"""Ground that a sensor ought to see, and does not. It may be a drop, so it is not free."""

import math

from polytope_cbf._jit import entry, inlined
from polytope_cbf.geometry._plane import out_of_frame
from polytope_cbf.perception._range_image import RangeImage, pixel_at, wrapped
from polytope_cbf.perception.ground._grid import CELL, Grid, nearest_cell, place_in
from polytope_cbf.perception.ground._heights import Band
from polytope_cbf.sensors._observation import IGNORED, NO_DATA, SELF

_WIDEST_ANGLE = 0.1  # rad between two returns; three times the gap between a lidar's rings
_WIDEST_UNSWEPT = 0.55  # m that a ring moves between two sweeps, down a ramp at 2 m/s
_WIDEST_PATCH = 0.3  # m; three times the spacing of a thinned cloud


@entry
def end_ground(
    image: RangeImage, grid: Grid, band: Band, step: float, rise: float, axis: float
) -> int:
    """Write each column's `ground_end`, and count the columns that show no ground at all.

    The sensor is `rise` over the ground. It looks at least as steeply down as the slope `axis`.
    """
    bare = 0
    for k in range(len(image.columns)):
        column = image.columns[k]
        if column.kind == SELF or column.lowest == math.inf:
            continue
        slope = min(float(column.lowest), axis)
        if slope < 0.0:
            first = rise / -slope
            column.ground_end = _end_of(image, k, band.floor - 2.0 * step, rise, slope)
            bare += column.ground_end <= first
            column.ground_end = min(column.ground_end, _end_under_view(image, k, grid, first))
    return bare


@inlined
def _end_under_view(image: RangeImage, k: int, grid: Grid, first: float) -> float:
    """Nearer than its `first` floor, the cells say where the ground ended while it was in view."""
    angle, mount = image.projection.first + k * image.projection.step, image.sweep.start
    cos, sin, last = math.cos(angle), math.sin(angle), math.inf
    for stride in range(int(min(first / CELL, len(grid.cells) // 2))):
        gone = stride * CELL
        u, v = place_in(grid, *out_of_frame(mount.x + gone * cos, mount.y + gone * sin, image.base))
        if grid.cells[nearest_cell(grid, u, v)].age < math.inf:
            last = gone
        elif gone > last + _WIDEST_UNSWEPT:
            return last
    return math.inf


@inlined
def _end_of(image: RangeImage, k: int, lowest: float, rise: float, slope: float) -> float:
    """Upward from `slope`. The columns on both sides fill in for a sparse one."""
    reached, rows = rise / -slope, image.projection.rows
    for row in range(max(int((math.atan(slope) / math.pi + 0.5) * rows), 0), rows):
        for beside in (k, wrapped(image, k - 1), wrapped(image, k + 1)):
            pixel = pixel_at(image, max(beside, 0), row)
            sunken = pixel.kind == IGNORED and pixel.height < lowest
            if beside < 0 or pixel.kind == NO_DATA or sunken:
                continue
            apart = (pixel.slope - slope) / (1.0 + abs(pixel.slope * slope)) > _WIDEST_ANGLE
            if apart and slope < -_WIDEST_ANGLE and pixel.distance > reached + _WIDEST_PATCH:
                return reached
            slope = max(slope, float(pixel.slope))
            if slope >= -_WIDEST_ANGLE:  # at such a slant, good floors give no depth either
                return math.inf
            on_ground = pixel.kind == IGNORED
            reached = max(reached, float(pixel.distance) if on_ground else rise / -slope)
            break
    highest = image.columns[k].highest
    return reached if highest - slope > _WIDEST_ANGLE or reached <= rise / -slope else math.inf
