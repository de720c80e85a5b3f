"""visualization_msgs/MarkerArray, with ids, lifetimes and deletes as in RViz."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from polytope_cbf.control._result import Fault, Status
from polytope_cbf.sensors import _marker_figures as markers
from polytope_cbf.sensors._messages import frame_of, seconds
from polytope_cbf.sensors._shape_source import POINTS_PER_MARKER, ShapeSource
from polytope_cbf.sensors.shapes._shape import Key, Shape
from polytope_cbf.sensors.shapes._track import AT_REST

MAX_MARKERS = 20_000
_SHORTEST_LIFE = 1e-4  # s; RViz takes a lifetime up to this as for ever
_AT_ONCE = 8  # markers' work; a smaller message is read with no pause


class Markers(ShapeSource):
    message_types = ("visualization_msgs/msg/MarkerArray",)

    def stamp(self, message: Any) -> float:
        return max((seconds(m.header.stamp) for m in message.markers), default=0.0)

    def read(self, message: Any, now: float) -> Iterator[float]:
        self.newest, sent = 0.0, message.markers
        if len(sent) > MAX_MARKERS:
            why = f"{len(sent)} markers; the limit is {MAX_MARKERS}"
            self._refuse_all(sent, (Status.INVALID_INPUT, why))
        elif len(sent) <= _AT_ONCE and sum(map(_work, sent)) <= _AT_ONCE:
            yield sum(self._read_each(sent, now))
        else:
            # Half a message may be a DELETEALL without what is to take the place of it all.
            self._frozen = self.store.snapshot(-math.inf)
            try:
                yield from self._read_each(sent, now)
            finally:
                self._frozen = None
            self.store.snapshot(now)

    def _read_each(self, sent: Any, now: float) -> Iterator[float]:
        named: set[Key] = set()
        try:
            for marker in sent:
                self._read_one(marker, named, now)
                yield _work(marker)
        except Exception as error:
            self._refuse_all(sent, self.context.errors.fault_for(error))

    def _refuse_all(self, sent: Any, fault: Fault) -> None:
        """Its first marker stands for its sender, whose next message is likely to begin alike."""
        first = next(iter(sent))
        key = str(first.ns), int(first.id)
        self.refuse(key, f"the message that begins with {_name(key)}", fault)

    def _read_one(self, marker: Any, named: set[Key], now: float) -> None:
        """`named` are the keys that this message has added shapes to. It replaces none of those."""
        key, stamp, store = (marker.ns, marker.id), seconds(marker.header.stamp), self.store
        self.newest = max(self.newest, stamp)
        if marker.action == markers.DELETEALL:
            return store.delete_all(marker.ns)
        if marker.action == markers.DELETE or key not in named:
            store.delete(key)
        if marker.action == markers.DELETE or not markers.casts_shadow(marker):
            return None
        if key in named:  # an id that several things share tells nothing of how any of them moves
            for other in store.at(key)[:1]:
                other.velocity = AT_REST
        named.add(key)
        lifetime = seconds(marker.lifetime)
        shape = Shape(
            key,
            _name(key),
            expires=now + lifetime if lifetime > _SHORTEST_LIFE else math.inf,
            frame=frame_of(marker.header),
            stamp=stamp,
            arrival=now,
            draw=partial(markers.marker_figure, marker),
            locked=bool(marker.frame_locked),
            rigid=marker.type in markers.RIGID,
            work=_work(marker),
        )
        return self.add(shape, now)


def _name(key: Key) -> str:
    return f"marker {key[0]}/{key[1]}" if key[0] else f"marker {key[1]}"


def _work(marker: Any) -> float:
    return 1.0 + len(getattr(marker, "points", ())) / POINTS_PER_MARKER
