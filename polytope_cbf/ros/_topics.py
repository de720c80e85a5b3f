"""Subscriptions and publishers that take their type and QoS from the graph."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Header

from polytope_cbf._jit import Vector3
from polytope_cbf.pipeline._discovery import TWISTS
from polytope_cbf.ros._wire import subscribe

# DDS frees a topic's old type only once the executor lets go of it. The next refresh tries again.
_TYPE_IN_USE = RuntimeError  # the public base of rcl's errors
_ONLOOKERS = ("_ros2cli", "rosbag2", "rviz", "rqt", "foxglove", "plotjuggler")


def twist_types(stamped: bool | None) -> Sequence[str]:
    return TWISTS if stamped is None else [TWISTS[stamped]]


def base_subscribers(node: Any, topic: str) -> list[Any]:
    """The subscribers that may be a base, and not a tool that listens in."""
    found = node.get_subscriptions_info_by_topic(topic)
    return [info for info in found if not info.node_name.startswith(_ONLOOKERS)] or list(found)


class _Choice(NamedTuple):
    kind: str
    reliable: bool
    latched: bool

    def profile(self, depth: int) -> Any:
        return QoSProfile(
            depth=depth,
            reliability=ReliabilityPolicy.RELIABLE
            if self.reliable
            else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL
            if self.latched
            else DurabilityPolicy.VOLATILE,
        )


class Listener:
    """Subscribes with whichever of `types` is published.

    It is best-effort and volatile, which matches every publisher. With `match_qos` it is reliable
    when the publishers are, and has a second, latched subscription for those that latch.
    If messages are `sent_once` it begins as reliable, as most publishers are, so that none is
    lost while it changes over.
    """

    def __init__(
        self,
        node: Any,
        topic: str,
        types: Sequence[str],
        callback: Callable[[Any], None],
        depth: int = 1,
        match_qos: bool = False,
        sent_once: bool = False,
    ) -> None:
        self._node, self._topic, self._types, self._callback = node, topic, types, callback
        self._depth, self._match_qos, self._sent_once = depth, match_qos, sent_once
        self._subscriptions: dict[_Choice, Any] = {}
        self.matched = False
        self.refresh()

    def refresh(self) -> None:
        if self._subscriptions and len(self._types) == 1 and not self._match_qos:
            self.matched = True
            return
        offers = self._node.get_publishers_info_by_topic(self._topic)
        offers = [offer for offer in offers if offer.topic_type in self._types]
        if not offers and (self._subscriptions or len(self._types) > 1):
            self.matched = False
            return
        wanted = self._choices(offers)
        for choice in self._subscriptions.keys() - wanted:
            self._node.destroy_subscription(self._subscriptions.pop(choice))
        for choice in wanted - self._subscriptions.keys():
            with suppress(_TYPE_IN_USE):
                qos = choice.profile(self._depth)
                self._subscriptions[choice] = subscribe(
                    self._node, choice.kind, self._topic, self._callback, qos
                )
        self.matched = bool(offers) and self._subscriptions.keys() == wanted

    def _choices(self, offers: list[Any]) -> set[_Choice]:
        kinds = [offer.topic_type for offer in offers]
        in_use = [choice.kind for choice in self._subscriptions if choice.kind in kinds]
        kind = (in_use or kinds or self._types)[0]
        profiles = [
            offer.qos_profile for offer in offers if offer.topic_type == kind and self._match_qos
        ]
        reliable: dict[bool, bool] = {}  # for the latched publishers, and for the others
        for profile in profiles:
            latched = profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            reliable[latched] = (
                reliable.get(latched, True) and profile.reliability == ReliabilityPolicy.RELIABLE
            )
        reliable = reliable or {False: self._sent_once}
        return {_Choice(kind, sure, latched) for latched, sure in reliable.items()}

    def close(self) -> None:
        for subscription in self._subscriptions.values():
            self._node.destroy_subscription(subscription)
        self._subscriptions, self.matched = {}, False


class CommandPublisher:
    """Publishes Twist or TwistStamped: as `stamped` says, or else as the subscribers want."""

    def __init__(self, node: Any, topic: str, stamped: bool | None, frame: str) -> None:
        self._node, self._topic, self._fixed, self._stamped = (
            node,
            topic,
            stamped is not None,
            bool(stamped),
        )
        self._frame = frame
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
        message = twist = Twist()
        twist.linear.x, twist.linear.y, twist.angular.z = map(float, command)
        if self._stamped:
            header = Header(stamp=self._node.get_clock().now().to_msg(), frame_id=self._frame)
            message = TwistStamped(header=header, twist=twist)
        self._publisher.publish(message)

    def close(self) -> None:
        if self._publisher is not None:
            self._node.destroy_publisher(self._publisher)
        self._publisher = None
