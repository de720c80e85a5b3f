"""Subscriptions and publishers that take their type and QoS from the graph."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from polytope_cbf._jit import Vector3
from polytope_cbf.pipeline._discovery import TWISTS
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.ros._runtime import clock_of, tf_message_type
from polytope_cbf.ros._wire import subscribe
from polytope_cbf.sensing.sources._source import SOURCES

# DDS frees a topic's old type only once the executor lets go of it. The next refresh tries again.
_TYPE_IN_USE = rclpy_implementation.RCLError
_ONLOOKERS = ("_ros2cli", "rosbag2", "rviz", "rqt", "foxglove", "plotjuggler")


def twist_types(stamped: bool | None) -> Sequence[str]:
    return TWISTS if stamped is None else [TWISTS[stamped]]


def base_subscribers(node: Any, topic: str) -> list[Any]:
    """The subscribers that may be a base, and not a tool that listens in."""
    found = node.get_subscriptions_info_by_topic(topic)
    return [info for info in found if not info.node_name.startswith(_ONLOOKERS)] or list(found)


class Listener:
    """Subscribes with whichever of `types` is published.

    It is best-effort and volatile, which matches every publisher. With `match_qos` it is reliable
    or latched when all the publishers are.
    """

    def __init__(
        self,
        node: Any,
        topic: str,
        types: Sequence[str],
        callback: Callable[[Any], None],
        depth: int = 1,
        match_qos: bool = False,
    ) -> None:
        self._node, self._topic, self._types, self._callback = node, topic, types, callback
        self._depth, self._match_qos = depth, match_qos
        self._subscription: Any = None
        self._choice: tuple[str, bool, bool] | None = None
        self.matched = False
        self.refresh()

    def refresh(self) -> None:
        if self._subscription is not None and len(self._types) == 1 and not self._match_qos:
            self.matched = True
            return
        offers = [
            i
            for i in self._node.get_publishers_info_by_topic(self._topic)
            if i.topic_type in self._types
        ]
        kinds = [info.topic_type for info in offers]
        if not offers and (self._subscription is not None or len(self._types) > 1):
            self.matched = False
            return
        kind = (
            self._choice[0]
            if self._choice and self._choice[0] in kinds
            else (kinds or self._types)[0]
        )
        profiles = [
            info.qos_profile for info in offers if info.topic_type == kind and self._match_qos
        ]
        reliable = bool(profiles) and all(
            p.reliability == ReliabilityPolicy.RELIABLE for p in profiles
        )
        latched = bool(profiles) and all(
            p.durability == DurabilityPolicy.TRANSIENT_LOCAL for p in profiles
        )
        if self._subscription is not None and (kind, reliable, latched) != self._choice:
            self.close()
        if self._subscription is None:
            qos = QoSProfile(
                depth=self._depth,
                reliability=ReliabilityPolicy.RELIABLE
                if reliable
                else ReliabilityPolicy.BEST_EFFORT,
                durability=DurabilityPolicy.TRANSIENT_LOCAL
                if latched
                else DurabilityPolicy.VOLATILE,
            )
            with suppress(_TYPE_IN_USE):
                self._subscription = subscribe(self._node, kind, self._topic, self._callback, qos)
            self._choice = kind, reliable, latched
        self.matched = bool(offers) and self._subscription is not None

    def close(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        self._subscription, self.matched = None, False


class CommandPublisher:
    """Publishes Twist or TwistStamped: as `stamped` says, or else as the subscribers want."""

    def __init__(self, node: Any, topic: str, stamped: bool | None, frame: str) -> None:
        self._node, self._topic, self._fixed, self._stamped = (
            node,
            topic,
            stamped is not None,
            bool(stamped),
        )
        self._message = TwistStamped()
        self._message.header.frame_id = frame
        self._publisher: Any = None
        self.matched = False
        self.refresh()

    def refresh(self) -> None:
        wanted = (
            set()
            if self._fixed
            else {i.topic_type for i in base_subscribers(self._node, self._topic)}
        )
        if TWISTS[self._stamped] not in wanted and TWISTS[not self._stamped] in wanted:
            self._stamped = not self._stamped
            self.close()
        if self._publisher is None:
            with suppress(_TYPE_IN_USE):
                kind = TwistStamped if self._stamped else Twist
                self._publisher = self._node.create_publisher(kind, self._topic, 1)
        self.matched = self._publisher is not None and (
            self._fixed or TWISTS[self._stamped] in wanted
        )

    def publish(self, command: Vector3) -> None:
        if self._publisher is None:
            return
        twist = self._message.twist
        twist.linear.x, twist.linear.y, twist.angular.z = map(float, command)
        if self._stamped:
            self._message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(self._message if self._stamped else twist)

    def close(self) -> None:
        if self._publisher is not None:
            self._node.destroy_publisher(self._publisher)
        self._publisher = None


def listen_to_world(
    node: Any, pipeline: Pipeline, heard: Callable[[str], None] | None = None
) -> list[Listener]:
    """Feed a pipeline its odometry, transforms and sources.

    `heard` is told each message's topic.
    """
    config, listeners, clock = pipeline.config, [], clock_of(node)

    def listen(
        topic: str, types: Sequence[str], take: Callable[[Any], None], depth: int, match_qos: bool
    ) -> None:
        def noting(message: Any) -> None:
            assert heard is not None
            heard(topic)
            take(message)

        listeners.append(Listener(node, topic, types, noting if heard else take, depth, match_qos))

    def reader(name: str) -> Callable[[Any], None]:
        return lambda message: pipeline.on_reading(name, message, clock())

    listen(
        config.node.odom_topic,
        ["nav_msgs/msg/Odometry"],
        lambda m: pipeline.on_odometry(m, clock()),
        5,
        False,
    )
    for name, source in config.sources.items():
        reads = SOURCES[source.type]
        match_qos = not reads.best_effort  # a large cloud seldom arrives whole without resends
        listen(
            source.topic or name,
            reads.message_types,
            reader(name),
            1 if reads.latest_only else 100,
            match_qos,
        )
    if config.node.footprint_topic:
        outlines = ["geometry_msgs/msg/Polygon", "geometry_msgs/msg/PolygonStamped"]
        listen(config.node.footprint_topic, outlines, pipeline.on_footprint, 1, True)
    if tf_message_type() is not None:
        # Nav2 keeps each robot's TF in its namespace; other stacks share the global one.
        for topic in {node.resolve_topic_name(name): name for name in ("/tf", "tf")}.values():
            listen(
                topic,
                ["tf2_msgs/msg/TFMessage"],
                lambda m: pipeline.on_transforms(m, False),
                100,
                False,
            )
            listen(
                topic + "_static",
                ["tf2_msgs/msg/TFMessage"],
                lambda m: pipeline.on_transforms(m, True),
                100,
                True,
            )
    return listeners
