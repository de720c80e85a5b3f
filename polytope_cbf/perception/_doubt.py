"""Doubt ends in unknown.

When part of a thing is seen to go, the part that no sensor can see has probably gone with it: the
rest of a door, or a person's feet. It may also be the wall beside that door. So it stays an
obstacle until the robot has waited for it, and the wait is longer the farther it is from the part
that went. Then its place is unknown, and the robot crawls.
What has another height is another thing, and so is what a sensor still sees a part of.
"""

import math

import numpy as np

from polytope_cbf._jit import Array, allocating, inlined, kernel
from polytope_cbf.geometry._convex import ANY_HEIGHT, exposed_gap
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.geometry._plane import Frame, Point, into_frame, norm
from polytope_cbf.perception._returns import Return, share_heights

_JOINED = 0.08  # m between two returns of one thing; the same as a surface's noise, and a cell
_FARTHEST = 0.5  # m from the part that went; half a door
_SPREAD = 0.25  # m/s of waiting; the robot takes a quarter of a second to set off again
_SPECK, _IN_AIR = 4, 0.4  # returns at the most, and m over the ground
_AHEAD = 0.3  # the cosine between the robot's way and the line from its body to a return
TALLER = 0.3  # m between the tops of two things, such as a person and the box beside them
_PASSING = 0.15  # s in one place, which is less than a third reading takes
_STAYED = 0.5  # s in one place
_IN_THE_WAY = 0.15  # m past the margin


@kernel
def spread_doubt(returns: Array, gone: Array) -> None:
    """From the returns that have `gone`, to the ones joined to them that are not in sight."""
    left = bottom = math.inf
    right = top = -math.inf
    for seed in gone:
        left, right = min(left, seed.x - _FARTHEST), max(right, seed.x + _FARTHEST)
        bottom, top = min(bottom, seed.y - _FARTHEST), max(top, seed.y + _FARTHEST)
    waiting = [
        k
        for k in range(len(returns))
        if _is_unconfirmed(returns[k])
        and left < returns[k].x < right
        and bottom < returns[k].y < top
    ]
    reached, done = [(-1, k) for k in range(len(gone))], 0  # each with the seed that it is from
    while done < len(reached) and waiting:
        (k, source), done = reached[done], done + 1
        seed, link = gone[source], gone[source] if k < 0 else returns[k]
        for i in range(len(waiting) - 1, -1, -1):
            one = returns[waiting[i]]
            # What was seen to come is not one thing with what was always there.
            alike = (one.arrived or not seed.arrived) and _are_as_tall(one, seed)
            if alike and _are_joined(one, link):
                distance = norm(one.x - seed.x, one.y - seed.y)
                if distance <= _FARTHEST:
                    one.patience = min(one.patience, seed.patience + distance / _SPREAD)
                    reached.append((waiting[i], source))
                    waiting[i] = waiting[-1]
                    waiting.pop()


@kernel
def drop_speck(returns: Array, row: Array) -> bool:
    """Drop a return in the air and those beside it, if no reading ever confirmed one of them.

    They are stray rays at a thing's edge, or a glimpse of a passer-by over some furniture.
    """
    speck = [k for k in range(len(returns)) if _are_joined(returns[k], row[0])]
    for k in speck:
        one = returns[k]
        may_be_a_cable = len(speck) > _SPECK and one.top - one.z < TALLER
        if may_be_a_cable or one.seen_for > 0.0 or one.z < _IN_AIR:
            return False
    for k in speck:
        returns[k].dropped = True
    return True


@kernel
def doubt_trails(returns: Array, body: PartSet, base: Frame, margin: float) -> None:
    """Beside the body, doubt what was on the move as it left the view."""
    for one in returns:
        if one.arrived and one.blind and one.seen_for < _PASSING and _is_unconfirmed(one):
            beside = _is_in_the_way(one, body, base, (0.0, 0.0), margin)
            one.patience = 0.0 if beside else one.patience


@inlined
def _is_in_the_way(one: Return, body: PartSet, base: Frame, way: Point, margin: float) -> bool:
    gap = exposed_gap(body, ANY_HEIGHT, *into_frame(one.x, one.y, base))
    ahead = gap.nx * way[0] + gap.ny * way[1] >= _AHEAD * norm(*way)
    return ahead and gap.distance - one.radius < margin + _IN_THE_WAY


@inlined
def _is_unconfirmed(one: Return) -> bool:
    return not (one.dropped or one.fresh) and (one.blind or one.missed_for > 0.0)


@inlined
def _are_as_tall(one: Return, other: Return) -> bool:
    return abs(one.top - other.top) < TALLER


@inlined
def _are_joined(one: Return, other: Return) -> bool:
    near = _JOINED + one.radius + other.radius
    return (one.x - other.x) ** 2 + (one.y - other.y) ** 2 <= near**2 and share_heights(one, other)


@kernel
def wait_for(
    returns: Array, body: PartSet, base: Frame, way: Point, margin: float, seconds: float
) -> Array:
    """The robot has been held up. Gives the x and y of the doubted returns that it gives up on.

    Only those count that lie toward `way`, a unit vector in the base frame; or all, if it is zero.
    """
    places, count = np.empty((len(returns), 2)), 0
    for one in returns:
        if one.patience < math.inf and not one.dropped:
            one.patience -= seconds * _is_in_the_way(one, body, base, way, margin)
            if one.patience < 0.0 and not _is_partly_in_sight(returns, one):
                one.dropped, places[count, 0], places[count, 1] = True, one.x, one.y
                count += 1
    return places[:count]


@allocating
def _is_partly_in_sight(returns: Array, start: Return) -> bool:
    """Whether it is joined to something like it that has stayed in sight. Then its doubt ends."""
    like = [
        k
        for k in range(len(returns))
        if norm(returns[k].x - start.x, returns[k].y - start.y) <= _FARTHEST
        and _are_as_tall(returns[k], start)
        and not (returns[k].dropped or returns[k].refuted)
    ]
    reached, done = [k for k in like if _are_joined(returns[k], start)], 0
    while done < len(reached):
        link, done = returns[reached[done]], done + 1
        if link.fresh and link.seen_for > _STAYED:
            start.patience = math.inf
            return True
        for i in range(len(like) - 1, -1, -1):
            if _are_joined(returns[like[i]], link):
                reached.append(like[i])
                like[i] = like[-1]
                like.pop()
    return False
