"""What the filter node tells of itself: status, diagnostics, markers and its place in a fleet."""

import logging
import math
import time
from collections import deque
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from std_msgs.msg import Float64, Header, String
from visualization_msgs.msg import MarkerArray

from polytope_cbf.control._result import Result, Status
from polytope_cbf.pipeline._absent import absent_advice
from polytope_cbf.pipeline._interventions import Interventions
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.pipeline._range_feed import RangeFeed
from polytope_cbf.ros._bypass import BypassWatch
from polytope_cbf.ros._clock import RosClock
from polytope_cbf.ros._displays import Displays
from polytope_cbf.ros._markers import fleet_markers
from polytope_cbf.ros._runtime import LATCHED

_DIAGNOSTICS_PERIOD = 1.0  # s
_SETTLING = 1.0  # s
_HELD_FOR = 2.0  # s, after which it is logged; Nav2's progress checker allows 10
_ABSENT_AFTER = 5.0  # s; DDS can take 3 s to connect a topic
_SETTLED_AFTER = 5  # diagnoses


def as_settings(values: dict[str, Any]) -> str:
    return ", ".join(f"{key}: {value}" for key, value in values.items())


class RosLog(logging.Handler):
    """Passes the library's errors and notices on to a node's log."""

    def __init__(self, node: Any) -> None:
        super().__init__()
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.INFO:
            self._logger.error(self.format(record))
        else:
            self._logger.info(self.format(record))


class Reporter:
    def __init__(self, node: Any, pipeline: Pipeline, clock: RosClock) -> None:
        self._clock = clock
        self._node, self._pipeline = node, pipeline
        self._status = node.create_publisher(String, "~/status", LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._displays = Displays(node, pipeline, self._header)
        self._step_time = node.create_publisher(Float64, "~/step_time", 10)
        sources = pipeline.config.sources.values()
        self._fleets = [
            node.create_publisher(MarkerArray, s.topic, 10) for s in sources if s.type == "fleet"
        ]
        self._bypass = BypassWatch(node, pipeline.config.node.cmd_vel_out_topic)
        self._last: Status | None = None
        self._interventions = Interventions()
        self._spent: deque[float] = deque(maxlen=100)
        self._diagnosed = -math.inf
        self._timed = self._alarmed = False
        self._diagnosed_at, self._roll_call_at = -math.inf, math.inf
        self._advise_after, self._learnt, self._steady_for, self._told = math.inf, "", 0, False
        self._unguarded, self._caveats = "", dict.fromkeys(pipeline.feeds, "")

    def refresh(self) -> None:
        self._bypass.refresh()
        self._tell_absent()
        self._displays.refresh()
        self._timed = self._step_time.get_subscription_count() > 0

    def close(self) -> None:
        self._displays.close()
        for publisher in (self._status, self._diagnostics, self._step_time, *self._fleets):
            self._node.destroy_publisher(publisher)

    def report(self, result: Result, now: float, spent: float) -> None:
        pipeline, wall = self._pipeline, time.monotonic()
        self._spent.append(spent)
        if self._timed:
            self._step_time.publish(Float64(data=spent))
        alarm = result.status.is_fault and not result._idle
        self._advise(wall, alarm)
        self._tell_held_back(result, now)
        if result.status is not self._last:
            if result.status is Status.STOPPED:
                self._node.get_logger().warning(f"stopped: {result.reason}")
                self._diagnosed = -math.inf
            self._status.publish(String(data=result.status.value))
            self._last = result.status
        # A simulation's clock may run faster than the wall's, or stand still.
        passed = max(wall - self._diagnosed, now - self._diagnosed_at)
        if self._tell_unguarded() or alarm != self._alarmed or passed > _DIAGNOSTICS_PERIOD:
            if alarm:
                self._node.get_logger().warning(
                    f"braking: {result.reason}", throttle_duration_sec=5.0
                )
            self._tell_learnt()
            if advice := self._pipeline._open_loop.advice:
                self._node.get_logger().warning(advice, once=True)
            self._tell_caveats()
            self._diagnostics.publish(self._diagnosis(result, now, alarm))
            self._diagnosed, self._diagnosed_at, self._alarmed = wall, now, alarm
        self._displays.show(result, now, wall)
        if (
            self._fleets
            and pipeline.pose
            and now - pipeline.odom_time <= pipeline.config.node.odom_timeout
        ):
            name, shape = self._node.get_fully_qualified_name(), pipeline.config.filter.shape
            message = fleet_markers(
                self._header(pipeline.odom_time), name, shape, pipeline.pose, pipeline.velocity
            )
            for publisher in self._fleets:
                publisher.publish(message)

    def _tell_held_back(self, result: Result, now: float) -> None:
        self._interventions.note(self._pipeline._nominal_at(now), result, now)
        held = self._interventions.held_for(now) > _HELD_FOR
        if held and result.changed and result.status is not Status.STOPPED:
            self._node.get_logger().warning(
                f"held back: {result.reason}", throttle_duration_sec=5.0
            )

    def _advise(self, wall: float, alarm: bool) -> None:
        """Once, when the sensors have all been heard."""
        if self._advise_after == math.inf and not alarm:
            self._advise_after = wall + _SETTLING
        if -math.inf < self._advise_after < wall:
            self._advise_after = -math.inf
            told = self._pipeline._unguarded(), self._pipeline._senses.caveat  # as each arises
            for advice in (one for one in self._pipeline.advice() if one not in told):
                self._node.get_logger().warning(advice)
            for name, noise in self._noises().items():
                self._node.get_logger().info(
                    f"{name}: about {1e3 * noise:.0f} mm of noise, averaged"
                )

    def _noises(self) -> dict[str, float]:
        """The measured σ of each laser that is averaged, in metres."""
        feeds = self._pipeline.feeds.items()
        return {k: one.noise for k, one in feeds if isinstance(one, RangeFeed) and one.noise}

    def _tell_absent(self) -> None:
        """Once, when some sensors have worked for a while and others have sent nothing."""
        advice, wall = absent_advice(self._pipeline.feeds), time.monotonic()
        if advice and self._roll_call_at == math.inf:
            self._roll_call_at = wall + _ABSENT_AFTER
        if advice and -math.inf < self._roll_call_at < wall:
            self._roll_call_at = -math.inf
            self._node.get_logger().warning(advice)

    def _tell_unguarded(self) -> bool:
        """Whether that has changed."""
        before, self._unguarded = self._unguarded, self._pipeline._unguarded()
        if self._unguarded and self._unguarded != before:
            self._node.get_logger().warning(self._unguarded)
        elif before and not self._unguarded:
            self._node.get_logger().info("the robot is guarded again")
        return self._unguarded != before

    def _tell_caveats(self) -> None:
        for name, feed in self._pipeline.feeds.items():
            remark = feed.source.remark() if feed.source.settings.enabled else ""
            if remark and not self._caveats[name]:
                self._node.get_logger().warning(f"{name}: {remark}")
            self._caveats[name] = remark

    def _tell_learnt(self) -> None:
        """Once, when the values have settled while driving. Diagnostics go on giving the latest."""
        learnt = as_settings(self._pipeline.filter.learnt)
        driving = any(self._pipeline.nominal)
        self._steady_for = self._steady_for + driving if learnt == self._learnt else 0
        self._learnt = learnt
        if learnt and self._steady_for >= _SETTLED_AFTER and not self._told:
            self._node.get_logger().warning(f"the base is slower than stated; it shows {learnt}")
            self._told = True

    def _header(self, stamp: float) -> Any:
        header = Header(frame_id=self._pipeline.config.node.odom_frame_id)
        header.stamp.sec, header.stamp.nanosec = divmod(
            int(stamp * 1e9) + self._clock.lead(), 10**9
        )
        return header

    def _diagnosis(self, result: Result, now: float, alarm: bool) -> Any:
        pipeline = self._pipeline
        ages = {"odometry": pipeline.odom_time, "nominal": pipeline.nominal_time}
        ages |= {name: feed.stamp for name, feed in pipeline.feeds.items()}
        values = {
            "status": result.status.value,
            "clearance": f"{result.clearance:.4f}",
            "limiting_obstacle": result.limiting_obstacle,
            "cause": result.cause.value,
            "cause_position": ", ".join(f"{one:.2f}" for one in result.cause_position or ()),
            "step_time": f"{sum(self._spent) / len(self._spent):.6f}",
            "step_time_max": f"{max(self._spent):.6f}",
        } | {f"{name}.age": f"{now - stamp:.3f}" for name, stamp in ages.items()}
        values |= {f"{name}.noise": f"{noise:.4f}" for name, noise in self._noises().items()}
        values |= {f"interventions.{k}": str(n) for k, n in self._interventions.counts.items()}
        values["learnt"] = self._learnt
        values["bypassed_by"] = bypass = self._bypass.names
        values["unguarded"] = self._unguarded
        remarks = [self._unguarded, bypass and f"bypassed by {bypass}"]
        calm = not any(remarks) and result.status in (
            Status.OK,
            Status.FILTERED,
            Status.STALE_INPUT,
        )
        message = f"{result.status}: {result.reason}" if result.reason else result.status.value
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR
            if alarm
            else DiagnosticStatus.OK
            if calm
            else DiagnosticStatus.WARN,
            name=self._node.get_fully_qualified_name().lstrip("/"),
            message="; ".join(filter(None, (message, *remarks))),
            hardware_id="polytope_cbf",
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        return DiagnosticArray(header=self._header(now), status=[status])
