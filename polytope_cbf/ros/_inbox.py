"""Lets a node collect its small, frequent messages when it needs them.

Waking the executor for a message costs several times as much as reading it, and a node that acts
on a timer gains nothing by hearing it sooner.
"""

from collections.abc import Callable, Iterator
from typing import Any

_COLLECTED = {"LaserScan", "Odometry", "TFMessage", "Twist", "TwistStamped"}


class Inbox:
    """Goes before rclpy's Node among a class's bases."""

    @property
    def subscriptions(self) -> Iterator[Any]:
        """Those that the executor serves."""
        return (one for one in self._all() if not _is_collected(one))

    def collect(self) -> None:
        for subscription in filter(_is_collected, self._all()):
            for _ in range(subscription.qos_profile.depth):  # a flood must not hold the node here
                with subscription.handle:
                    taken = subscription.handle.take_message(subscription.msg_type, True)
                if taken is None:
                    break
                subscription.callback(taken[0])

    def create_subscription(
        self, kind: Any, topic: str, callback: Callable[[Any], None], *more: Any, **options: Any
    ) -> Any:
        def hear_cloud(message: Any) -> None:
            callback(message)
            self.after_cloud()

        hear = hear_cloud if kind.__name__ == "PointCloud2" else callback
        return super().create_subscription(kind, topic, hear, *more, **options)  # type: ignore[misc]

    def after_cloud(self) -> None:
        """Called when a cloud has come."""

    def _all(self) -> list[Any]:
        return list(super().subscriptions)  # type: ignore[misc]


def _is_collected(subscription: Any) -> bool:
    return bool(subscription.raw and subscription.msg_type.__name__ in _COLLECTED)
