"""A source with its queue, its age and its faults."""

import math
from collections.abc import Hashable
from contextlib import suppress
from typing import Any, NamedTuple

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._result import Fault, Status
from polytope_cbf.control._settings import Settings
from polytope_cbf.geometry._transform import TransformError
from polytope_cbf.sensors._source import Source
from polytope_cbf.sensors._tree import HISTORY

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


class Waiting(NamedTuple):
    message: Any
    stamp: float
    arrival: float
    channel: Hashable


class _Failure(NamedTuple):
    fault: Fault
    first: float  # when the first and the last message that failed came
    last: float
    pardoned: bool = False


class Feed:
    """Messages wait here until the next step, and until their transform has come."""

    def __init__(self, name: str, source: Source) -> None:
        self.name, self.source = name, source
        self.stamp = -math.inf  # of the newest message that was taken in
        self.has_received = False  # any message, good or bad
        self.exact = False  # whether the source's lookups must wait for /tf
        self._waiting: list[Waiting] = []
        self._faults: dict[Hashable, _Failure] = {}

    @property
    def reads(self) -> bool:
        return self.source.settings.enabled  # type: ignore[no-any-return]

    @property
    def listens(self) -> bool:
        return self.reads or self.source.context.timeout() == math.inf

    def receive(self, message: Any, now: float, tolerance: float) -> None:
        channel, self.has_received = None, True
        try:
            channel = self.source.channel(message)
            stamp, fault = self._checked_stamp(self.source.stamp(message), now, tolerance)
        except Exception as error:
            fault = self.source.context.errors.fault_for(error, self.name)
        if fault is None and len(self._waiting) >= MAX_WAITING:
            fault = Status.INVALID_INPUT, f"{self.name}: more than {MAX_WAITING} messages wait"
            del self._waiting[0]
        if fault is not None:
            self._fail(channel, fault, now)
            return
        if self.source.latest_only:  # the oldest stays too, since its transform comes first
            same = [k for k, one in enumerate(self._waiting) if one.channel == channel]
            if len(same) > 1:
                del self._waiting[same[-1]]
        self._waiting.append(Waiting(message, stamp, now, channel))

    def _checked_stamp(
        self, stamp: float, now: float, tolerance: float
    ) -> tuple[float, Fault | None]:
        timeout, stamp = self.source.context.timeout(), stamp or now
        if timeout == math.inf and not -tolerance <= now - stamp <= HISTORY:
            stamp = now  # a latched message may be of any age
        return stamp, skew_fault(self.name, stamp, now, max(tolerance, 0.05), max(timeout, 1.0))

    def warm_up(self) -> None:
        self.source.warm_up()

    def configure(self, settings: Any, robot: Settings) -> None:
        self.source.configure(settings, robot)

    def obstacles(self, now: float, pose: Vector3) -> Obstacles:
        return self.source.obstacles(now, pose)

    def bearings(self) -> Array:
        """The directions in which it shows free space, in radians in the base frame."""
        return self.source.bearings()

    def sees_top_from(self, height: float) -> float:
        """The metres from it at which space of this height first counts as seen."""
        return self.source.sees_top_from(height)

    def remark(self) -> str:
        """What the status should say of it, although it works."""
        return self.source.remark()

    def advice(self) -> list[str]:
        return []

    def resume(self) -> None:
        """It has been switched on again."""
        self.restart()

    def after_pose_jump(self) -> None:
        """What `restart` does not mend."""

    def restart(self) -> None:
        """Forget what was seen, as after a jump in time or in the pose. Latched data is kept."""
        if self.source.context.timeout() < math.inf:
            self.source.start()
            self.stamp, self._waiting, self._faults = -math.inf, [], {}

    @property
    def is_reading(self) -> bool:
        """Whether a message is half read, which a copy would not go on from."""
        return False

    @property
    def waits_since(self) -> float:
        return self._waiting[0].arrival if self._waiting else math.inf

    def take_waiting(self, now: float, hurried: bool = False) -> None:
        """If `hurried`, a heavy message is left for `take_some`, unless the robot waits for it."""
        if hurried and self.source.heavy and not self.fault(now):
            return
        while self._waiting and self._take_first(now):
            pass

    def take_some(self, now: float) -> bool:
        """A stage of the first message that waits. False if none can be done."""
        if not self._waiting:
            return False
        first, prepared = self._waiting[0], False
        self.exact = self._is_early(first, now)
        with suppress(Exception):  # `take` meets it again, and deals with it
            prepared = self._prepare(first)
        self.exact = False
        return prepared or self._take_first(now)

    def _prepare(self, waiting: Waiting) -> bool:
        return self.source.prepare(waiting.message, waiting.stamp)

    def _take(self, waiting: Waiting, now: float) -> None:
        self.source.take(waiting.message, waiting.stamp, now)

    def _is_early(self, one: Waiting, now: float) -> bool:
        patient = self.source.waits_for_tf and self.stamp > -math.inf
        return patient and 0.0 <= now - one.arrival < _PATIENCE

    def _take_first(self, now: float) -> bool:
        """False if it must go on waiting for its transform."""
        _, stamp, arrival, channel = first = self._waiting[0]
        self.exact = self._is_early(first, now)
        try:
            self._take(first, now)
            self._succeed(channel, stamp, now)
        except TransformError as error:
            if not self.exact:
                self._fail(channel, (Status.NO_TRANSFORM, f"{self.name}: {error}"), arrival)
            if self.exact or self._may_wait(now - arrival):
                return False
        except InputError as error:
            self._fail(channel, (Status.INVALID_INPUT, f"{self.name}: {error}"), arrival)
        except Exception as error:
            self._fail(channel, self.source.context.errors.fault_for(error, self.name), arrival)
        finally:
            self.exact = False
        del self._waiting[0]
        return True

    def _may_wait(self, waited: float) -> bool:
        """Whether the first message still matters, and holds up no other sensor."""
        timeout, (first, *later) = self.source.context.timeout(), self._waiting
        latched = timeout == math.inf and all(one.channel != first.channel for one in later)
        return waited < timeout and (not later or latched or not self.source.latest_only)

    def _fail(self, channel: Hashable, fault: Fault, arrival: float) -> None:
        earlier = self._faults.pop(channel, None)
        self._faults[channel] = _Failure(fault, earlier.first if earlier else arrival, arrival)
        if len(self._faults) > MAX_WAITING:
            del self._faults[next(iter(self._faults))]

    def _succeed(self, channel: Hashable, stamp: float, now: float) -> None:
        """A good message ends each fault, but for that of another sensor that keeps failing."""
        self.stamp, recent = max(self.stamp, stamp), now - min(self.source.context.timeout(), 1.0)
        failing = {
            key: one for key, one in self._faults.items() if key != channel and one.last > recent
        }
        self._faults = {
            key: one._replace(pardoned=one.last == one.first) for key, one in failing.items()
        }

    def fault(self, now: float) -> Fault | None:
        fault = self._failure(now) or (self._silence(now) if self.source.required else None)
        if fault is not None:
            return fault
        trouble = self._trouble(now)
        return trouble and (trouble[0], f"{self.name}: {trouble[1]}")

    def _trouble(self, now: float) -> tuple[Status, str] | None:
        return self.source.trouble(now)

    def _failure(self, now: float) -> Fault | None:
        return next((one.fault for one in self._faults.values() if not one.pardoned), None)

    def _silence(self, now: float) -> Fault | None:
        topic, age = self.source.settings.topic, now - self.stamp
        if self.stamp == -math.inf:
            return Status.STALE_INPUT, f"{self.name}: nothing received on {topic}"
        if age > self.source.context.timeout():
            return Status.STALE_INPUT, f"{self.name}: nothing new on {topic} for {age:.1f} s"
        return None
