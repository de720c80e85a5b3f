"""The space that a cloud shows to be free, in each storey of the robot's height."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel
from polytope_cbf.geometry._levels import Scale, bottom_of, highest, level_of, levels_from, lowest
from polytope_cbf.sensing.cloud._free import free_extents, outline_between
from polytope_cbf.sensing.cloud._patches import Eye, shade
from polytope_cbf.sensing.cloud._view import COLUMNS, Points, View
from polytope_cbf.sensing.seen._canvas import Canvas, Storeys, paint, storey_canvas


class Sighting(NamedTuple):
    patches: Array
    levels: Array  # of each patch
    points: Points
    seen: View
    eye: Eye
    tilt: float  # rad by which the sensor's axis looks up


@kernel
def paint_storeys(sighting: Sighting, storeys: Storeys, canvas: Canvas, floor_below: float) -> None:
    """`canvas` is the sensor's own. The view is left with the last storey's obstacles."""
    view, eye, scale = sighting.seen, sighting.eye, storeys.scale
    extents = np.empty((2, COLUMNS))
    for k in range(len(storeys.levels)):
        levels = storeys.levels[k]
        bottom, top = bottom_of(scale, lowest(levels)), bottom_of(scale, highest(levels) + 1)
        _shade_storey(sighting, levels, scale)
        free_extents(view, eye, max(bottom, floor_below), canvas.reach, extents)
        if eye.known and view.habits.sees_floor:  # else its field of view cannot be told
            _keep_where_top_shows(view, top - eye.height, sighting.tilt, extents)
        paint(storey_canvas(storeys, k, canvas), outline_between(extents, eye))


@helper
def _shade_storey(sighting: Sighting, levels: int, scale: Scale) -> None:
    """Give each column the distance at which the storey is first occupied, or in a shadow."""
    patches, filled, points, view, eye, _ = sighting
    for column in view.columns:
        column.obstacle = math.inf
    for k in range(len(patches)):
        patch = patches[k]
        stretch = 1.0 if filled[k] & levels else _shadow(filled[k], levels, eye, scale)
        if patch.points and stretch < math.inf:
            distance = points.flat[patch.first]
            shade(view, patch, points.cell[patch.first], distance, stretch * distance)


@inlined
def _shadow(thing: int, storey: int, eye: Eye, scale: Scale) -> float:
    """How many times farther than a thing its shadow falls in a storey, as a table's does."""
    own, first, last = level_of(scale, eye.height), lowest(storey), highest(storey)
    above, below = thing & levels_from(last + 1, own), thing & levels_from(own, first - 1)
    if not eye.known or not above | below:
        return math.inf
    edge = bottom_of(scale, last + 1 if above else first) - eye.height
    nearest = bottom_of(scale, lowest(above) if above else highest(below) + 1) - eye.height
    return max(edge / nearest, 1.0) if edge * nearest > 0.0 else 1.0


@helper
def _keep_where_top_shows(view: View, rise: float, tilt: float, extents: Array) -> None:
    """The sky returns nothing, so a sensor is taken to look as far over its axis as under it."""
    for k in range(COLUMNS):
        upward = -0.5 * math.pi
        for j in range(k - 1, k + 2):
            column = view.columns[j % COLUMNS]
            upward = max(upward, column.ever_highest, 2.0 * tilt - column.ever_lowest)
        slope, near, far = math.tan(min(max(upward, -1.57), 1.57)), extents[0, k], extents[1, k]
        if rise > 0.0:
            near = max(near, rise / slope) if slope > 0.0 else math.inf
        elif slope < 0.0:
            far = min(far, rise / slope)
        extents[0, k], extents[1, k] = (near, far) if near < far else (0.0, 0.0)
