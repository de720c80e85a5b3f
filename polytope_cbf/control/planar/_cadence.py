"""How long a command really stays in force.

A busy computer or a coarse /clock makes steps late, and acting on a message makes them early.
"""

import math
from collections import deque

_ROUNDING = 1e-6  # s
_MEMORY = 10.0  # s for which a gap is expected again
_STALL = 0.25  # s; a longer gap is taken for an accident, unless it comes _RECURS times
_RECURS = 3
_LONGEST = 0.5  # s; a longer gap is an overrun however often it comes


class _Greatest:
    """Of the values of the last _MEMORY seconds, and a default."""

    def __init__(self, default: float) -> None:
        self._default = default
        self._values: deque[tuple[float, float]] = deque()  # falling, each with its time

    def after(self, now: float, value: float) -> float:
        values = self._values
        while values and values[-1][1] <= value:
            values.pop()
        values.append((now, value))
        while not 0.0 <= now - values[0][0] <= _MEMORY:
            values.popleft()
        return max(values[0][1], self._default)


class Cadence:
    """`hold` is the longest gap to expect, `soonest` the shortest, and `elapsed` the last."""

    def __init__(self, period: float) -> None:
        self.period = self.hold = self.soonest = self.elapsed = period
        self._late, self._early = _Greatest(period), _Greatest(-period)
        self._stalls: deque[float] = deque([-math.inf] * _RECURS, _RECURS)
        self._last = -math.inf
        self.clocked = False  # the caller gives the time; else each step is one period

    def note(self, now: float) -> None:
        gap, self._last = now - self._last, now
        if gap == 0.0:
            return
        if _STALL < gap <= _LONGEST:
            self._stalls.append(now)
        recurs = gap <= _LONGEST and 0.0 <= now - self._stalls[0] <= _MEMORY
        expected = gap > 0.0 and (gap <= _STALL or recurs)
        if not expected or abs(gap - self.period) < _ROUNDING:
            gap = self.period
        self.hold, self.soonest = self._late.after(now, gap), -self._early.after(now, -gap)
        self.elapsed = gap
