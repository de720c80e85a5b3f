"""Whether a stage of a cloud can be read before the next step without making its command late."""

from collections import deque

_LATENESS = 0.3  # of a period; a command may be this late, if it then heeds the cloud
_MOST_KEPT_FREE = 0.4  # of a period; a fresh cloud matters more than a punctual command
_REMEMBERED = 100  # runs


class Leeway:
    """Goes by measured times, in seconds, which depend on the cloud, the robot and the computer."""

    def __init__(self, period: float) -> None:
        self._period = period
        self.reads, self.steps = deque([0.0], _REMEMBERED), deque([0.0], _REMEMBERED)

    def allows_read(self, until_step: float) -> bool:
        """`until_step` is negative once the step is due."""
        needed = max(self.reads) + max(self.steps) - _LATENESS * self._period
        return until_step > min(needed, _MOST_KEPT_FREE * self._period)
