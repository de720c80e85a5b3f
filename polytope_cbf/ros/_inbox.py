"""Lets a node collect its small, frequent messages when it needs them.

Waking the executor for a message costs several times as much as reading it, and a node that acts
on a timer gains nothing by hearing it sooner.
"""

from collections.abc import Callable, Iterator
from typing import Any

_COLLECTED = {"LaserScan", "Odometry", "TFMessage", "Twist", "TwistStamped"}
_HEAVY = {"PointCloud2", "MarkerArray"}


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
        def hear_heavy(data: bytes) -> None:
            callback(data)
            self.after_heavy(len(data) if kind.__name__ == "PointCloud2" else 0)

        hear = hear_heavy if kind.__name__ in _HEAVY else callback
        made = super().create_subscription(kind, topic, hear, *more, **options)  # type: ignore[misc]
        if _is_collected(made):
            self._collected += (made,)
        return made

    def destroy_subscription(self, subscription: Any) -> Any:
        self._collected = tuple(one for one in self._collected if one is not subscription)
        return super().destroy_subscription(subscription)  # type: ignore[misc]

    def after_heavy(self, cloud_size: int) -> None:
        """Called when a message has come that is read in stages. The size is in bytes."""


def _is_collected(subscription: Any) -> bool:
    return bool(subscription.raw and subscription.msg_type.__name__ in _COLLECTED)
