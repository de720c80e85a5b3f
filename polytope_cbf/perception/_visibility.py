"""What a reading says of a return in the map. A ray is evidence only for what it passed."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel, unsigned
from polytope_cbf._records import Record, Single, Small, dtype_of
from polytope_cbf.geometry._plane import into_frame, norm
from polytope_cbf.perception._range_image import ROWS_ABOUT, RangeImage, pixel_at, wrapped
from polytope_cbf.perception._returns import SAME_SURFACE, Return
from polytope_cbf.sensors._observation import HIT, IGNORED, MISS, NO_DATA, SELF, SILENT, to_sensor
from polytope_cbf.sensors._rigid import bearing

(
    OUT_OF_VIEW,
    TOO_NEAR,  # there is no echo, and it may be the reason
    HIDDEN,  # something nearer is in the way, or the rays only graze it
    CONFIRMED,  # a ray ends on it
    SHRUNK,  # one does, and another passes through it
    GRAZED,  # one does, and the next column's go past it
    NO_ECHO,  # the column has no return; its kind says what that means
    PASSED_BY,  # the rays go on beyond it, or give no echo, but none is known to pass through it
    SEEN_THROUGH,
) = range(9)

_OWN_PLANE = 0.1  # m by which a laser's plane may leave its own returns, as the base rocks
_RAY_SLACK = 0.015  # m over or under a return at which a ray still meets it
_CORE = 0.035  # m in from its top and its foot; a pitch error of 1° at 2 m
_UNMOVED = 0.003  # m; within this, a return is still on the ray that gave it
_ROOM = 0.02  # m, with the odometry's error on top
_EDGE = 2.5 * SAME_SURFACE  # m; a greater step from one column to the next is no noise
_STANDS = 0.2  # m over the ground, of its foot
_UNPLACED_FROM = 2.0  # m; farther things are in view of a sensor that is somewhere on the robot


class Finding(Record):
    verdict: Small
    column: Small
    heir: Small  # the new return that confirms it, or -1
    distance: Single  # m from the sensor's z axis
    depth: Single  # m by which it lies behind what hides it
    room: bool  # nothing is found beside it either, so it was not merely misplaced


class _Target(NamedTuple):
    """A return from the sensor, in metres."""

    distance: float
    low: float
    high: float
    slack: float  # by which a fan's plane may miss it
    unmoved: bool


FINDING = dtype_of(Finding)


@kernel
def look_for(returns: Array, image: RangeImage, own: bool, near_zone: float, drift: float) -> Array:
    """A Finding for each return. They are the sensor's `own`, or another's."""
    findings = np.empty(len(returns), FINDING)
    _look_for_all(returns, image, own, (near_zone, drift), findings)
    return findings


@helper
def _look_for_all(
    returns: Array, image: RangeImage, own: bool, doubts: tuple[float, float], findings: Array
) -> None:
    near_zone, drift = doubts
    for k in range(len(returns)):
        one, found = returns[k], findings[k]
        motion = abs(one.slid_x) + abs(one.slid_y) + abs(one.swung_x) + abs(one.swung_y)
        place, target = _locate(image, one, own, own and motion < _UNMOVED)
        found.verdict, found.column, found.heir = OUT_OF_VIEW, -1, -1
        found.distance, found.depth, found.room = target.distance, math.inf, False
        if one.dropped or math.isnan(place):
            continue
        _judge(image, place, target, near_zone, found)
        if found.verdict == TOO_NEAR and not one.refuted:
            _explain_silence(
                image, found.column, _columns_across(image, one, motion * drift, target)
            )
        if found.verdict == SEEN_THROUGH or found.verdict == NO_ECHO:
            depth = 0.0 if one.arrived else _EDGE  # what can move may have gone only a step
            apart = _columns_across(image, one, motion * drift, target)
            if target.distance >= near_zone:
                found.room = _has_room(image, found.column, apart, depth, target)
            else:
                found.room = _is_all_open(image, found.column, apart, target)
                found.verdict = found.verdict if found.room else TOO_NEAR


@inlined
def _locate(image: RangeImage, one: Return, own: bool, unmoved: bool) -> tuple[float, _Target]:
    """Its column, as a real number, at the time when the sweep passed it. NaN if none did."""
    (x, y), projection = into_frame(one.x, one.y, image.base), image.projection
    turn, time, place = abs(math.tau / projection.step), 0.5, math.nan
    ahead = left = up = 0.0
    for _ in range(3):
        ahead, left, up = to_sensor(image.sweep, time, x, y, float(one.z + one.ground))
        place = (bearing(left, ahead) - projection.first) / projection.step + 0.5
        place -= turn * math.floor(place / turn)
        nearest = min(int(place), len(image.columns) - 1)
        if place > 0.5 * (turn + len(image.columns)):
            nearest = 0
        before, time = time, float(image.columns[unsigned(nearest)].time)
        if abs(time - before) < 0.02 or image.sweep.start == image.sweep.end:
            break
    else:
        place = place if abs(time - before) < 0.5 else math.nan  # it fell into the seam
    rise = (one.top - one.z) * image.sweep.start.zz
    low, high, slack = min(up, up + rise), max(up, up + rise), _OWN_PLANE if own else _RAY_SLACK
    return place - 0.5, _Target(norm(ahead, left), low, high, slack, unmoved)


@inlined
def _judge(image: RangeImage, place: float, target: _Target, near: float, found: Finding) -> None:
    """It takes the columns on both sides to replace a return or to refute it.

    With one alone, a surface that slowly leaves the view would be wiped away at the view's edge.
    """
    nearest = math.floor(place + 0.5)
    way = 1 if place >= nearest else -1
    own, other = _with_rays(image, nearest, -way), _with_rays(image, nearest + way, way)
    verdict, pixel = _look(image, own, target)
    second, second_pixel = verdict, pixel
    if verdict > HIDDEN and not target.unmoved:
        second, second_pixel = _look(image, other, target)
    else:
        other = own
    found.column = other if second == NO_ECHO and verdict != NO_ECHO else own
    if min(verdict, second) <= HIDDEN:
        found.verdict = min(verdict, second)
        if verdict == HIDDEN and second_pixel >= 0:
            found.depth = target.distance - image.pixels[pixel].distance
        return
    found.verdict = min(verdict, second)
    if found.verdict >= NO_ECHO and (_is_dust(image, nearest) or _is_dust(image, nearest + way)):
        found.verdict = HIDDEN  # that may have been the only ray to meet it
    elif found.verdict <= SHRUNK:
        found.heir = image.pixels[pixel if verdict <= SHRUNK else second_pixel].owner
        if verdict == NO_ECHO or second == NO_ECHO:
            kind = image.columns[found.column].kind
            if target.distance < near + SAME_SURFACE or not MISS <= kind <= SILENT:
                found.verdict = OUT_OF_VIEW
        beyond = max(image.columns[own].obstacle, image.columns[other].obstacle) - target.distance
        if found.verdict == CONFIRMED and beyond > _EDGE:
            found.verdict = GRAZED
    elif found.verdict <= PASSED_BY and target.distance < near + SAME_SURFACE * (near > 0.0):
        found.verdict = TOO_NEAR


@inlined
def _is_dust(image: RangeImage, column: int) -> bool:
    return wrapped(image, column) >= 0 and image.columns[wrapped(image, column)].dusty


@inlined
def _columns_across(image: RangeImage, one: Return, error: float, target: _Target) -> int:
    """How many columns to each side a return may really be."""
    angle = math.atan2(_ROOM + one.radius + error, target.distance)
    return min(math.ceil(angle / abs(image.projection.step)), len(image.columns))


@inlined
def _explain_silence(image: RangeImage, middle: int, apart: int) -> None:
    """Silent columns in which something may be too near say nothing of what lies behind it."""
    for beside in range(middle - apart, middle + apart + 1):
        column = image.columns[max(wrapped(image, beside), 0)]
        if wrapped(image, beside) >= 0 and (column.kind == MISS or column.kind == SILENT):
            column.kind, column.far = NO_DATA, 0.0


@inlined
def _with_rays(image: RangeImage, column: int, way: int) -> int:
    for _ in range(4):
        if wrapped(image, column) < 0 or not image.columns[wrapped(image, column)].skipped:
            break
        column += way
    return wrapped(image, column)


@helper
def _has_room(image: RangeImage, column: int, apart: int, depth: float, target: _Target) -> bool:
    for way in (-1, 1):
        beside = _with_rays(image, column + way * apart, way)
        if _look(image, beside, target)[0] < NO_ECHO:
            return False
        if abs(image.columns[beside].obstacle - target.distance) < depth:
            return False
    return True


@helper
def _is_all_open(image: RangeImage, column: int, apart: int, target: _Target) -> bool:
    """For what is too near to give a return. Any silent ray about it may be its shadow."""
    for beside in range(column - apart, column + apart + 1):
        if _look(image, _with_rays(image, beside, 1), target)[0] != SEEN_THROUGH:
            return False
    return True


@inlined
def _look(image: RangeImage, index: int, target: _Target) -> tuple[int, int]:
    """One column's verdict, and the pixel that confirms or hides the return."""
    if index < 0 or image.columns[index].kind == SELF:
        return OUT_OF_VIEW, -1
    if image.projection.rows > 1:
        if image.sensor.placed:
            return _look_along_rows(image, index, target)
        return _look_from_anywhere(image, index, target)
    if not target.low - target.slack <= 0.0 <= target.high + target.slack:
        return OUT_OF_VIEW, -1
    if image.columns[index].kind != HIT:
        return NO_ECHO, -1
    beyond = image.pixels[index].distance - target.distance
    if abs(beyond) <= SAME_SURFACE and image.pixels[index].kind == HIT:
        return CONFIRMED, index
    return (SEEN_THROUGH, -1) if beyond > -SAME_SURFACE else (HIDDEN, index)


@helper
def _look_along_rows(image: RangeImage, index: int, target: _Target) -> tuple[int, int]:
    column, (distance, low, high, _, unmoved) = image.columns[index], target
    rim, rows = _RAY_SLACK if unmoved else 0.0, image.projection.rows
    bottom, top = column.lowest * distance - rim, column.highest * distance + rim
    # Where its foot has left the view, a ray that skims its top says nothing of it.
    least = max(low + _CORE if high > top else low - _RAY_SLACK, bottom)
    most = min(high - _CORE if low < bottom else high + _RAY_SLACK, top)
    if not least <= most:
        return OUT_OF_VIEW, -1
    if column.kind != HIT:
        return NO_ECHO, -1
    first = int((bearing(least, distance) / math.pi + 0.5) * rows) - ROWS_ABOUT
    last = int((bearing(most, distance) / math.pi + 0.5) * rows) + ROWS_ABOUT
    ends_on = shades = -1
    passes = pierces = False
    for row in range(max(first, column.first_row), min(last, column.last_row) + 1):
        pixel = pixel_at(image, index, row)
        if pixel.kind == NO_DATA:
            continue
        height, beyond = pixel.slope * distance, pixel.distance - distance
        if beyond > (0.0 if pixel.kind == IGNORED else SAME_SURFACE):
            passes |= least <= height <= most
            pierces |= low + _CORE <= height <= high - _CORE
        elif pixel.kind == HIT and beyond >= -SAME_SURFACE and least <= height <= most:
            ends_on = index * rows + row
        elif pixel.kind != IGNORED:
            shades = index * rows + row
    if ends_on >= 0 and not pierces:
        return CONFIRMED, ends_on
    if ends_on >= 0:
        return (SHRUNK, ends_on) if bottom <= low and high <= top else (HIDDEN, -1)
    if pierces or (passes and shades < 0):
        return SEEN_THROUGH, -1
    return (HIDDEN, shades) if shades >= 0 else (PASSED_BY, -1)


@helper
def _look_from_anywhere(image: RangeImage, index: int, target: _Target) -> tuple[int, int]:
    """With no origin there are no rays. What stands is in view if the floor before it is."""
    column = image.columns[index]
    stands = target.low < _STANDS and target.distance > column.nearest_floor
    in_view = target.unmoved or stands or target.distance > _UNPLACED_FROM
    for row in range(column.first_row, column.last_row + 1):
        pixel = pixel_at(image, index, row)
        level = target.low - _CORE <= pixel.slope * pixel.distance <= target.high + _CORE
        if pixel.kind == HIT and level and abs(pixel.distance - target.distance) <= SAME_SURFACE:
            return (CONFIRMED, index * image.projection.rows + row) if in_view else (HIDDEN, -1)
    if not in_view or column.kind != HIT:
        return NO_ECHO if in_view else OUT_OF_VIEW, -1
    return (HIDDEN, -1) if column.obstacle < target.distance else (SEEN_THROUGH, -1)
