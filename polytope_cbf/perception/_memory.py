"""Which returns the map keeps, once a reading has been held against them."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel, single, unsigned
from polytope_cbf.geometry._plane import Frame, norm
from polytope_cbf.perception._free_layer import FreeLayer, was_free
from polytope_cbf.perception._range_image import RangeImage, pixel_at
from polytope_cbf.perception._returns import RETURN, SAME_SURFACE, WALKING, Return, share_heights
from polytope_cbf.perception._rules import Limits
from polytope_cbf.perception._visibility import (
    CONFIRMED,
    GRAZED,
    HIDDEN,
    NO_ECHO,
    OUT_OF_VIEW,
    PASSED_BY,
    SEEN_THROUGH,
    TOO_NEAR,
    Finding,
)
from polytope_cbf.perception._voxels import CELL
from polytope_cbf.sensors._observation import MISS, NO_DATA, SILENT

MAX_RETURNS = 200_000  # for each sensor; past that, the oldest go
_MEMORY_RANGE = 2.0  # times the range at which a return is first kept
_ARRIVED = 0.04  # m round a return that were free, if it is of something that can move
_FLEETING, _STRIDE = 0.15, 0.45  # s in one place and m of one step, for something on the move
_GOES_WITHIN = 2.5  # m; the robot sees the rest of a farther thing again as it comes
_A_THING = 0.25  # s in one place; dust and stray returns last for less
_THIN_MISSED_FOR = 1.0  # s; a pole a third as wide as the gap is found again in that time
_LOST_SURFACE = 10.0  # s of waiting at a surface that vanished; a roller door takes as long to rise
_STAYED = 0.03  # m between a return and its heir, if the thing has not moved
_SAME_HEADING = 0.15  # rad; from another angle, a smooth surface may throw an echo aside


class Motion(NamedTuple):
    """Since the sensor's last reading."""

    passed: float  # s
    moving: float  # s of those in which the sensor moved
    dx: float  # m that the base went, in the odometry frame
    dy: float
    turn: float  # rad


@kernel
def note_motion(returns: Array, motion: Motion, base: Frame) -> Array:
    """A copy, with the odometry's possible error added. They age only while the sensor moves, so
    a parked robot does not forget the corner beside it."""
    moved = returns.copy()
    for one in moved:
        one.age += motion.moving
        one.slid_x, one.slid_y = one.slid_x + single(motion.dx), one.slid_y + single(motion.dy)
        one.swung_x -= single(motion.turn * (one.y - base.y))
        one.swung_y += single(motion.turn * (one.x - base.x))
    return moved


@kernel
def describe_fresh(fresh: Array, image: RangeImage, layer: FreeLayer) -> None:
    """Call it before the reading's own free space is painted."""
    heading, columns = math.atan2(image.base.sin, image.base.cos), image.columns
    for one in fresh:
        one.arrived = not one.terrain and was_free(layer, one.x, one.y, _ARRIVED, layer.since)
        one.heading = heading
    for k in range(1, len(columns) - 1):
        right, own, left = columns[k - 1].obstacle, columns[k].obstacle, columns[k + 1].obstacle
        speak = columns[k - 1].kind != NO_DATA and columns[k + 1].kind != NO_DATA
        if (
            columns[k].owner >= 0
            and speak
            and min(abs(right - own), abs(left - own)) > SAME_SURFACE
        ):
            for row in range(columns[k].first_row, columns[k].last_row + 1):
                pixel = pixel_at(image, k, row)
                if pixel.owner >= 0 and pixel.distance - own < SAME_SURFACE:
                    fresh[pixel.owner].thin = True


@kernel
def remembered(
    fresh: Array, old: Array, findings: Array, image: RangeImage, limits: Limits, passed: float
) -> tuple[Array, Array]:
    """The fresh returns, followed by the old ones that this reading neither replaces nor refutes.

    And the old ones that it has seen to go, or has just lost.
    """
    gone = np.zeros(len(old), np.bool_)
    for k in range(len(old)):
        one, found, doubted = old[k], findings[k], old[k].patience < math.inf
        if found.heir >= 0:
            _inherit(fresh[found.heir], one, found.verdict == CONFIRMED, passed)
        if found.verdict == GRAZED:
            one.blind = False
            one.dropped |= one.moving or found.heir < 0 or _share_a_stretch(one, fresh[found.heir])
        else:
            one.dropped |= not _stays(one, found, image, limits, passed)
        went = one.dropped and _has_gone(one, found)
        gone[k] = went or (
            one.patience < math.inf and not doubted and found.distance < _GOES_WITHIN
        )
        one.patience = 0.0 if went else one.patience
        too_far = found.distance > _MEMORY_RANGE * limits.keep_range
        beside = norm(one.x - image.base.x, one.y - image.base.y) < limits.kept_within
        one.dropped |= too_far or one.age >= (math.inf if beside else limits.memory)
        one.fresh = False
    returns = np.empty(len(fresh) + len(old), RETURN)
    returns[: len(fresh)] = fresh
    cell = CELL if image.projection.rows > 1 else 0.5 * CELL
    slots = np.full(2 * len(returns) + 1, -1, np.int32)
    count = _merge_cells(old, cell, slots, returns, len(fresh), passed)
    return returns[: min(count, max(len(fresh), MAX_RETURNS))], old[gone]


@inlined
def _has_gone(one: Return, found: Finding) -> bool:
    """Whether a refuted return was of a real thing, whose unseen parts may have gone with it."""
    was_a_thing = one.seen_for > _A_THING and not one.thin
    return was_a_thing and found.room and found.distance < _GOES_WITHIN


@inlined
def _share_a_stretch(one: Return, other: Return) -> bool:
    """The few hits on a surface that is seen edge-on slide along it, and would wipe it away."""
    same_x = one.x // SAME_SURFACE == other.x // SAME_SURFACE
    return same_x and one.y // SAME_SURFACE == other.y // SAME_SURFACE


@inlined
def _stays(one: Return, found: Finding, image: RangeImage, limits: Limits, passed: float) -> bool:
    verdict = found.verdict
    if image.sensor.cone and verdict >= NO_ECHO and limits.watched:
        facing = math.cos(one.heading) * image.base.cos + math.sin(one.heading) * image.base.sin
        verdict = verdict if facing > math.cos(_SAME_HEADING) else OUT_OF_VIEW
    if verdict == NO_ECHO:
        column = image.columns[found.column]
        if column.struck:
            one.patience = min(one.patience, _LOST_SURFACE)
        if column.kind == MISS:
            verdict = SEEN_THROUGH
        else:  # where the floor should show and does not, something may be too near to measure
            speaks = column.kind == SILENT and (column.far > 0.0 or image.projection.rows == 1)
            verdict = PASSED_BY if speaks or not limits.watched else OUT_OF_VIEW
    one.blind, fleeting = verdict <= TOO_NEAR, one.arrived and one.seen_for < _FLEETING
    if verdict == TOO_NEAR and one.fresh and one.moving:  # it may have come nearer
        one.radius, one.moving = one.radius + WALKING * min(passed, _FLEETING), False
    if one.moving:  # a mover leaves no trail
        return False
    if one.thin and verdict >= PASSED_BY and limits.watched:  # it may lie between two rays
        one.refuted, one.missed_for = one.seen_for < _FLEETING, one.missed_for + passed
        return bool(one.missed_for < _THIN_MISSED_FOR)
    one.refuted |= verdict == SEEN_THROUGH and limits.watched
    if verdict == HIDDEN and not one.refuted:  # nor does what steps toward the sensor
        return not (fleeting and found.depth < _STRIDE)
    if verdict == PASSED_BY or (one.refuted and not found.room):
        one.missed_for += passed
        return bool(one.missed_for < limits.fade)
    return one.blind


@inlined
def _inherit(heir: Return, one: Return, whole: bool, passed: float) -> None:
    """A new return knows what the one that it replaces knew, such as heights now out of view."""
    if heir.seen_for == 0.0:  # from the first only, or it would spread along a wall
        heir.arrived |= one.arrived
    stayed = norm(heir.x - one.x, heir.y - one.y) < _STAYED + one.radius
    heir.seen_for = max(heir.seen_for, one.seen_for * stayed + passed)
    heir.seen_by |= one.seen_by
    if whole and one.top > one.z:
        _add_heights(heir, one)


@inlined
def _add_heights(heir: Return, one: Return) -> None:
    """The ground that they count from may have been found anew."""
    lower = heir.ground - one.ground
    heir.z, heir.top = min(heir.z, one.z - lower), max(heir.top, one.top - lower)


@helper
def _merge_cells(
    old: Array, cell: float, slots: Array, kept: Array, fresh: int, passed: float
) -> int:
    """Add the old to the `fresh` in `kept`, one for each cell and height. Gives the new count."""
    count = fresh
    for k in range(fresh):
        slots[_slot_for(kept[k], kept, slots, cell)] = k
    for one in old:
        if one.dropped:
            continue
        slot = _slot_for(one, kept, slots, cell)
        if slots[slot] < 0 or one.refuted or kept[slots[slot]].refuted:
            kept[count], count = one, count + 1
            slots[slot] = slots[slot] if one.refuted else count - 1
            continue
        newer = kept[slots[slot]]
        if newer.fresh:
            _inherit(newer, one, one.blind, passed)
            continue
        covering = min(norm(one.x - newer.x, one.y - newer.y) + newer.radius, 0.75 * cell)
        newer.x, newer.y = one.x, one.y  # the older place stays, or it would creep along
        newer.radius = max(newer.radius, min(one.radius, cell), covering)
        _add_heights(newer, one)
        newer.seen_by, newer.arrived = newer.seen_by | one.seen_by, newer.arrived and one.arrived
    return count


@inlined
def _slot_for(one: Return, kept: Array, slots: Array, cell: float) -> int:
    """In a hash table: the slot of a return in the same cell and at its height, or an empty one."""
    place = math.floor(one.x / cell), math.floor(one.y / cell)
    slot = np.int64(unsigned(place[0] * 73_856_093 ^ place[1] * 19_349_663) % unsigned(len(slots)))
    while slots[slot] >= 0:
        other = kept[slots[slot]]
        same_cell = (math.floor(other.x / cell), math.floor(other.y / cell)) == place
        if same_cell and share_heights(one, other):
            break
        slot = (slot + 1) % len(slots)
    return int(slot)


@kernel
def cross_check(returns: Array, findings: Array, image: RangeImage, sensor_bit: int) -> Array:
    """Hold another sensor's returns against a reading. Gives those that it drops.

    A sensor refutes only what it has seen itself: a laser says nothing of a sonar's glass.
    """
    dropped = np.zeros(len(returns), np.bool_)
    for k in range(len(returns)):
        one, found = returns[k], findings[k]
        if CONFIRMED <= found.verdict <= GRAZED:
            one.seen_by, one.patience = one.seen_by | sensor_bit, math.inf
        elif one.seen_by & sensor_bit and not (one.fresh or one.thin):
            missed = found.verdict == NO_ECHO and image.columns[found.column].kind == MISS
            if found.verdict == SEEN_THROUGH or (missed and found.room):
                dropped[k], one.dropped = not one.dropped, True
                one.patience = 0.0 if _has_gone(one, found) else math.inf
    return returns[dropped]
