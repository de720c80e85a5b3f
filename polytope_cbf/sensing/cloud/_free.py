"""The floor that a cloud shows to be free."""

import math

import numpy as np

from polytope_cbf._jit import Array, helper, kernel
from polytope_cbf.geometry._plane import out_of_frame
from polytope_cbf.sensing.cloud._patches import Eye
from polytope_cbf.sensing.cloud._view import COLUMNS, Column, View

_ALL_ROUND = 200  # columns; such a sensor counts as a laser does, from the robot outward
_NEAR_LIMIT = 0.5  # m that are taken as too near to measure, until the sensor shows otherwise
_MAX_UNDER_VIEW = 1.5  # m


@kernel
def free_outline(view: View, eye: Eye, floor_below: float, reach: float) -> Array:
    extents = np.empty((2, COLUMNS))
    free_extents(view, eye, floor_below, reach, extents)
    return outline_between(extents, eye)


@kernel
def free_extents(view: View, eye: Eye, floor_below: float, reach: float, extents: Array) -> None:
    """Write the distances between which each column is free: the near ones, and the far ones."""
    nears, fars = extents[0], extents[1]
    all_round = view.columns["in_view"].sum() >= _ALL_ROUND and eye.known
    for k in range(COLUMNS):
        nears[k] = fars[k] = 0.0
        # A column may lie partly outside the view, or between two rays, so it needs both sides.
        right, left = _nearest_with_points(view, k, -1), _nearest_with_points(view, k, 1)
        own = view.columns[k] if view.columns[k].points else view.columns[right]
        if view.columns[right].points and view.columns[left].points:
            far = own.farthest if view.habits.sees_floor else view.habits.farthest
            if not view.columns[k].points:
                far = min(far, view.columns[right].obstacle, view.columns[left].obstacle)
        elif (
            not view.habits.sees_floor
            and view.columns[right].in_view
            and view.columns[left].in_view
        ):
            far = view.habits.farthest  # nothing is in range
        else:
            continue
        far = min(far, view.columns[k].obstacle, reach)
        near = 0.0 if all_round else _near_end(view, own, eye, floor_below)
        nears[k], fars[k] = (near, far) if near < far else (0.0, 0.0)


@kernel
def outline_between(extents: Array, eye: Eye) -> Array:
    """Out along each column's far end, and back along its near one."""
    nears, fars, outline = extents[0], extents[1], np.empty((4 * COLUMNS, 2))
    for k in range(2 * COLUMNS):
        column, angle = k // 2, ((k + 1) // 2) * math.tau / COLUMNS - math.pi
        for at, distance in ((k, fars[column]), (len(outline) - 1 - k, nears[column])):
            x, y = out_of_frame(distance * math.cos(angle), distance * math.sin(angle), eye.frame)
            outline[at, 0], outline[at, 1] = x, y
    return outline


@helper
def _nearest_with_points(view: View, k: int, way: int) -> int:
    """The next column on one side, or the one after if only that has points."""
    beside, beyond = (k + way) % COLUMNS, (k + 2 * way) % COLUMNS
    return beyond if view.columns[beyond].points and not view.columns[beside].points else beside


@helper
def _near_end(view: View, column: Column, eye: Eye, floor_below: float) -> float:
    """Nearer than this, something low could stand under the view."""
    limit = min(view.habits.nearest, _NEAR_LIMIT)
    if not view.habits.sees_floor:
        return limit
    if not eye.known:
        return float(column.nearest_floor)
    drop = eye.height - floor_below
    under = drop / math.tan(-column.lowest) if column.lowest < 0.0 else math.inf
    return max(min(under, _MAX_UNDER_VIEW), min(0.8 * limit, column.nearest_floor))
