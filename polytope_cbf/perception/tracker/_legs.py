"""Someone who stands still. A laser sees two shins, and the body over them is twice as wide."""

import math

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.geometry._plane import Frame, into_frame, norm
from polytope_cbf.perception.tracker._clusters import Grouping, SensorOrigin
from polytope_cbf.perception.tracker._track import Track

_THINNEST, _THICKEST = 0.07, 0.2  # m across a shin in trousers; a chair's leg is thinner
_WIDEST = 0.5  # m across both
_BEHIND = 0.08  # m between two neighbouring returns, where one leg stands behind the other
_ALONE = 0.7  # m to any other return, so that room for shoulders closes no gap in clutter
_NEAREST = 0.35  # m; nearer, noise is wider than the gap between beams, and splits a body in two
_SURE, _MOST, _DOUBT = 3.0, 6.0, 0.1  # readings; and what one without the shape takes away


@helper
def look_for_legs(
    track: Track, index: int, found: Grouping, returns: Array, origin: SensorOrigin
) -> None:
    """`index` is the track's. The fresh returns of a laser are in the order of its beams."""
    if norm(track.x - origin.x, track.y - origin.y) < _NEAREST:
        return
    fits = not origin.blur and 2.0 * _THINNEST < track.width < _WIDEST
    fits = fits and _is_a_lone_pair(track, index, found, returns, origin)
    track.legs = min(track.legs + 1.0, _MOST) if fits else max(track.legs - _DOUBT, 0.0)


@inlined
def stands(track: Track) -> bool:
    return track.legs >= _SURE


@helper
def _is_a_lone_pair(
    track: Track, index: int, found: Grouping, returns: Array, origin: SensorOrigin
) -> bool:
    dx, dy = track.x - origin.x, track.y - origin.y
    distance = norm(dx, dy)
    sight = Frame(track.x, track.y, dx / distance, dy / distance)
    shins, width, thickest, last = 0, 0.0, 0.0, (math.inf, math.inf)
    before = -1
    for k in range(len(found.owners)):
        one = returns[k]
        if norm(one.x - track.x, one.y - track.y) > _ALONE:
            continue
        if found.owners[k] < 0 or found.clusters[found.owners[k]].track != index:
            return False
        if 0 <= before < k - len(found.owners) // 2:  # the scan's seam splits one thing in two
            return False
        before = k
        along, across = into_frame(one.x, one.y, sight)
        place = along, across * distance / max(distance + along, 1e-3)  # free of the range's noise
        if abs(place[1] - last[1]) > 3.0 * one.radius or abs(place[0] - last[0]) > _BEHIND:
            width = 0.0
        shins += width < 0.5 * _THINNEST <= width + 2.0 * one.radius  # one may be half hidden
        width, last = width + 2.0 * one.radius, place
        thickest = max(thickest, width)
    return shins == 2 and _THINNEST < thickest < _THICKEST
