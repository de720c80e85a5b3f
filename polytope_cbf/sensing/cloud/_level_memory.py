"""A cloud's memory, level by level: a table's top outlasts the sight of the floor under it.

A cell has up to two returns: one for the levels that the sensor looks at, and a blind one for
those that have left its view.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, entry, helper, inlined, kernel
from polytope_cbf.geometry._levels import (
    EVERY_LEVEL,
    Scale,
    bottom_of,
    highest,
    level_of,
    levels_from,
    lowest,
)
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
from polytope_cbf.sensing.cloud._memory import (
    GONE,
    HIDDEN,
    OUT_OF_VIEW,
    SURELY_IN_VIEW,
    clear_cells,
    fate_at,
    guessed_fate,
)
from polytope_cbf.sensing.cloud._patches import EMPTY, Eye, Floor, cell_of
from polytope_cbf.sensing.cloud._view import COLUMNS, ROWS, Points, View, direction

_BATCH = 4000  # old returns, which take a millisecond or two
_ONE_THING = 0.15  # m; levels no farther apart than this are one thing, and leave together
_WELL_PAST = 0.15  # m; rays that end nearer behind a thing may be meeting it, moved by drift
_THIN = 0.06  # rad; a thing that looks thinner may lie between two rows of rays
_RAY_SLACK = 0.002  # rad
_SURELY_LOW = 0.3  # m over the floor; a sensor that sees the floor under this sees it too
_SHIFTED, _CONFIRMED = 3, 4  # more fates: the rays only just pass it; they end at it


class Look(NamedTuple):
    """The latest cloud, as the old returns are held against it."""

    seen: View
    rays: Array  # by direction: the lowest and the highest elevation that returned
    levels: Array  # of each patch
    eye: Eye
    scale: Scale


class Standing(NamedTuple):
    """Those of an old return's levels that stay."""

    watched: int  # the sensor looks at them
    blind: int
    joined: int  # the whole of the things that they belong to
    confirmed: bool  # rays end at the watched ones, so drift has not misplaced them


class Kept(NamedTuple):
    returns: Array
    twins: Array  # for the first return of each cell, its second one; else -1
    floor: Floor


@kernel
def ray_elevations(points: Points) -> Array:
    rays = np.empty((ROWS * COLUMNS, 2), np.float32)
    for cell in range(len(rays)):
        rays[cell, 0], rays[cell, 1] = math.inf, -math.inf
    for i in range(len(points.x)):
        if points.range[i] > 0.0:
            at, elevation = np.uint32(points.cell[i]), points.elevation[i]
            rays[at, 0], rays[at, 1] = min(rays[at, 0], elevation), max(rays[at, 1], elevation)
    return rays


def remembered_by_level(
    patches: Array, old: Array, look: Look, base: Frame, ageing: Ageing, floor: Floor
) -> Generator[None, None, Array]:
    """Returns the new returns, then what is left of the old ones. It pauses between batches."""
    room = len(patches) + 2 * len(old)
    kept = Kept(np.empty(room, RETURN), np.full(room, -1, np.int32), floor)
    fresh = count = _note_new(patches, look.levels, kept)
    for first in range(0, len(old) + 1, _BATCH):
        yield
        count = _carry_over(old[first : first + _BATCH], look, base, ageing, kept, fresh, count)
    clear_cells(patches, kept.returns[fresh:count], floor)
    return kept.returns[:count]


@entry
def _carry_over(
    old: Array, look: Look, base: Frame, ageing: Ageing, kept: Kept, fresh: int, count: int
) -> int:
    """`count` returns are kept so far, of which the first `fresh` are new. Gives the new count."""
    floor = kept.floor
    for k in range(len(old)):
        was, cell = old[k], cell_of(floor, old[k].x, old[k].y)
        near = norm(was.x - base.x, was.y - base.y) <= MEMORY_RANGE * ageing.keep_range
        if not near or was.age + ageing.moved >= ageing.lifetime:
            continue
        first = floor.cells[cell] if cell >= 0 else EMPTY
        renewed = kept.returns[first].levels if 0 <= first < fresh else 0
        if renewed & was.levels:
            _cover(kept.returns[first], was, floor)  # or an edge would creep across its cell
        standing = _standing(look, was, renewed, was.age + ageing.moved == 0.0)
        for levels, is_blind in ((standing.watched, False), (standing.blind, True)):
            if levels:
                kept.returns[count] = was
                _keep_only(kept.returns[count], levels, standing.joined, look.scale)
                carry(kept.returns[count], ageing, base, ageing.moved, is_blind)
                if standing.confirmed and not is_blind:
                    _forget_drift(kept.returns[count])
                count += _is_first_of_its_kind(kept, count, cell)
    return count


@entry
def _note_new(patches: Array, levels: Array, kept: Kept) -> int:
    count = 0
    for k in range(len(patches)):
        patch = patches[k]
        kept.floor.cells[patch.cell] = count if patch.points else EMPTY
        if patch.points:
            one, count = kept.returns[count], count + 1
            x, y = 0.5 * (patch.min_x + patch.max_x), 0.5 * (patch.min_y + patch.max_y)
            sight(one, (x, y, float(patch.min_z)), norm(patch.max_x - x, patch.max_y - y), 0.0)
            one.top, one.levels = patch.max_z, levels[k]
    for one in kept.returns[:count]:
        one.joined = _levels_about(kept, cell_of(kept.floor, one.x, one.y))
    return count


@inlined
def _levels_about(kept: Kept, cell: int) -> int:
    """Noise scatters an upright face's points over neighbouring cells."""
    levels, (cells, side, _, _, _) = 0, kept.floor
    for row in (cell - side, cell, cell + side):
        for other in range(max(row - 1, 0), min(row + 2, len(cells))):
            levels |= kept.returns[cells[other]].levels if cells[other] >= 0 else 0
    return levels


@inlined
def _span(one: Return, levels: int, scale: Scale) -> tuple[float, float]:
    """The heights of some of a return's levels, as nearly as they are known."""
    low, high = bottom_of(scale, lowest(levels)), bottom_of(scale, highest(levels) + 1)
    if levels & ~one.levels:  # its own heights do not bound those that it is only joined to
        return low, high
    return min(max(low, one.z), one.top), max(min(high, one.top), one.z)


@inlined
def _keep_only(one: Return, levels: int, joined: int, scale: Scale) -> None:
    one.z, one.top = _span(one, levels, scale)
    one.levels, one.joined = levels, joined


@inlined
def _forget_drift(one: Return) -> None:
    one.slid_x = one.slid_y = one.swung_x = one.swung_y = 0.0


@helper
def _is_first_of_its_kind(kept: Kept, index: int, cell: int) -> bool:
    """Enter a return in its cell. If one like it is there, that one takes it in."""
    if cell < 0:
        return True
    one, first = kept.returns[index], kept.floor.cells[cell]
    if first == EMPTY:
        kept.floor.cells[cell] = index
        return True
    like = first if kept.returns[first].blind == one.blind else kept.twins[first]
    if like < 0:
        kept.twins[first] = index
        return True
    other = kept.returns[like]
    _cover(other, one, kept.floor)
    other.z, other.top = min(other.z, one.z), max(other.top, one.top)
    other.levels |= one.levels
    if not other.fresh:  # or whoever once leant on a table would stay joined to its edge
        other.joined |= one.joined
    if one.age < other.age:  # the later sighting says how far the cell may have drifted
        other.age, other.slid_x, other.slid_y = one.age, one.slid_x, one.slid_y
        other.swung_x, other.swung_y = one.swung_x, one.swung_y
    return False


@inlined
def _cover(one: Return, other: Return, floor: Floor) -> None:
    """Grow a return to hold another of its cell. The cell's own circle holds any."""
    apart = norm(other.x - one.x, other.y - one.y)
    radius = 0.5 * (apart + one.radius + other.radius)
    if radius <= one.radius:
        return
    if radius <= other.radius:
        one.x, one.y, one.radius = other.x, other.y, other.radius
    elif radius * floor.per_metre < math.sqrt(0.5):
        share = (radius - one.radius) / apart
        one.x, one.y = one.x + share * (other.x - one.x), one.y + share * (other.y - one.y)
        one.radius = radius
    else:
        size = 1.0 / floor.per_metre
        one.x = floor.left + (math.floor((one.x - floor.left) / size) + 0.5) * size
        one.y = floor.bottom + (math.floor((one.y - floor.bottom) / size) + 0.5) * size
        one.radius = math.sqrt(0.5) * size


@helper
def _standing(look: Look, one: Return, renewed: int, unmoved: bool) -> Standing:
    """`renewed` are the levels that have a new return in its cell."""
    left, levels = one.levels & ~renewed, one.levels | one.joined
    if not left:
        return Standing(0, 0, 0, False)
    x, y = into_frame(one.x, one.y, look.eye.frame)
    in_view = (EVERY_LEVEL if unmoved else _levels_in_view(look, x, y)) & ~renewed
    watched, blind, joined, confirmed = 0, 0, 0, True
    while levels & left:
        thing = _lowest_thing(levels, look.scale)
        levels, own, shown, fate = levels & ~thing, thing & left, thing & in_view, OUT_OF_VIEW
        if own and shown and look.eye.known:
            fate = _fate_of(look, one, shown, (x, y), unmoved)
        elif own and shown:
            fate = guessed_fate(look.seen, look.eye, one, unmoved)
        if fate in (HIDDEN, _CONFIRMED):
            watched, confirmed = watched | (own & shown), confirmed and fate == _CONFIRMED
        if own and fate != GONE:  # a door that is seen to have opened takes its unseen top along
            blind, joined = blind | (own if fate == OUT_OF_VIEW else own & ~shown), joined | thing
    return Standing(watched, blind, joined, confirmed)


@inlined
def _levels_in_view(look: Look, x: float, y: float) -> int:
    distance, scale = norm(x, y), look.scale
    if not look.eye.known:
        low = levels_from(0, level_of(scale, scale.bottom + _SURELY_LOW))
        return EVERY_LEVEL if distance > SURELY_IN_VIEW else low
    column = look.seen.columns[direction(x, y, 0.0)[1]]
    if column.ever_lowest > column.ever_highest:
        return EVERY_LEVEL  # it lies between two columns of rays, and its neighbours will tell
    return levels_from(
        level_of(scale, look.eye.height + distance * math.tan(max(column.ever_lowest, -1.57))),
        level_of(scale, look.eye.height + distance * math.tan(min(column.ever_highest, 1.57))),
    )


@inlined
def _lowest_thing(levels: int, scale: Scale) -> int:
    first = last = lowest(levels)
    within = levels_from(0, min(int(_ONE_THING / scale.step), 30))
    while (levels >> (last + 1)) & within:
        last += 1 + highest((levels >> (last + 1)) & within)
    return levels & levels_from(first, last)


@helper
def _fate_of(look: Look, one: Return, thing: int, at: tuple[float, float], unmoved: bool) -> int:
    """It is gone if any of three of its levels is seen through."""
    (x, y), (low, high), first = at, _span(one, thing, look.scale), lowest(thing)
    fate, height, flat = OUT_OF_VIEW, look.eye.height, norm(x, y)
    for share in (0.5, 0.75, 0.25):
        level = lowest(thing & (-1 << (first + int(share * (highest(thing) - first)))))
        bottom, top = _span(one, 1 << level, look.scale)
        z = 0.5 * (bottom + top) - height
        row, column, _ = direction(x, y, z)
        past = look.seen.nearest_about[row * COLUMNS + column] - norm(flat, z)
        if past < 0.5 * SEEN_AGAIN:
            if fate in (OUT_OF_VIEW, HIDDEN):
                fate = _CONFIRMED if past > -SEEN_AGAIN else HIDDEN
        elif fate_at(look.seen, x, y, z, one, unmoved) == GONE:
            extent = math.atan2(low - height, flat), math.atan2(high - height, flat)
            if _is_missed(look.rays, row, column, extent):
                continue
            if past > _WELL_PAST:
                return GONE
            fate = _SHIFTED
        if thing == 1 << first:
            break
    return fate


@helper
def _is_missed(rays: Array, row: int, column: int, extent: tuple[float, float]) -> bool:
    """Whether rays return from about a thin thing's elevations, but none from through them."""
    (low, high), returned = extent, False
    if high - low > _THIN:
        return False
    for i in range(max(row - 2, 0), min(row + 3, ROWS)):
        for k in range(column - 1, column + 2):
            cell = i * COLUMNS + k % COLUMNS
            if rays[cell, 0] <= high + _RAY_SLACK and rays[cell, 1] >= low - _RAY_SLACK:
                return False
            returned |= rays[cell, 0] < math.inf
    return returned
