"""When the node steps: at each tick, and sooner for a message that may change the command."""

_SLACK = 2_000_000  # ns between steps, and of grace for a tick; a tenth of a period if that is less


class Pace:
    """Times are the node's clock in nanoseconds, so that a simulation's ticks fall exactly."""

    def __init__(self, rate: float, now: int, simulated: bool = False) -> None:
        self._period, self._simulated = round(1e9 / rate), simulated
        self._slack = min(_SLACK, self._period // 10)
        self._coarse = self.hurried = False
        self._start(now, tick=now + self._period)

    def _start(self, now: int, tick: int) -> None:
        self._now = self._rested = self._report = now
        self._tick, self._grace = tick, 0

    def hurry(self) -> None:
        """Ask for a step before the next tick."""
        self.hurried = True

    def until_step(self, now: int) -> int:
        """Zero or less when a step is due."""
        if now < self._now:  # a simulation or a bag has started again
            self._start(now, tick=now)
        if self._simulated and now > self._now:
            self._coarse = now - self._now > self._slack
        self._now = now
        return (self._rested if self.hurried else max(self._rested, self._tick + self._grace)) - now

    def until_tick(self, now: int) -> int:
        """Without its grace, which must not add to the lateness that reading is allowed."""
        return self._tick - now

    def stepped(self, began: int, ended: int, changed: bool) -> bool:
        """Whether to send that step's command. One that has not `changed` is already in force."""
        self.hurried, self._rested = False, ended + self._slack
        if changed and began < self._tick + self._grace:
            # The grace lets a stream at the node's own rate come just before each tick, and not
            # just after it. On a coarse clock it would cost a whole step of that clock.
            self._tick, self._grace = began + self._period, 0 if self._coarse else self._slack
            return True
        if ended < (due := self._tick + self._grace):
            return False
        self._tick, self._grace = due + self._period * (1 + max(began - due, 0) // self._period), 0
        return True

    def reports(self, now: int) -> bool:
        """Whether a report may go with this command. On average, at most one does in a period."""
        if now < self._report:
            return False
        self._report = max(self._report + self._period, now + self._period // 2)
        return True
