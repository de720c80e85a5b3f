"""One return takes over from another, so that the memory of a place cannot grow."""

import math

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, unsigned
from polytope_cbf.geometry._plane import norm
from polytope_cbf.perception._returns import Return, share_heights

_STAYED = 0.03  # m between a return and its heir, if the thing has not moved


@inlined
def inherit(heir: Return, one: Return, whole: bool, passed: float) -> None:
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
def merge_cells(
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
            inherit(newer, one, one.blind, passed)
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
