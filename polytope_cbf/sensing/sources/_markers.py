"""visualization_msgs/MarkerArray, with ids, lifetimes and deletes as in RViz."""

import math
from typing import Any

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Vector3
from polytope_cbf.geometry._obstacles import Obstacles
from polytope_cbf.sensing import _marker_figures as markers
from polytope_cbf.sensing._figures import Figure, Figures
from polytope_cbf.sensing._frames import Transform
from polytope_cbf.sensing._messages import frame_of, pose_of, seconds
from polytope_cbf.sensing.sources._source import Source

MAX_MARKERS = 20_000


class Markers(Source):
    message_types = ("visualization_msgs/msg/MarkerArray",)
    latest_only = False

    def start(self) -> None:
        self._figures = Figures()
        self._locked: dict[tuple[str, int], tuple[Any, float, Transform]] = {}

    def stamp(self, message: Any) -> float:
        return max((seconds(m.header.stamp) for m in message.markers), default=0.0)

    def take(self, message: Any, stamp: float, now: float) -> None:
        if len(message.markers) > MAX_MARKERS:
            raise InputError(f"{len(message.markers)} markers; the limit is {MAX_MARKERS}")
        # Place them all first, so that a message with a fault changes nothing.
        gone = (markers.DELETE, markers.DELETEALL)
        placed = [None if m.action in gone else self._placed(m) for m in message.markers]
        for marker, found in zip(message.markers, placed, strict=True):
            key = (marker.ns, marker.id)
            self._locked.pop(key, None)
            if marker.action == markers.DELETEALL:
                self._delete_all(marker.ns)
            elif found is None:
                self._figures.remove(key)
            else:
                figure, frame = found
                expires = now + (seconds(marker.lifetime) or math.inf)
                when = seconds(marker.header.stamp) or now
                self._figures.observe(key, figure, when, expires, marker.type in markers.RIGID)
                if marker.frame_locked:
                    self._locked[key] = marker, expires, frame

    def _delete_all(self, namespace: str) -> None:
        """As in RViz, a namespace limits it to the markers in that one."""
        self._figures.clear(lambda key: namespace in ("", key[0]))
        self._locked = {k: v for k, v in self._locked.items() if namespace not in ("", k[0])}

    def _placed(self, marker: Any) -> tuple[Figure, Transform]:
        stamp = None if marker.frame_locked else seconds(marker.header.stamp) or None
        frame = self.context.locate(frame_of(marker.header), stamp)
        return markers.marker_figure(marker, frame @ pose_of(marker.pose)), frame

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        for key, (marker, expires, frame) in list(self._locked.items()):
            if now > expires:
                del self._locked[key]
            elif self.context.locate(frame_of(marker.header), None) != frame:
                figure, frame = self._placed(marker)
                self._figures.observe(key, figure, now, expires, marker.type in markers.RIGID)
                self._locked[key] = marker, expires, frame
        return self._figures.obstacles(now)
