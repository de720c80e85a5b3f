"""Whether a stage of a cloud can be read before the next step without making its command late."""

from collections import deque

_LATENESS = 0.3  # of a period; a command may be this late, if it then heeds the cloud
_MOST_KEPT_FREE = 0.25  # of a period; a fresh cloud matters more than a punctual command
_REMEMBERED, _STRAYS = 100, 3  # runs; the slowest few of them met something else's load


class Leeway:
    """Goes by measured times, in seconds, which depend on the cloud, the robot and the computer."""

    def __init__(self, period: float) -> None:
        self._period = period
        self.reads, self.steps = deque([0.0], _REMEMBERED), deque([0.0], _REMEMBERED)

    def allows_read(self, until_step: float) -> bool:
        """`until_step` is negative once the step is due."""
        if until_step > _MOST_KEPT_FREE * self._period:
            return True
        needed = _long_run(self.reads) + _long_run(self.steps)
        return until_step > needed - _LATENESS * self._period


def _long_run(times: deque[float]) -> float:
    return sorted(times)[-1 - _STRAYS * len(times) // _REMEMBERED]
