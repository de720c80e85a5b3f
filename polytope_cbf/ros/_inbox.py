"""Lets a node take in all that has arrived before it acts.

The executor only hands over each message's bytes, and as many are kept as the subscription's depth.
So a flood is dropped about as cheaply as it comes, and what waits behind it is not held up.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

_LONGEST = 0.002  # s of taking messages, and of passing on one topic's, before a step may come


class Inbox:
    """Goes before rclpy's Node among a class's bases."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._boxes: dict[Any, tuple[deque[bytes], Callable[[bytes], None]]] = {}
        self._arrivals = 0
        super().__init__(*arguments, **options)

    def receive(self, executor: Any, patience: float) -> bool:
        """Wait up to so many seconds, then pass on what has come. False if there was none."""
        if patience > 0.0 and not self._holds_any():
            executor.spin_once(patience)
        end, count = time.monotonic() + _LONGEST, -1
        while self._arrivals != count and time.monotonic() < end:
            count = self._arrivals
            executor.spin_once(0.0)
        heard = self._holds_any()
        self.deliver(_LONGEST)
        return heard

    def deliver(self, longest: float = math.inf) -> None:
        """Each topic's messages get up to so many seconds."""
        for box, callback in self._boxes.values():
            end = time.monotonic() + longest
            while box:
                callback(box.popleft())
                if time.monotonic() > end:
                    break

    def _holds_any(self) -> bool:
        return any(box for box, _ in self._boxes.values())

    def create_subscription(
        self, kind: Any, topic: str, callback: Callable[[Any], None], *more: Any, **options: Any
    ) -> Any:
        create = super().create_subscription  # type: ignore[misc]
        if not options.get("raw"):
            return create(kind, topic, callback, *more, **options)

        def keep(data: bytes) -> None:
            box.append(data)
            self._arrivals += 1

        made = create(kind, topic, keep, *more, **options)
        box: deque[bytes] = deque(maxlen=made.qos_profile.depth)
        self._boxes[made] = box, callback
        return made

    def destroy_subscription(self, subscription: Any) -> Any:
        self.deliver()  # what it has brought may never be sent again
        self._boxes.pop(subscription, None)
        return super().destroy_subscription(subscription)  # type: ignore[misc]
