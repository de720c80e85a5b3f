"""Finds the topics of a bag that repeat another's sensor, as /scan_filtered repeats /scan.

A shared frame does not tell: two sensors may both report in base_link. So the readings must agree.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.onboarding._bag import Bag
from polytope_cbf.sensors._messages import frame_of

_SAMPLES = 20  # readings of each topic
_LAG = 0.5  # s by which a copy is recorded after its original, at most
_AGREEING = 0.8  # of the returns of a scan, and of the readings of a topic
_SAME_RANGE = 0.03  # m; a filter may smooth the ranges


def copies_among(bag: Bag, topics: Sequence[str]) -> dict[str, str]:
    """Each topic to leave out, and the one that is read in its place.

    That is the first, or one that was filtered: it lacks the robot's own body.
    """
    ordered, copies = sorted(topics, key=lambda topic: "filter" not in topic), dict[str, str]()
    frames = {topic: frame_of(bag.first(topic).header) for topic in topics}
    for kept, other in itertools.combinations(ordered, 2):
        alike = (bag.topics[kept], frames[kept]) == (bag.topics[other], frames[other])
        if alike and not copies.keys() & {kept, other} and _repeat(bag, kept, other):
            copies[other] = kept
    return copies


def _repeat(bag: Bag, first: str, second: str) -> bool:
    """By the first readings that lie near each other in time: either topic may start late."""
    recent: dict[str, list[tuple[float, Any]]] = {first: [], second: []}
    verdicts: dict[str, list[bool]] = {first: [], second: []}
    for topic, time, message in bag.messages([first, second]):
        for readings in recent.values():
            readings[:] = [one for one in readings[-_SAMPLES:] if time - one[0] <= _LAG]
        others = recent[second if topic == first else first]
        found = [v for _, other in others if (v := _agree(message, other)) is not None]
        verdicts[topic] += [any(found)] * bool(found)
        recent[topic].append((time, message))
        if min(map(len, verdicts.values())) >= _SAMPLES:
            break
    return any(own and np.mean(own) >= _AGREEING for own in verdicts.values())


def _agree(first: Any, second: Any) -> bool | None:
    """None if there is nothing to compare."""
    if hasattr(first, "ranges"):
        shares = [_share_in(*pair) for pair in itertools.permutations((first, second))]
        return None if None in shares else any((one or 0.0) >= _AGREEING for one in shares)
    if hasattr(first, "range"):
        return bool(first.range == second.range) if first.range < first.max_range else None
    # A cloud's floor and its obstacles may come apart, so only an exact copy counts.
    return bool(np.array_equal(first.data, second.data)) if len(first.data) else None


def _share_in(scan: Any, other: Any) -> float | None:
    """How many of one scan's returns the other has too, at the same bearing."""
    (bearings, ranges), (known, theirs) = _returns(scan), _returns(other)
    if not len(ranges) or not len(theirs):
        return None
    order = np.argsort(known)
    after = np.searchsorted(known[order], bearings)
    beside = order[np.stack([after - 1, after]) % len(order)]
    turn = np.abs((known[beside] - bearings + math.pi) % math.tau - math.pi)
    same = (turn <= abs(other.angle_increment)) & (np.abs(theirs[beside] - ranges) <= _SAME_RANGE)
    return float(same.any(axis=0).mean())


def _returns(scan: Any) -> tuple[Array, Array]:
    with np.errstate(invalid="ignore"):
        ranges = np.asarray(scan.ranges, float)
        bearings = (scan.angle_min + scan.angle_increment * np.arange(len(ranges))) % math.tau
    hit = (ranges > max(scan.range_min, 0.0)) & (ranges < scan.range_max) & np.isfinite(bearings)
    return bearings[hit], ranges[hit]
