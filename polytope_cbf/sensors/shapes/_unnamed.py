"""Polygons without an id: which is the last one again, and which is another?"""

import math
from collections import deque
from typing import NamedTuple

from polytope_cbf.geometry._plane import Box
from polytope_cbf.sensors.shapes._figure import box_distance
from polytope_cbf.sensors.shapes._shape import Key
from polytope_cbf.sensors.shapes._store import ShapeStore

_NOISE = 0.05  # m
_FASTEST, _LONGEST = 3.0, 0.5  # m/s and s within which a polygon may be the last one, moved
_LINGER = 1.0  # s, where there is no timeout
_REMEMBERED = 64  # polygons


class _Sent(NamedTuple):
    key: Key
    frame: str
    box: Box | None  # in that frame; None if the polygon is not a valid one
    time: float
    hold: float  # s for which it outlasts that time, once another has come


class UnnamedPolygons:
    """Each replaces the last. One that seems to be another thing leaves the last for a while."""

    def __init__(self, store: ShapeStore) -> None:
        self.doubted = False  # several seem to share the topic
        self._store, self._serial = store, 0
        self._recent: deque[_Sent] = deque(maxlen=_REMEMBERED)

    def key_for(self, frame: str, box: Box | None, now: float, timeout: float) -> Key:
        """Those that it replaces are taken out of the store."""
        self._serial += 1
        new = _Sent(("unnamed", self._serial), frame, box, now, 0.0)
        if self._recent:
            new = self._follow(self._recent[-1], new, timeout)
        self._recent.append(new)
        return new.key

    def _follow(self, last: _Sent, new: _Sent, timeout: float) -> _Sent:
        step = _distance(last, new)
        if step <= _NOISE:
            self._store.delete(self._recent.pop().key)
            return new._replace(hold=last.hold)
        earlier = min(self._recent, key=lambda one: _distance(one, new))
        moved = step <= _NOISE + _FASTEST * min(new.time - last.time, _LONGEST)
        # Something that moves may turn back, but then not to the very same place.
        if _distance(earlier, new) < (1e-3 if moved else min(0.25 * step, 1.0)):
            self._recent.remove(earlier)
            self._store.delete(earlier.key)
            self.doubted, new = True, new._replace(hold=2.0 * (new.time - earlier.time))
        elif moved and not last.hold:
            self._store.delete(last.key)
            return new
        if timeout == math.inf:
            self.doubted = True
            for shape in self._store.at(last.key):
                self._store.expire_at(shape, new.time + max(last.hold, new.hold, _LINGER))
        return new

    def end_last(self) -> None:
        """For an empty polygon. If several take turns it may be another sender's, and ends none."""
        if self._recent and not self._recent[-1].hold:
            self._store.delete(self._recent[-1].key)


def _distance(first: _Sent, second: _Sent) -> float:
    if first.frame != second.frame or first.box is None or second.box is None:
        return 0.0 if (first.frame, first.box) == (second.frame, second.box) else math.inf
    return box_distance(first.box, second.box)
