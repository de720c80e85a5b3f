"""The active node's work between messages: a step, or a stage of a cloud or of many shapes."""

import math
import time

from polytope_cbf._jit import Vector3
from polytope_cbf.control._result import Result, Status
from polytope_cbf.geometry._twist import ZERO
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.ros._clock import RosClock, SteadyClock
from polytope_cbf.ros._leeway import Leeway
from polytope_cbf.ros._pace import Pace
from polytope_cbf.ros._reporter import Reporter
from polytope_cbf.ros._topics import CommandPublisher

_RECENT = 0.1  # s for which a reading that waits for its transform is tried at each message


class Stepper:
    def __init__(
        self, pipeline: Pipeline, clock: RosClock, output: CommandPublisher, reporter: Reporter
    ) -> None:
        self._pipeline, self._clock = pipeline, clock
        self._output, self._reporter = output, reporter
        rate, self._simulated = pipeline.config.filter.rate, not isinstance(clock, SteadyClock)
        self._pace = Pace(rate, clock.nanoseconds(), self._simulated)
        self._leeway = Leeway(1.0 / rate)
        self._heavy = [feed for feed in pipeline.feeds.values() if feed.source.heavy]
        self._light = [feed for feed in pipeline.feeds.values() if not feed.source.heavy]
        self._unread = False  # whether a heavy message may have a stage to do
        self._asked = self._request(clock.seconds())  # at the last step
        self._sent: Vector3 = ZERO
        self._untold: Result | None = None  # a fault of a step that had no report
        self._moved = math.nan  # when the commands became zero
        self.stepped = time.monotonic()

    @property
    def moving(self) -> bool:
        return math.isnan(self._moved)

    def patience(self) -> float:
        """How many seconds the node may wait for a message."""
        now = self._clock.nanoseconds()
        wait = 1e-9 * self._pace.until_step(now)
        if wait <= 0.0 or self._may_read(now):
            return 0.0
        return math.inf if self._simulated else wait  # /clock is a message too

    def work(self, heard: bool) -> None:
        """One short piece, if any is due. `heard` is whether messages have come since the last."""
        now = self._clock.nanoseconds()
        if heard:
            self._heed(1e-9 * now)
        due = self._pace.until_step(now) <= 0
        if self._may_read(now) and not (due and self._pace.hurried):
            self._read()
        elif due:
            self._step(now)

    def stop(self) -> None:
        """Zero need not wait for a step."""
        self._send(ZERO)

    def stop_with_clock(self) -> None:
        """The base may not have stopped when the clock did."""
        if self.moving:
            self.stop()
            self._moved = self._clock.seconds()

    def _request(self, now: float) -> tuple[Vector3, bool]:
        return self._pipeline._nominal_at(now), self._pipeline._stop

    def _heed(self, now: float) -> None:
        self._unread = self._unread or any(feed.waits_since < math.inf for feed in self._heavy)
        readings = (feed.waits_since for feed in self._light if feed.reads)
        if self._request(now) != self._asked or any(abs(now - t) < _RECENT for t in readings):
            self._pace.hurry()

    def _may_read(self, now: int) -> bool:
        return self._unread and self._leeway.allows_read(1e-9 * self._pace.until_tick(now))

    def _read(self) -> None:
        began, oldest = time.monotonic(), [feed.waits_since for feed in self._heavy]
        self._unread = False
        try:
            self._unread = self._pipeline._read_some(self._clock.seconds())
        except Exception as error:  # the next step checks its own inputs
            self._pipeline._senses.errors.fault_for(error, "between steps")
        if self._unread:
            self._leeway.reads.append(time.monotonic() - began)
        if oldest != [feed.waits_since for feed in self._heavy]:  # a message is now read whole
            self._pace.hurry()

    def _step(self, nanoseconds: int) -> None:
        began, now = time.monotonic(), 1e-9 * nanoseconds
        self._asked, result = self._request(now), self._pipeline.step(now, hurried=True)
        self.stepped = time.monotonic()
        spent, changed = self.stepped - began, result.command != self._sent
        self._leeway.steps.append(spent)
        sends = self._pace.stepped(nanoseconds, self._clock.nanoseconds(), changed)
        if sends:
            self._offer(result, now)
        if sends and self._pace.reports(nanoseconds):
            self._report(result, now, spent)
        elif result.status.is_fault and not result._idle:
            self._untold = result
        if sends and self._pipeline._recorder is not None:
            self._pipeline._recorder.checkpoint_if_due()
        if sends and self._heavy:  # a stage after each command, so that a slow computer still reads
            self._read()

    def _offer(self, result: Result, now: float) -> None:
        moving = result.command != ZERO
        # The first zero always goes out, however short the timeout. So do all those of a stop.
        if moving or result.status is Status.STOPPED or not self._moved <= now:
            self._moved = math.nan if moving else now
        if not now - self._moved > self._pipeline.config.node.stop_pub_timeout:
            self._send(result.command)

    def _send(self, command: Vector3) -> None:
        self._output.publish(command)
        self._sent = command

    def _report(self, result: Result, now: float, spent: float) -> None:
        untold, self._untold = self._untold, None
        try:
            self._pipeline._pose_ahead(now)
            told = result if result.status.is_fault or untold is None else untold
            self._reporter.report(told, now, spent)
        except Exception as error:  # the command is out, and the next step checks its own inputs
            self._pipeline._senses.errors.fault_for(error, "after a step")
