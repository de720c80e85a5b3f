"""How often each cause has changed the command, and for how long the robot has been held back."""

import math
from collections import Counter

from polytope_cbf._jit import Vector3
from polytope_cbf.control._causes import Cause
from polytope_cbf.control._result import Result

_SAME = 1.0  # s; a cause that comes again within this is the same intervention
_HELD_BACK = 0.2  # of what is asked


class Interventions:
    def __init__(self) -> None:
        self.counts: Counter[Cause] = Counter()
        self._last: dict[Cause, float] = {}
        self._held_since = math.inf

    def note(self, nominal: Vector3, result: Result, now: float) -> None:
        if result.cause is not Cause.NONE:
            again = 0.0 <= now - self._last.get(result.cause, -math.inf) <= _SAME
            self.counts[result.cause] += not again
            self._last[result.cause] = now
        asked, given = math.hypot(*nominal), math.hypot(*result.command)
        if result.status.is_fault or given >= _HELD_BACK * asked:
            self._held_since = math.inf
        elif result.changed:
            self._held_since = min(self._held_since, now)

    def held_for(self, now: float) -> float:
        """In seconds, by something other than a fault."""
        return max(now - self._held_since, 0.0)
