"""Whether a cloud can be read before the next step without making that step late."""

import math

_LATENESS = 0.25  # of a period; a step may be this late, if it then has the cloud
_REMEMBERED = 10.0  # s over which a slow read fades


class Leeway:
    """Goes by the longest recent read, which depends on the cloud, the robot and the computer."""

    def __init__(self, period: float) -> None:
        self._period, self._longest, self._noted = period, 0.0, 0.0

    def note(self, began: float, ended: float) -> None:
        """A read's times, in seconds on a steady clock."""
        faded = self._longest * math.exp((self._noted - ended) / _REMEMBERED)
        self._longest, self._noted = max(faded, ended - began), ended

    def allows_read(self, until_step: float) -> bool:
        return until_step > max(self._longest - _LATENESS * self._period, 0.0)
