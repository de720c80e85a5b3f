"""The subscriptions that feed a Pipeline its odometry, transforms and sources."""

import importlib.util
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from polytope_cbf.pipeline._discovery import ODOMETRY, TRANSFORMS
from polytope_cbf.pipeline._feed import MAX_WAITING
from polytope_cbf.pipeline._outfit import DESCRIPTION
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.pipeline.recorder._calls import OUTLINES, STOP
from polytope_cbf.ros._clock import RosClock
from polytope_cbf.ros._runtime import tf_message_type
from polytope_cbf.ros._topics import Listener
from polytope_cbf.sensors._shape_source import ShapeSource
from polytope_cbf.sensors._source import SOURCES

_DEEP = 100  # messages


class TfListener:
    """Reads one tree: the namespace's if anything publishes there, else the global one.

    Nav2 keeps each robot's TF in its namespace, and other stacks share the global topics. Two
    robots' trees have the same frame names, so a mixture would put one's sensor on the other.
    """

    def __init__(self, node: Any, pipeline: Pipeline, clock: RosClock) -> None:
        self._node, self._pipeline, self._clock = node, pipeline, clock
        self._topic = ""
        self._listeners: list[Listener] = []
        self.refresh()

    @property
    def matched(self) -> bool:
        return all(listener.matched for listener in self._listeners)

    def refresh(self) -> None:
        node = self._node
        own = (
            self._topic == "tf" or node.count_publishers("tf") or node.count_publishers("tf_static")
        )
        topic = (
            "tf"
            if own or node.resolve_topic_name("tf") == node.resolve_topic_name("/tf")
            else "/tf"
        )
        if topic != self._topic:
            self.close()
            if self._topic:
                self._pipeline.forget_transforms()
            self._topic, take = topic, self._take
            self._listeners = [
                Listener(node, topic, [TRANSFORMS], partial(take, static=False), _DEEP),
                Listener(
                    node, f"{topic}_static", [TRANSFORMS], partial(take, static=True), _DEEP, True
                ),
            ]
        for listener in self._listeners:
            listener.refresh()

    def _take(self, message: Any, static: bool) -> None:
        self._pipeline.on_transforms(self._clock.restamped(message), static)

    def close(self) -> None:
        for listener in self._listeners:
            listener.close()


def is_installed(kind: str) -> bool:
    return importlib.util.find_spec(kind.partition("/")[0]) is not None


def listen_to_world(
    node: Any,
    pipeline: Pipeline,
    heard: Callable[[str], None] | None = None,
    stopped: Callable[[], None] = lambda: None,
    clock: RosClock | None = None,
) -> list[Any]:
    """`heard` is told each message's topic. `stopped` is called when a stop is asked for."""
    config, clock = pipeline.config, clock or RosClock(node)
    listeners: list[Any] = []

    def listen(
        topic: str, types: Sequence[str], take: Callable[[Any], None], depth: int, *qos: bool
    ) -> None:
        def hear(message: Any) -> None:
            if heard is not None:
                heard(topic)
            take(clock.restamped(message))

        listeners.append(Listener(node, topic, types, hear, depth, *qos))

    def reader(name: str) -> Callable[[Any], None]:
        return lambda message: pipeline.on_reading(name, message, clock.seconds())

    def take_stop(message: Any) -> None:
        pipeline.on_stop(message, clock.seconds())
        if pipeline._stop:
            stopped()

    listen(
        config.node.odom_topic,
        [ODOMETRY],
        lambda m: pipeline.on_odometry(m, clock.seconds()),
        5,
        False,
    )
    for name, source in config.sources.items():
        reads, topic = SOURCES[source.type], source.topic or name
        once = issubclass(reads, ShapeSource)
        depth = reads.queue_depth if reads.latest_only else MAX_WAITING if once else _DEEP
        # A large cloud seldom arrives whole without resends.
        listen(topic, reads.message_types, reader(name), depth, not reads.best_effort, once)
        if info := reads.info_topic(topic, source):
            listen(
                info, reads.info_types, partial(pipeline.on_camera_info, name), depth, True, True
            )
        for suffix, kind in reads.side_topics.items():
            if is_installed(kind):
                listen(topic + suffix, [kind], reader(name), _DEEP, True)
            else:
                node.get_logger().warning(f"{topic}{suffix} is not read: {kind} is not installed")
    if topic := config.node.stop_topic:
        listen(topic, [STOP], take_stop, _DEEP, True, True)
    if config.node.footprint_topic:
        listen(config.node.footprint_topic, OUTLINES, pipeline.on_footprint, 1, True)
    if config.filter.robot_description_topic:
        topic = config.filter.robot_description_topic
        listen(topic, [DESCRIPTION], lambda message: pipeline.on_description(message.data), 1, True)
    elif heard:  # the doctor checks a typed footprint against the usual topic
        listen(
            "robot_description", [DESCRIPTION], lambda m: pipeline._compare_with(m.data), 1, True
        )
    return listeners + (
        [TfListener(node, pipeline, clock)] if tf_message_type() is not None else []
    )
