"""What is remembered of a reading once its movers are known."""

import math

from polytope_cbf._jit import Array, helper
from polytope_cbf.sensing.movers._pieces import ARRIVED_BY, WATCHED, Grouping
from polytope_cbf.sensing.movers._track import GATE
from polytope_cbf.sensing.seen._canvas import Canvas, was_free
from polytope_cbf.sensing.seen._settled import cell_at, settle

_RECENT = 0.5  # s


@helper
def remember(tracks: Array, found: Grouping, returns: Array, settled: Array, now: float) -> None:
    """A mover's returns are obstacles now, but leave no trail. The others settle their places."""
    last = (0, 0)
    for k in range(len(found.owners)):
        index = found.pieces[found.owners[k]].track if found.owners[k] >= 0 else -1
        track, one = tracks[max(index, 0)], returns[k]
        if index >= 0 and track.travels:
            one.age = math.inf if track.confirmed and found.arrived[k] else one.age
        elif found.in_reach[k] and cell_at(one.x, one.y) != last:
            last = cell_at(one.x, one.y)
            settle(settled, *last, now)


@helper
def clear_trails(tracks: Array, remembered: Array, canvas: Canvas) -> None:
    """Forget the returns in a mover's shadow that were its own, from readings in between."""
    for one in remembered:
        if one.age > _RECENT or one.blind:
            continue
        if was_free(canvas, one.x, one.y, 2.0 * ARRIVED_BY, canvas.now - WATCHED):
            for track in tracks:
                near = abs(one.x - track.x) < GATE and abs(one.y - track.y) < GATE
                one.age = math.inf if near and track.confirmed and track.travels else one.age
