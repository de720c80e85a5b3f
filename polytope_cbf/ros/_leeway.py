"""Whether a stage of a cloud can be read before the next step without making its command late."""

import math

_LATENESS = 0.3  # of a period; a command may be this late, if it then heeds the cloud
_MOST_KEPT_FREE = 0.25  # of a period; a fresh cloud matters more than a punctual command
_REMEMBERED = 10.0  # s over which a slow run fades


class Peak:
    """The longest that some work has taken of late, in seconds."""

    def __init__(self) -> None:
        self.longest = self._noted = 0.0

    def note(self, began: float, ended: float) -> None:
        """On a steady clock."""
        faded = self.longest * math.exp((self._noted - ended) / _REMEMBERED)
        self.longest, self._noted = max(faded, ended - began), ended


class Leeway:
    """Goes by measured times, which depend on the cloud, the robot and the computer."""

    def __init__(self, period: float) -> None:
        self._period, self.reads, self.steps = period, Peak(), Peak()

    def allows_read(self, until_step: float) -> bool:
        needed = self.reads.longest + self.steps.longest - _LATENESS * self._period
        return until_step > min(max(needed, 0.0), _MOST_KEPT_FREE * self._period)
