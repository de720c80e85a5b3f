"""The time that a node gives its pipeline, and the stamps of messages in that time."""

import time
from collections.abc import Iterator
from typing import Any

from polytope_cbf.ros._shape_readers import LongList

_SECOND = 10**9  # ns
_LEAST_STEP = 1_000_000  # ns; the system's clock is only slewed by less, as the steady one is
_IN_FLIGHT = _SECOND  # for which a message may still bear a stamp from before a step
_TIMES = ("Time", "builtin_interfaces__msg__Time")  # rclpy's class, and rosbags'


class RosClock:
    """ROS's own time, which is that of the stamps."""

    def __init__(self, node: Any) -> None:
        self._clock = node.get_clock()

    def nanoseconds(self) -> int:
        return int(self._clock.now().nanoseconds)

    def seconds(self) -> float:
        return 1e-9 * self.nanoseconds()

    def lead(self) -> int:
        """By how many nanoseconds ROS's time is ahead of this clock's."""
        return 0

    def restamped(self, message: Any) -> Any:
        """The message, with its stamps changed to this clock's time."""
        return message


class SteadyClock(RosClock):
    """It starts at the system's time, and does not follow when NTP or a user steps that."""

    def __init__(self) -> None:
        self._origin = time.time_ns() - time.monotonic_ns()
        self._lead = self._lead_before = 0
        self._stepped = -_IN_FLIGHT  # when the last step of the system's clock was noticed

    def nanoseconds(self) -> int:
        return self._origin + time.monotonic_ns()

    def lead(self) -> int:
        before, system, now = self.nanoseconds(), time.time_ns(), self.nanoseconds()
        if not before - _LEAST_STEP < system - self._lead < now + _LEAST_STEP:
            self._lead_before, self._lead, self._stepped = self._lead, system - now, now
        return self._lead

    def restamped(self, message: Any) -> Any:
        if self.lead() or self._lead_before:
            self._shift(message, self.nanoseconds())
        return message

    def _shift(self, part: Any, now: int) -> None:
        if isinstance(part, LongList):
            part.on_each = lambda marker: self._shift(marker, now)
        elif type(part).__name__ not in _TIMES:
            for inner in _parts_of(part):
                self._shift(inner, now)
        elif stamp := part.sec * _SECOND + part.nanosec:  # zero means now
            part.sec, part.nanosec = divmod(self._steady(stamp, now), _SECOND)

    def _steady(self, stamp: int, now: int) -> int:
        new, old = stamp - self._lead, stamp - self._lead_before
        in_flight = now - self._stepped < _IN_FLIGHT and old <= self._stepped
        return old if in_flight and abs(now - old) < abs(now - new) else new


def _parts_of(message: Any) -> Iterator[Any]:
    """The items of a list, or the fields of one of rclpy's messages or of rosbags'."""
    if isinstance(message, list):
        yield from message
    elif hasattr(type(message), "get_fields_and_field_types"):
        yield from (getattr(message, name) for name in message.get_fields_and_field_types())
    else:
        yield from getattr(message, "__dict__", {}).values()
