"""geometry_msgs/PolygonStamped and PolygonInstanceStamped."""

from typing import Any

from polytope_cbf._jit import Vector3
from polytope_cbf.geometry._obstacles import Obstacles
from polytope_cbf.sensing._figures import Figures
from polytope_cbf.sensing._marker_figures import polygon_figure
from polytope_cbf.sensing._messages import frame_of
from polytope_cbf.sensing.sources._source import Source


class Polygons(Source):
    message_types = ("geometry_msgs/msg/PolygonStamped", "geometry_msgs/msg/PolygonInstanceStamped")
    latest_only = False

    def start(self) -> None:
        self._figures = Figures()

    def take(self, message: Any, stamp: float, now: float) -> None:
        key = getattr(message.polygon, "id", None)
        outline = message.polygon if key is None else message.polygon.polygon
        figure = polygon_figure(
            outline.points, self.context.locate(frame_of(message.header), stamp)
        )
        self._figures.observe(
            key, figure, stamp, now + self.context.timeout(), rigid=key is not None
        )

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        return self._figures.obstacles(now)
