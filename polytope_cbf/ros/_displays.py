"""The topics that RViz draws. Each is made only while something subscribes to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

from polytope_cbf._jit import Array
from polytope_cbf.control._result import Result
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.ros._cloud_message import cloud_message
from polytope_cbf.ros._filter_view import FilterView
from polytope_cbf.ros._map_message import map_message
from polytope_cbf.ros._outlines import obstacle_points


@dataclass
class _Topic:
    publisher: Any
    period: float  # s on the wall clock
    make: Callable[[Any, Result, float], Any]  # from a header, a result and its time; None to skip
    watched: bool = False
    due: float = -math.inf


def _cloud(points: Callable[[], Array]) -> Callable[..., Any]:
    """A marker needs an object for each point, so many of them would hold up a step."""

    def make(header: Any, *_: Any) -> Any:
        message = cloud_message(points())
        message.header = header
        return message

    return make


class Displays:
    def __init__(self, node: Any, pipeline: Pipeline, header_at: Callable[[float], Any]) -> None:
        self._node, self._pipeline, self._header_at = node, pipeline, header_at
        self._view = FilterView(pipeline)
        topics = (
            ("markers", MarkerArray, 0.1, self._view.draw),
            ("obstacles", PointCloud2, 0.2, _cloud(lambda: obstacle_points(pipeline.obstacles))),
            ("local_map", OccupancyGrid, 0.5, self._map),
            ("ground", PointCloud2, 0.5, _cloud(lambda: pipeline.local_map._ground().ground)),
            ("drops", PointCloud2, 0.5, _cloud(lambda: pipeline.local_map._ground().drops)),
        )
        self._topics = [
            _Topic(node.create_publisher(kind, f"~/{name}", 1), period, make)
            for name, kind, period, make in topics
        ]

    def refresh(self) -> None:
        for topic in self._topics:
            topic.watched = topic.publisher.get_subscription_count() > 0

    def show(self, result: Result, now: float, wall: float) -> None:
        """At most one message, so that the next step is on time. The longest due goes first."""
        self._view.note(result, now)
        if due := [topic for topic in self._topics if topic.watched and topic.due <= wall]:
            topic = min(due, key=lambda one: one.due)
            topic.due = wall + topic.period
            if (message := topic.make(self._header_at(now), result, now)) is not None:
                topic.publisher.publish(message)

    def close(self) -> None:
        for topic in self._topics:
            self._node.destroy_publisher(topic.publisher)

    def _map(self, header: Any, *_: Any) -> Any:
        """With only shapes for sources there is no map, and nothing counts as unknown."""
        pipeline = self._pipeline
        mapped = any(feed.source.shows_free_space for feed in pipeline.feeds.values())
        return map_message(header, pipeline.local_map) if mapped and pipeline.pose else None
