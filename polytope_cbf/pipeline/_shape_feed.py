"""The feed of a source of shapes, in which every message counts and none waits for another."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any

from polytope_cbf.control._result import Fault, Status
from polytope_cbf.pipeline._feed import MAX_WAITING, Feed
from polytope_cbf.sensors._shape_source import ShapeSource

_STAGE = 16  # markers' work, which is 2 or 3 ms
_LONGEST_UNREAD = 0.2  # s for which the robot drives on while a message is being read


class ShapeFeed(Feed):
    """It reads while it is switched off too, since a shape may never be sent again."""

    source: ShapeSource

    def __init__(self, name: str, source: ShapeSource) -> None:
        super().__init__(name, source)
        self._unread: deque[tuple[float, Iterator[float]]] = deque()  # with each one's arrival
        self._retrying: Iterator[float] | None = None
        self._last_fault: Fault | None = None  # of the last message as a whole

    @property
    def listens(self) -> bool:
        return True

    @property
    def reads(self) -> bool:
        return True

    @property
    def is_reading(self) -> bool:
        return bool(self._unread or self._retrying)

    @property
    def waits_since(self) -> float:
        return self._unread[0][0] if self._unread else math.inf

    def receive(self, message: Any, now: float, tolerance: float) -> None:
        self.has_received = True
        self._unread.append((now, self._read(message, now, tolerance)))
        while len(self._unread) > MAX_WAITING:
            self.take_some(now)

    def restart(self) -> None:
        if self.source.context.timeout() < math.inf:
            self._unread, self._retrying, self._last_fault = deque(), None, None
        super().restart()

    def resume(self) -> None:
        self.source.forgive()
        self._last_fault = None

    def after_pose_jump(self) -> None:
        self.source.after_pose_jump()

    def take_waiting(self, now: float, hurried: bool = False) -> None:
        """If `hurried`, only one stage."""
        if self.source.store.waiting and not (hurried and self._retrying):
            self._retrying = self.source.retry(now)
        while self.take_some(now) and not hurried:
            pass

    def take_some(self, now: float) -> bool:
        if not (self._unread or self._retrying):
            return False
        self.source.begin_stage(now)
        work = 0.0
        while work < _STAGE and (job := self._unread[0][1] if self._unread else self._retrying):
            done = next(job, None)
            work += 0.5 if done is None else done
            if done is None and self._unread:
                self._unread.popleft()
            elif done is None:
                self._retrying = None
        return True

    def _read(self, message: Any, now: float, tolerance: float) -> Iterator[float]:
        """The shapes of a message whose stamp is wrong still count."""
        try:
            yield from self.source.read(message, now)
        except Exception as error:
            self._last_fault = self.source.context.errors.fault_for(error, self.name)
            return
        stamp, self._last_fault = self._checked_stamp(self.source.newest, now, tolerance)
        if self._last_fault is None:
            self.stamp = max(self.stamp, stamp)

    def _failure(self, now: float) -> Fault | None:
        if (late := now - self.waits_since) > _LONGEST_UNREAD:
            return Status.STALE_INPUT, (
                f"{self.name}: a message is not yet read after {late:.1f} s; send fewer shapes,"
                " or less often"
            )
        return self._last_fault
