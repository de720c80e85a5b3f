"""Lone returns, which are dust unless they come again in the same place, as a thin pole does."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel
from polytope_cbf._records import Record, Single, Small, table
from polytope_cbf.geometry._plane import norm, out_of_frame
from polytope_cbf.perception._free_layer import FreeLayer, was_free
from polytope_cbf.perception._range_image import (
    ROWS_ABOUT,
    RangeImage,
    pixel_at,
    renumber_owners,
    wrapped,
)
from polytope_cbf.perception._returns import SAME_SURFACE, Return, count_fresh, share_heights
from polytope_cbf.sensors._observation import HIT, IGNORED

_ROOM = 2048  # outliers; past that, lone returns are simply believed
_WINDOW = 0.55  # s in which a lone return must come again
_STANDING = 0.15  # s in one place; the stray returns at a walker's edge do not last
_SAME_PLACE = 0.035  # m
_RAY_GAP = 0.03  # rad between the rays of a sparse cloud
_DUSTY, _MOST_DUST = 10, 0.1  # lone returns in a cloud; their share of its points
_SOLID = 3  # points of a cloud; two motes are often side by side, and three seldom


class Outlier(Record):
    x: float
    y: float
    z: Single
    radius: Single
    seen: float  # s
    sightings: Small  # 0 for a row that is not in use


class Earlier(NamedTuple):
    """What a lone return may repeat."""

    outliers: Array
    returns: Array  # the map's, from this sensor


def new_outliers() -> Array:
    return table(Outlier, _ROOM)


@kernel
def screen_outliers(
    returns: Array,
    owners: Array,
    pixels: Array,
    image: RangeImage,
    earlier: Earlier,
    layer: FreeLayer,
    now: float,
) -> Array:
    """The returns that are believed. The others leave the image, and the rays' `owners`."""
    flat, outliers = image.projection.rows == 1, earlier.outliers
    points, places = np.zeros(len(returns), np.int32), np.zeros(len(returns), np.int32)
    for i in range(len(owners)):
        if owners[i] >= 0:
            points[owners[i]], places[owners[i]] = points[owners[i]] + 1, pixels[i]
    hits = points.sum()
    lone, distances = np.zeros(len(returns), np.bool_), np.empty(len(returns))
    origin_x, origin_y = out_of_frame(image.sweep.start.x, image.sweep.start.y, image.base)
    for k in range(len(returns)):
        one = returns[k]
        distances[k] = norm(one.x - origin_x, one.y - origin_y)
        if (
            flat
        ):  # its lone beams are mostly on surfaces that it sees at a slant, where none was free
            lone[k] = _is_lone(image, places[k], image.pixels[places[k]].distance, 1)
            lone[k] = lone[k] and was_free(layer, one.x, one.y, 0.0, layer.since)
        else:
            points[k] += _SOLID * _is_on_low_thing(image, places[k], distances[k])
            lone[k] = points[k] < _SOLID and _is_lone(image, places[k], distances[k], _SOLID - 1)
    if not flat and lone.sum() > _MOST_DUST * (hits + (image.pixels["kind"] == IGNORED).sum()):
        return returns  # the cloud is sparse, so all its points are lone
    _forget_old(outliers, now)
    renumbered, count, dusty = (
        np.full(len(returns), -1, np.int32),
        0,
        not flat and lone.sum() > _DUSTY,
    )
    for k in range(len(returns)):
        one = returns[k]
        within = _SAME_PLACE + (2.0 * one.radius if flat else _RAY_GAP * distances[k])
        if dusty:  # motes often come where others were, so it takes more, and none is remembered
            within, one.age = 0.4 * within, math.inf if lone[k] or points[k] == 1 else one.age
        believed = not lone[k] or _is_believed(outliers, one, now, within, 3 if dusty else 2)
        if believed or (not dusty and _was_there(earlier.returns, one)):
            returns[count], renumbered[k], count = one, count, count + 1
    if count < len(returns):
        renumber_owners(image, renumbered)
        for i in range(len(owners)):
            owners[i] = renumbered[owners[i]] if owners[i] >= 0 else -1
    return returns[:count]


@inlined
def _is_on_low_thing(image: RangeImage, place: int, distance: float) -> bool:
    """A ring's single points are all that shows of it: in a line, with nothing over them."""
    middle, row = divmod(place, image.projection.rows)
    for above in range(row + 1, min(row + ROWS_ABOUT + 1, image.projection.rows)):
        if abs(pixel_at(image, middle, above).distance - distance) < SAME_SURFACE:
            return False
    right, left = wrapped(image, middle - 1), wrapped(image, middle + 1)
    one, other = pixel_at(image, max(right, 0), row), pixel_at(image, max(left, 0), row)
    bend = abs(0.5 * (one.distance + other.distance) - distance)
    return min(right, left) >= 0 and one.kind == HIT and other.kind == HIT and bend < SAME_SURFACE


@helper
def _is_lone(image: RangeImage, place: int, distance: float, needed: int) -> bool:
    """Whether too few of the rays about it end as far off as it does, and some go past it."""
    rows, alike, passed = image.projection.rows, 0, False
    middle, level = divmod(place, rows)
    for beside in range(middle - 1, middle + 2):
        column = wrapped(image, beside)
        for row in range(max(level - ROWS_ABOUT, 0), min(level + ROWS_ABOUT + 1, rows)):
            if column >= 0 and (beside, row) != (middle, level):
                beyond = pixel_at(image, column, row).distance - distance
                alike, passed = (
                    alike + (abs(beyond) < SAME_SURFACE),
                    passed or beyond >= SAME_SURFACE,
                )
    return passed and alike < needed


@helper
def _forget_old(outliers: Array, now: float) -> None:
    count = 0
    for known in outliers:
        sightings = known.sightings
        if not sightings:
            break
        known.sightings = 0
        if 0.0 <= now - known.seen <= _WINDOW:
            outliers[count] = known
            outliers[count].sightings, count = sightings, count + 1


@inlined
def _was_there(returns: Array, lone: Return) -> bool:
    """In the last reading. A pole that two rays met becomes lone when one of them slips off."""
    found = False
    for one in returns[: count_fresh(returns)]:
        if abs(one.x - lone.x) < SAME_SURFACE and abs(one.y - lone.y) < SAME_SURFACE:
            found |= one.seen_for > _STANDING and share_heights(one, lone)
    return found


@inlined
def _is_believed(outliers: Array, lone: Return, now: float, within: float, needed: int) -> bool:
    """Note a lone return, and say whether it has now been seen often enough."""
    for known in outliers:
        if known.sightings:
            apart = (known.x - lone.x) ** 2 + (known.y - lone.y) ** 2 + (known.z - lone.z) ** 2
            if apart > within**2:
                continue
        known.sightings += known.seen != now or not known.sightings
        known.x, known.y, known.z, known.radius = lone.x, lone.y, lone.z, lone.radius
        known.seen = now
        return bool(known.sightings >= needed)
    return True
