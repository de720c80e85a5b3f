"""Lets a node collect its small, frequent messages when it needs them.

Waking the executor for a message costs several times as much as reading it, and a node that acts
on a timer gains nothing by hearing it sooner.
"""

from collections.abc import Callable, Iterator
from typing import Any

_COLLECTED = {"LaserScan", "Odometry", "TFMessage", "Twist", "TwistStamped"}


class Inbox:
    """Goes before rclpy's Node among a class's bases."""

    _collected: tuple[Any, ...] = ()

    @property
    def subscriptions(self) -> Iterator[Any]:
        """Those that the executor serves."""
        return (one for one in super().subscriptions if not _is_collected(one))  # type: ignore[misc]

    def collect(self) -> None:
        for subscription in self._collected:
            handle = subscription.handle
            for _ in range(subscription.qos_profile.depth):  # a flood must not hold the node here
                taken = handle.take_message(subscription.msg_type, True)
                if taken is None:
                    break
                subscription.callback(taken[0])

    def create_subscription(
        self, kind: Any, topic: str, callback: Callable[[Any], None], *more: Any, **options: Any
    ) -> Any:
        def hear_cloud(data: bytes) -> None:
            callback(data)
            self.after_cloud(len(data))

        hear = hear_cloud if kind.__name__ == "PointCloud2" else callback
        made = super().create_subscription(kind, topic, hear, *more, **options)  # type: ignore[misc]
        if _is_collected(made):
            self._collected += (made,)
        return made

    def destroy_subscription(self, subscription: Any) -> Any:
        self._collected = tuple(one for one in self._collected if one is not subscription)
        return super().destroy_subscription(subscription)  # type: ignore[misc]

    def after_cloud(self, size: int) -> None:
        """Called when a cloud of `size` bytes has come."""


def _is_collected(subscription: Any) -> bool:
    return bool(subscription.raw and subscription.msg_type.__name__ in _COLLECTED)
