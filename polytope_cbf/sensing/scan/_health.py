"""Whether a laser has lost sight of what it saw a moment ago."""

import math

from polytope_cbf._jit import Array, helper, inlined, unsigned
from polytope_cbf.geometry._plane import norm
from polytope_cbf.sensing._returns import Return, count_fresh
from polytope_cbf.sensing.scan._beams import BLIND, HIT, Fan, Habits, Scan, has_return, is_silent
from polytope_cbf.sensing.scan._memory import Located
from polytope_cbf.sensing.seen._canvas import Canvas, was_free

_LEAST_LOST, _FAR_WEIGHT = 5.0, 0.25  # returns; one beyond the painted reach counts for less
_EDGE = 0.03  # rad from the edge of the view, and
_FADING = 0.15  # m from either end of the range, in which a return may be lost honestly
_WIDEST_THING = 0.8  # m; a narrower surface that vanishes may have been carried off
_ARRIVED = 0.04  # m round a return that were once free, if it is of something that moves


@helper
def has_gone_blank(
    fan: Fan, scan: Scan, beams: Array, old: Array, located: Located, canvas: Canvas, habits: Habits
) -> bool:
    """A sensor whose returns all vanish is at fault until some come back."""
    solid = 0
    for i in range(1, len(beams)):  # dust has no neighbour
        both = has_return(beams[i]) and has_return(beams[i - 1])
        solid += both and abs(beams[i].far - beams[i - 1].far) < 0.05 + 0.05 * beams[i].far
        if solid >= 2:
            return False
    lost = 0.0
    for k in range(len(old)):
        if _is_lost(fan, scan, beams, old[k], located, k, habits) and _is_fixed(canvas, old[k]):
            lost += 1.0 if located.ranges[k] < canvas.reach else _FAR_WEIGHT
    return habits.blank or lost >= _LEAST_LOST


@helper
def strike_lost_beams(
    fan: Fan,
    scan: Scan,
    beams: Array,
    old: Array,
    located: Located,
    canvas: Canvas,
    habits: Habits,
    sectors: Array,
) -> None:
    """Beams from which a wide surface has vanished at once are blind until they return again."""
    first, span, fresh = 0, 0.0, count_fresh(old)
    for k in range(fresh + 1):  # the last scan's returns are in its order
        if k < fresh and _is_lost(fan, scan, beams, old[k], located, k, habits):
            if k > first and _is_fixed(canvas, old[k]):
                step = norm(old[k].x - old[k - 1].x, old[k].y - old[k - 1].y)
                span += step if step < 4.0 * abs(fan.increment) * located.ranges[k] + 0.03 else 0.0
            continue
        if (
            span >= _WIDEST_THING
            and norm(old[k - 1].x - old[first].x, old[k - 1].y - old[first].y) >= _WIDEST_THING
        ):
            for j in range(first, k):
                _strike_run(fan, beams, int(located.beams[j]), sectors)
        first, span = k + 1, 0.0


@helper
def _strike_run(fan: Fan, beams: Array, middle: int, sectors: Array) -> None:
    """A beam and its silent neighbours."""
    for i in range(max(middle - 1, 0), min(middle + 2, len(beams))):
        if is_silent(beams[i]):
            beams[i].kind, sectors[fan.sectors[i]].struck = BLIND, True


@inlined
def _is_fixed(canvas: Canvas, one: Return) -> bool:
    return not was_free(canvas, one.x, one.y, _ARRIVED, canvas.since)


@inlined
def _is_lost(
    fan: Fan, scan: Scan, beams: Array, one: Return, located: Located, k: int, habits: Habits
) -> bool:
    """Whether a return of the last scan should be in this one, and its beam gives nothing."""
    if not located.beams[k] < len(beams):
        return False
    distance, i = located.ranges[k], int(located.beams[k])
    if beams[unsigned(i)].kind == HIT or not one.fresh:
        return False
    all_round = len(beams) * abs(fan.increment) > math.tau - 2.0 * _EDGE
    edge = 0.0 if all_round else _EDGE / abs(fan.increment)
    if not edge <= located.beams[k] < len(beams) - edge:
        return False
    was = one.radius / min(0.5 * abs(fan.increment), 0.05)
    leaving = distance > was + 0.002 and distance > habits.farthest - _FADING
    if leaving or not scan.range_min + _FADING < distance < scan.range_max - _FADING:
        return False
    return is_silent(beams[i]) or (
        beams[i].kind == BLIND and not scan.ranges[i] >= max(scan.range_min, 1e-9)
    )
