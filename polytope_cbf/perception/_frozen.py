"""Ranges that a driver or a merger repeats, with fresh stamps."""

import math

import numpy as np

from polytope_cbf._jit import Array, inlined, kernel
from polytope_cbf._records import Record, Single, table
from polytope_cbf.geometry._plane import Frame, into_frame, norm, out_of_frame
from polytope_cbf.perception._range_image import RangeImage, obstacle_in
from polytope_cbf.perception._slip import FACING

FROZEN_AFTER = 0.25  # s until it is a fault; a merger of unlike lasers repeats one for less
_BELIED, _BELIED_CONE = 0.03, 0.3  # m that a surface should have moved by
_FROZEN_COLUMNS, _FROZEN_ANGLE = 16, 0.25  # in a row, and rad; whole centimetres repeat in less
_NORMAL_OVER = 3  # columns on each side


class Repeat(Record):
    distance: Single  # m, in the last reading
    belied: Single  # m that its surface should have moved toward the sensor, since that changed
    frozen_for: Single  # s since it was first found to be frozen; else negative


def new_repeats(columns: int) -> Array:
    return table(Repeat, columns)


@kernel
def find_frozen(image: RangeImage, repeats: Array, before: Frame, passed: float) -> Array:
    """The columns whose ranges stay exactly the same, though the motion should change them.

    `before` is the base at the last reading. Along a straight wall, motion changes nothing.
    """
    columns, frozen, first = image.columns, np.zeros(len(repeats), np.bool_), 0
    for end in range(len(columns) + 1):
        distance = columns[end].obstacle if end < len(columns) else math.nan
        if end < len(columns) and distance == repeats[end].distance:
            continue
        _check_run(image, repeats, before, (first, end), frozen)
        if end < len(columns):
            repeats[end].distance, repeats[end].belied = distance, 0.0
        first = end + 1
    for k in range(len(repeats)):
        was = repeats[k].frozen_for
        repeats[k].frozen_for = (was + passed if was >= 0.0 else 0.0) if frozen[k] else -1.0
    return frozen


@inlined
def _check_run(
    image: RangeImage, repeats: Array, before: Frame, run: tuple[int, int], frozen: Array
) -> None:
    (first, end), cone, belied = run, image.sensor.cone, 0
    wide = end - first >= max(_FROZEN_COLUMNS, _FROZEN_ANGLE / abs(image.projection.step))
    if not (wide or cone):
        for k in range(first, end):
            repeats[k].belied = 0.0
        return
    for k in range(first, end):
        right, left = max(k - _NORMAL_OVER, first), min(k + _NORMAL_OVER, end - 1)
        near, far = repeats[right].distance, repeats[left].distance
        # One value in many columns is a filler. An edge has no normal.
        if not (abs(near - far) < 0.3 * repeats[k].distance < math.inf and (cone or near != far)):
            continue
        (x, y), (right_x, right_y), (left_x, left_y) = (
            obstacle_in(image, k), obstacle_in(image, right), obstacle_in(image, left)
        )  # fmt: skip
        was_x, was_y = into_frame(*out_of_frame(x, y, before), image.base)
        dx, dy = left_x - right_x, left_y - right_y
        toward = ((x - was_x) * dy - (y - was_y) * dx) / max(norm(dx, dy), 1e-9)
        repeats[k].belied += toward if abs(toward) > FACING * norm(x - was_x, y - was_y) else 0.0
        belied += abs(repeats[k].belied) > (_BELIED_CONE if cone else _BELIED)
    for k in range(first, end if belied >= min(_FROZEN_COLUMNS, end - first) // 2 + 1 else first):
        frozen[k] = True
