"""A source with its queue, its age and its faults."""

import math
from collections import deque
from typing import Any

from polytope_cbf._errors import InputError
from polytope_cbf.safety._result import Status
from polytope_cbf.sensing._frames import TransformError
from polytope_cbf.sensing.sources._source import Source

Fault = tuple[Status, str]
MAX_WAITING = 1000  # messages
_PATIENCE = 0.04  # s to wait for /tf to catch up with a reading, before using its latest value


def skew_fault(name: str, stamp: float, now: float, ahead: float, behind: float) -> Fault | None:
    """A fault if a message that arrives now has a stamp that no delay can explain."""
    if -behind <= stamp - now <= ahead:
        return None
    side = "ahead of" if stamp > now else "behind"
    hint = "check use_sim_time" if abs(stamp - now) > 1e6 else "synchronise the clocks"
    return (
        Status.CLOCK_SKEW,
        f"{name}: stamps are {abs(stamp - now):.1f} s {side} the clock; {hint}",
    )


class Feed:
    """Messages wait here until the next step, and until their transform has come."""

    def __init__(self, name: str, source: Source) -> None:
        self.name, self.source = name, source
        self.stamp = -math.inf  # of the newest message that was taken in
        self.exact = False  # whether the source's lookups must wait for /tf
        self._waiting: deque[tuple[Any, float, float]] = deque()
        self._fault: Fault | None = None

    def receive(self, message: Any, now: float, tolerance: float) -> None:
        timeout = self.source.context.timeout()
        stamp = self.source.stamp(message) or now
        if timeout == math.inf and not -tolerance <= now - stamp <= 1.0:
            stamp = now  # a latched message may be of any age
        fault = skew_fault(self.name, stamp, now, max(tolerance, 0.05), max(timeout, 1.0))
        if fault is None and len(self._waiting) >= MAX_WAITING:
            fault = Status.INVALID_INPUT, f"{self.name}: more than {MAX_WAITING} messages wait"
            self._waiting.popleft()
        if fault is not None:
            self._fault = fault
            return
        if self.source.latest_only and len(self._waiting) > 1:
            self._waiting.pop()
        self._waiting.append((message, stamp, now))

    def restart(self) -> None:
        """Forget what was seen, as after a jump in time or in the pose. Latched data is kept."""
        if self.source.context.timeout() < math.inf:
            self.source.start()
            self._waiting.clear()
            self.stamp, self._fault = -math.inf, None

    def take_waiting(self, now: float) -> None:
        while self._waiting:
            message, stamp, arrival = self._waiting[0]
            self.exact = 0.0 <= now - arrival < _PATIENCE and self.stamp > -math.inf
            try:
                self.source.take(message, stamp, now)
                self.stamp, self._fault = max(self.stamp, stamp), None
            except TransformError as error:
                if self.exact:
                    break
                self._fault = Status.NO_TRANSFORM, f"{self.name}: {error}"
                timeout = self.source.context.timeout()
                if now - arrival < timeout and (
                    len(self._waiting) == 1 or not self.source.latest_only
                ):
                    break  # the transform may yet come
            except InputError as error:
                self._fault = Status.INVALID_INPUT, f"{self.name}: {error}"
            self._waiting.popleft()
        self.exact = False

    def fault(self, now: float) -> Fault | None:
        if self._fault is not None or not self.source.required:
            return self._fault
        topic = self.source.settings.topic
        if self.stamp == -math.inf:
            return Status.STALE_INPUT, f"{self.name}: nothing received on {topic}"
        if now - self.stamp > self.source.context.timeout():
            return (
                Status.STALE_INPUT,
                f"{self.name}: nothing new on {topic} for {now - self.stamp:.1f} s",
            )
        return None
