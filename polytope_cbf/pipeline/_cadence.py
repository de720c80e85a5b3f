"""How often steps really come: a coarse /clock, or a busy computer, can make them rarer."""

import math
from collections import deque

_STEPS = 3  # that must agree on a new period
_LONGEST = 0.5  # s; a longer gap is an overrun however often it comes
_SLACK = 1.25


class Cadence:
    def __init__(self, period: float) -> None:
        self.period = self._stated = period
        self._gaps: deque[float] = deque([period], maxlen=_STEPS)
        self._last = -math.inf

    @property
    def is_coarse(self) -> bool:
        return self.period > self._stated

    def note(self, now: float) -> bool:
        """Note a step. False if the clock has not moved since the last one."""
        gap, self._last = now - self._last, now
        if 0.0 < gap <= _LONGEST:
            self._gaps.append(gap)
            if min(self._gaps) > _SLACK * self.period or max(self._gaps) < self.period / _SLACK:
                self.period = (
                    max(self._gaps) if min(self._gaps) > _SLACK * self._stated else self._stated
                )
        return gap != 0.0
