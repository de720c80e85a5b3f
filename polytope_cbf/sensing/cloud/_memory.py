"""Which of a cloud's old returns a new one leaves standing, and whether it has lost them all."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, entry, helper, kernel, unsigned
from polytope_cbf.geometry._plane import Frame, into_frame, norm
from polytope_cbf.sensing._returns import (
    MEMORY_RANGE,
    RETURN,
    SEEN_AGAIN,
    Ageing,
    Return,
    carry,
    sight,
)
from polytope_cbf.sensing.cloud._patches import EMPTY, REMEMBERED, Eye, Floor, cell_of
from polytope_cbf.sensing.cloud._view import COLUMNS, ROWS, View, beside, direction
from polytope_cbf.sensing.seen._canvas import Canvas, was_free

GONE, HIDDEN, OUT_OF_VIEW = range(3)
_SURELY_IN_RANGE = 1.0  # m; nearer, a sensor may have nothing to say
SURELY_IN_VIEW = 2.0  # m from a base whose sensor's place is not known
_LEAST_LOST, _LEAST_FLOOR = 5, 20  # returns, and points of the floor
_MISPLACED = 0.02  # m
_FEET_WITHIN = 2.0  # m; farther things have their feet in view
_FOOT = 0.05  # m within which a return is beside another, and by which it is lower
_ELEVATION_SLACK = 0.002  # rad


class Latest(NamedTuple):
    """The new cloud."""

    patches: Array
    floor: Floor
    view: View
    eye: Eye


@kernel
def remembered(
    patches: Array, old: Array, view: View, eye: Eye, base: Frame, ageing: Ageing, floor: Floor
) -> Array:
    """The new returns, then one old return for each other cell that is not seen through."""
    new, left = np.empty(len(old) + len(patches), RETURN), np.empty(len(old), RETURN)
    count = _sight_patches(patches, floor, new)
    kept, gone = _sort_old(old, Latest(patches, floor, view, eye), base, ageing, new[count:], left)
    clear_cells(patches, new[count : count + kept], floor)
    return new[: count + _without_feet(new[count : count + kept], left[:gone])]


@helper
def _sight_patches(patches: Array, floor: Floor, new: Array) -> int:
    count = 0
    for patch in patches:
        if not patch.points:
            floor.cells[patch.cell] = EMPTY
            continue
        x, y = 0.5 * (patch.min_x + patch.max_x), 0.5 * (patch.min_y + patch.max_y)
        radius, age = norm(patch.max_x - x, patch.max_y - y), math.inf if patch.doubtful else 0.0
        sight(new[count], (x, y, float(patch.min_z)), radius, age)
        new[count].top, count = patch.max_z, count + 1
    return count


@helper
def _sort_old(
    old: Array, latest: Latest, base: Frame, ageing: Ageing, kept: Array, left: Array
) -> tuple[int, int]:
    """Write and count those that are kept, and those of something near that has just left."""
    (patches, floor, view, eye), count, gone = latest, 0, 0
    for k in range(len(old)):
        was, cell = old[k], cell_of(floor, old[k].x, old[k].y)
        distance, age = norm(was.x - base.x, was.y - base.y), was.age + ageing.moved
        if cell >= 0 and floor.cells[cell] != EMPTY:
            continue
        if distance > MEMORY_RANGE * ageing.keep_range or age >= ageing.lifetime:
            continue
        top = _top_beside(patches, floor, cell) if cell >= 0 else -math.inf
        if top > was.top + _FOOT:  # a higher part of the same face stands for it
            continue
        unmoved = age == 0.0  # the sensor is where it saw it from
        fate = (
            _fate(view, eye, was, unmoved) if eye.known else guessed_fate(view, eye, was, unmoved)
        )
        if fate != GONE:
            kept[count] = was
            carry(kept[count], ageing, base, ageing.moved, fate == OUT_OF_VIEW)
            count += 1
            if cell >= 0:
                floor.cells[cell] = REMEMBERED
        elif was.fresh and top == -math.inf and distance < _FEET_WITHIN:
            left[gone], gone = was, gone + 1
    return count, gone


@entry
def clear_cells(patches: Array, kept: Array, floor: Floor) -> None:
    for patch in patches:
        floor.cells[patch.cell] = EMPTY
    for one in kept:
        floor.cells[max(cell_of(floor, one.x, one.y), 0)] = EMPTY


@helper
def _without_feet(returns: Array, left: Array) -> int:
    """What has just left takes along its own foot, which is under the view. Counts the rest."""
    count = 0
    for k in range(len(returns)):
        one, is_foot = returns[k], False
        for other in left[: len(left) if one.blind else 0]:
            is_foot |= (
                norm(one.x - other.x, one.y - other.y) < _FOOT and other.top > one.top + _FOOT
            )
        if not is_foot:
            returns[count], count = one, count + 1
    return count


@helper
def _top_beside(patches: Array, floor: Floor, cell: int) -> float:
    """The height of the highest patch in the cells round one."""
    top = -math.inf
    for row in (cell - floor.side, cell, cell + floor.side):
        for other in range(max(row - 1, 0), min(row + 2, len(floor.cells))):
            if floor.cells[other] >= 0:
                top = max(top, patches[floor.cells[other]].max_z)
    return top


@helper
def _fate(view: View, eye: Eye, one: Return, unmoved: bool) -> int:
    """It is gone if any of three heights within it is seen through."""
    (x, y), fate = into_frame(one.x, one.y, eye.frame), OUT_OF_VIEW
    for share in (0.5, 0.75, 0.25):
        fate = min(
            fate, fate_at(view, x, y, one.z + share * (one.top - one.z) - eye.height, one, unmoved)
        )
        if fate == GONE or one.top == one.z:
            break
    return fate


@helper
def fate_at(view: View, x: float, y: float, z: float, one: Return, unmoved: bool) -> int:
    """For a place within an old return, from the sensor."""
    (row, middle, elevation), distance = direction(x, y, z), norm(norm(x, y), z)
    nearest = view.nearest_about[unsigned(row * COLUMNS + middle)]
    if nearest <= distance - SEEN_AGAIN:
        return HIDDEN
    a, b, c = beside(view, middle)
    lowest, highest = min(a.lowest, b.lowest, c.lowest), max(a.highest, b.highest, c.highest)
    if nearest < distance + 0.5 * SEEN_AGAIN:
        # A new return beside it stands for it, unless it is about to leave the view.
        inside = lowest + 0.03 < elevation < highest - 0.03
        return GONE if inside and a.in_view and b.in_view and c.in_view else HIDDEN
    measurable = unmoved or distance > min(view.habits.nearest + 0.05, _SURELY_IN_RANGE)
    # A column at the edge lies partly outside, and what was out of view may be misplaced by now.
    doubt = _MISPLACED / max(norm(x, y), 0.05) if one.blind else 0.0
    span = max(math.ceil(doubt * COLUMNS / math.tau), 1)
    right, left = view.columns[(middle - span) % COLUMNS], view.columns[(middle + span) % COLUMNS]
    in_view = unmoved or (right.in_view and left.in_view)
    if nearest < math.inf and lowest - _ELEVATION_SLACK <= elevation <= highest + _ELEVATION_SLACK:
        return (
            GONE
            if in_view and (measurable or _fills_view(view, row, middle, span))
            else OUT_OF_VIEW
        )
    # Nothing came back from there. That means empty only where the sensor is known to look.
    ever_lowest = min(a.ever_lowest, b.ever_lowest, c.ever_lowest)
    ever_highest = max(a.ever_highest, b.ever_highest, c.ever_highest)
    looks = ever_lowest - _ELEVATION_SLACK <= elevation <= ever_highest + _ELEVATION_SLACK
    working = not view.habits.sees_floor or elevation > highest > -math.inf
    return GONE if in_view and looks and working and measurable else OUT_OF_VIEW


@helper
def _fills_view(view: View, row: int, middle: int, span: int) -> bool:
    """Whether the rays about a direction all return, as they do not off something too near."""
    columns = 0
    for k in range(middle - span, middle + span + 1):
        above = below = False
        for i in range(3):
            above |= view.nearest[min(row + i, ROWS - 1) * COLUMNS + k % COLUMNS] < math.inf
            below |= view.nearest[max(row - i, 0) * COLUMNS + k % COLUMNS] < math.inf
        columns += (above and below) or not view.columns[k % COLUMNS].in_view
    return columns == 2 * span + 1


@helper
def guessed_fate(view: View, eye: Eye, one: Return, unmoved: bool) -> int:
    """With no rays to go by, it is gone only if the sensor would see it from wherever it is."""
    x, y = into_frame(one.x, one.y, eye.frame)
    (_, middle, _), distance = direction(x, y, 0.0), norm(x, y)
    obstacle, floor, in_view = math.inf, 0.0, True
    for k in range(middle - 1, middle + 2):
        column = view.columns[k % COLUMNS]
        obstacle, in_view = min(obstacle, column.obstacle), in_view and column.in_view
        floor = max(floor, column.nearest_floor) if column.points else floor
    if obstacle < distance - SEEN_AGAIN:
        return HIDDEN
    over_floor = 0.0 < floor < distance - 0.05
    far = not view.habits.sees_floor and distance > SURELY_IN_VIEW
    return GONE if unmoved or (in_view and (over_floor or far)) else OUT_OF_VIEW


@helper
def has_gone_blank(view: View, eye: Eye, old: Array, ageing: Ageing, canvas: Canvas) -> bool:
    """A sensor whose returns all vanish is at fault until some come back."""
    habits, solid = view.habits, 0
    for k in range(1, len(view.nearest)):  # dust has no neighbour
        for other in (k - 1, k - COLUMNS):
            solid += abs(view.nearest[k] - view.nearest[other]) < SEEN_AGAIN
    filled = 0  # directions, and not points: a fine camera has a hundred of those in each
    for distance in view.nearest:
        filled += distance < math.inf
    if filled and solid >= 0.02 * filled - 0.5:
        return False
    lost = 0
    for one in old:
        x, y = into_frame(one.x, one.y, eye.frame)
        distance, middle = norm(norm(x, y), one.z - eye.height), direction(x, y, 0.0)[1]
        in_view = (
            view.columns[(middle - 2) % COLUMNS].in_view
            and view.columns[(middle + 2) % COLUMNS].in_view
        )
        receding = (one.x - eye.frame.x) * ageing.dx + (one.y - eye.frame.y) * ageing.dy < 0.0
        honest = distance < 0.6 or (receding and distance > habits.farthest - 0.3)
        if (
            one.fresh
            and in_view
            and not honest
            and not was_free(canvas, one.x, one.y, 0.04, canvas.since)
        ):
            lost += (
                fate_at(view, x, y, 0.5 * (one.z + one.top) - eye.height, one, True) == GONE
                or not eye.known
            )
    return habits.blank or lost >= _LEAST_LOST or habits.floor_points >= _LEAST_FLOOR
