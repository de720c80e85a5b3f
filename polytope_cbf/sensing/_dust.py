"""Lone returns, which are dust unless they come again in the same place, as a thin pole does."""

from typing import NamedTuple

from polytope_cbf._jit import Array, helper
from polytope_cbf._records import Record, table

_ROOM = 2048  # specks; past that, lone returns are simply believed
_WINDOW = 0.55  # s in which a lone return must come again
_RELIABLE, _RELIABLE_FOR = 3, 1.0  # sightings, and the s for which it then outlasts beams that miss


class Speck(Record):
    x: float
    y: float
    z: float
    radius: float
    seen: float  # s
    sightings: int  # 0 for a row that is not in use


class Match(NamedTuple):
    """What makes two lone returns the same thing."""

    within: float  # m
    sightings: int  # that it takes to be believed


def specks() -> Array:
    return table(Speck, _ROOM)


@helper
def is_reliable(speck: Speck) -> bool:
    return speck.sightings >= _RELIABLE


@helper
def forget_old(known: Array, now: float) -> int:
    """Drop the specks that did not come again, and count the rest, which then come first."""
    count = 0
    for k in range(len(known)):
        speck = known[k]
        if not speck.sightings:
            break
        if 0.0 <= now - speck.seen <= (_RELIABLE_FOR if is_reliable(speck) else _WINDOW):
            known[count], count = speck, count + 1
    for k in range(count, len(known)):
        if not known[k].sightings:
            break
        known[k].sightings = 0
    return count


@helper
def is_believed(known: Array, lone: Speck, match: Match) -> bool:
    """Note a lone return, and say whether it has now been seen often enough."""
    for speck in known:
        if speck.sightings:
            apart = (speck.x - lone.x) ** 2 + (speck.y - lone.y) ** 2 + (speck.z - lone.z) ** 2
            if apart > match.within**2 or speck.seen == lone.seen:
                continue
        speck.x, speck.y, speck.z, speck.radius = lone.x, lone.y, lone.z, lone.radius
        speck.seen, speck.sightings = lone.seen, speck.sightings + 1
        return bool(speck.sightings >= match.sightings)
    return True
