"""What the doctor hears of a live graph, through a Pipeline that sends no command."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray

from polytope_cbf.control._result import Status
from polytope_cbf.geometry._pairs import halfspaces
from polytope_cbf.pipeline._discovery import ODOMETRY
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.pipeline._range_feed import RangeFeed
from polytope_cbf.pipeline._settings import NODE_NAME
from polytope_cbf.robot._footprint import rotation
from polytope_cbf.ros._runtime import now_of
from polytope_cbf.ros._topics import Listener, twist_types
from polytope_cbf.ros._world_topics import listen_to_world
from polytope_cbf.sensors._source import SOURCES

# DDS can take 3 s to connect a topic, and one that has only just connected cannot be judged.
_OVERTIME, _SHORTEST_HEARING = 3.0, 1.0  # s


def spin(node: Any, seconds: float) -> None:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        rclpy.spin_once(node, timeout_sec=0.02)


def sample(node: Any, topic: str, kind: str) -> Any:
    """One of a topic's messages, or None."""
    heard: list[Any] = []
    listener = Listener(node, topic, [kind], heard.append, match_qos=True)
    end = time.monotonic() + _OVERTIME
    while not heard and time.monotonic() < end:
        spin(node, 0.05)
    listener.close()
    return next(iter(heard), None)


class Input(NamedTuple):
    name: str
    key: str  # of the setting that gives its topic
    topic: str
    types: Sequence[str]


class _StampKeeper(Pipeline):
    def __init__(self, params: dict[str, Any]) -> None:
        super().__init__(params)
        self.stamps: defaultdict[str, list[float]] = defaultdict(list)  # by source
        self.arrivals: dict[str, float] = {}  # of each one's last message, on the node's clock

    def on_reading(self, source: str, message: Any, now: float) -> None:
        self.stamps[source].append(self.feeds[source].source.stamp(message) or now)
        self.arrivals[source] = now
        super().on_reading(source, message, now)


class Hearing:
    def __init__(self, node: Any, params: dict[str, Any], filter_name: str = NODE_NAME) -> None:
        self.node, self.pipeline = node, _StampKeeper(params)
        self.filter_name = str(node.resolve_topic_name(filter_name))
        self.heard: Counter[str] = Counter()
        self.faults: dict[str, Counter[Any]] = {
            name: Counter() for name in ("odometry", *self.pipeline.feeds)
        }
        self.self_hits: Counter[str] = Counter()
        self.placed_looks: Counter[str] = Counter()
        self.learnt = self.unguarded = ""
        self._first_heard: dict[str, float] = {}  # monotonic s, by topic
        self._ended = 0.0
        self._last_spun = 0.0  # s on the node's clock

    def _hear(self, topic: str) -> None:
        self.heard[topic] += 1
        self._first_heard.setdefault(topic, time.monotonic())

    def _is_connecting(self) -> bool:
        now = time.monotonic()
        hearings = (now - self._first_heard.get(one.topic, now) for one in self.inputs())
        return (
            any(not self.heard[one.topic] for one in self.calibrations())
            or min(hearings) < _SHORTEST_HEARING
        )

    def listen(self, seconds: float) -> float:
        """For at least `seconds`. Returns for how long."""
        pipeline, settings = self.pipeline, self.pipeline.config.node
        pipeline.warm_up()
        listeners = listen_to_world(self.node, pipeline, self._hear)
        topic = settings.cmd_vel_in_topic
        listeners.append(Listener(self.node, topic, twist_types(None), lambda _: self._hear(topic)))
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        began = time.monotonic()
        while time.monotonic() < began + seconds + (_OVERTIME if self._is_connecting() else 0.0):
            spin(self.node, 0.1)
            self._last_spun = now_of(self.node)
            for listener in listeners:
                listener.refresh()
            now = now_of(self.node)
            pipeline.sense(now)
            if time.monotonic() > began + 0.5 * seconds:
                self._look(now)
            self._pardon_late_odometry()
        self._ended = time.monotonic()
        return self._ended - began

    def _pardon_late_odometry(self) -> None:
        """No sensor could be placed before it came. A transform that is missing shows again."""
        connected = self._first_heard.get(self.pipeline.config.node.odom_topic, -math.inf)
        if time.monotonic() - connected < 0.5 * _SHORTEST_HEARING:
            for faults in self.faults.values():
                for fault in [one for one in faults if one and one[0] is Status.NO_TRANSFORM]:
                    del faults[fault]

    def _on_diagnostics(self, message: Any) -> None:
        """Only the running filter has driven, so only it has learnt the base, or been disabled."""
        name = self.filter_name.lstrip("/")
        for status in (status for status in message.status if status.name == name):
            values = {pair.key: pair.value for pair in status.values}
            self.learnt, self.unguarded = values.get("learnt", ""), values.get("unguarded", "")

    def _look(self, now: float) -> None:
        """At the topics that have been heard, since DDS may take a second to connect one."""
        pipeline = self.pipeline
        if self.heard[pipeline.config.node.odom_topic]:
            self.faults["odometry"][pipeline.odometry_fault(now)] += 1
        for name, feed in pipeline.feeds.items():
            if not self.heard[feed.source.settings.topic or name]:
                continue
            self.faults[name][feed.fault(now)] += 1
            if pipeline.pose and isinstance(feed, RangeFeed):
                returns = feed.obstacles(now, pipeline.pose)._discs[:, :2]
                self.placed_looks[name] += 1
                self.self_hits[name] += self._any_inside(
                    (returns - pipeline.pose[:2]) @ rotation(pipeline.pose[2])
                )

    def _any_inside(self, points: Any) -> bool:
        shape = self.pipeline.config.filter.shape
        if shape.heights is not None:  # its own returns are removed, and the rest may be overhead
            return False
        if shape.radius:
            return bool((np.hypot(*points.T) < shape.radius).any())
        return any((points @ A.T < b).all(axis=1).any() for A, b in map(halfspaces, shape.parts))

    def inputs(self) -> list[Input]:
        """Those that must speak."""
        config = self.pipeline.config
        inputs = [Input("odometry", "odom_topic", config.node.odom_topic, [ODOMETRY])]
        for name, source in config.sources.items():
            if source.enabled and source.type != "dock":  # which is silent until it docks
                types = SOURCES[source.type].message_types
                inputs.append(Input(name, f"{name}.topic", source.topic or name, types))
        return inputs

    def calibrations(self) -> list[Input]:
        """Those that must speak once."""
        found = []
        for name, source in self.pipeline.config.sources.items():
            reads = SOURCES[source.type]
            if source.enabled and (topic := reads.info_topic(source.topic or name, source)):
                found.append(Input(name, f"{name}.camera_info_topic", topic, reads.info_types))
        return found

    def silence(self, source: str) -> float:
        """In seconds, from its last message to the end of listening. Zero if it sent none."""
        return self._last_spun - self.pipeline.arrivals.get(source, self._last_spun)

    def rate(self, topic: str) -> float:
        """In Hz, from when the topic was first heard."""
        return (self.heard[topic] - 1) / (self._ended - self._first_heard[topic])
