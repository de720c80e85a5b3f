"""How long a command really stays in force: a busy computer or a coarse /clock makes steps late."""

import math
from collections import deque

_ROUNDING = 1e-6  # s
_JITTER = 0.002  # s; a step that is later than this is late
_MEMORY = 10.0  # s for which a late step is expected again
_STALL = 0.25  # s; a longer gap is taken for an accident, unless it comes _RECURS times
_RECURS = 3
_LONGEST = 0.5  # s; a longer gap is an overrun however often it comes


class Cadence:
    """`hold` is the longest gap to expect, and `elapsed` the last. Each is at least a period."""

    def __init__(self, period: float) -> None:
        self.period = self.hold = self.elapsed = period
        self._late: deque[tuple[float, float]] = deque()  # when each gap ended, and its length
        self._last = -math.inf

    def note(self, now: float) -> None:
        gap, self._last = now - self._last, now
        if gap == 0.0:
            return
        if self.period + _JITTER < gap <= _LONGEST:
            self._late.append((now, gap))
        while self._late and not 0.0 <= now - self._late[0][0] <= _MEMORY:
            self._late.popleft()
        gaps = [length for _, length in self._late]
        if sum(length > _STALL for length in gaps) < _RECURS:
            gaps = [length for length in gaps if length <= _STALL]
        self.hold = max(gaps, default=self.period)
        self.elapsed = gap if self.period + _ROUNDING < gap <= self.hold + _JITTER else self.period
