"""safety_filter_node: a lifecycle node between a planner's cmd_vel and the base's."""

import gc
import math
import time
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import NameValidationException
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import SetBool

from polytope_cbf._errors import InputError, SettingsError, quote
from polytope_cbf._schema import build, refuse_unknown
from polytope_cbf.control._result import Result, Status
from polytope_cbf.geometry._twist import ZERO
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.pipeline._settings import NODE_NAME, Config, NodeSettings, declared, is_ours
from polytope_cbf.ros import _parameters
from polytope_cbf.ros._bond import Bond
from polytope_cbf.ros._heap import CloudRoom, reuse_large_buffers
from polytope_cbf.ros._inbox import Inbox
from polytope_cbf.ros._leeway import Leeway
from polytope_cbf.ros._reporter import Reporter, RosLog
from polytope_cbf.ros._runtime import clock_of, for_timer, now_of, run_node
from polytope_cbf.ros._topics import CommandPublisher, Listener, twist_types
from polytope_cbf.ros._world_topics import listen_to_world
from polytope_cbf.sensing._unexpected import LOGGER

_POLL = 0.25  # s between looks at the graph while a topic is unmatched
_SLOW_POLLS = 4  # and this many times as long once all are, or the robot moves
_DISCOVERY = 5.0  # s after the start, in which DDS may yet find a latched shape
_CLOCK_SILENCE = 1.0  # s of wall time
_OPTIONAL = ("footprint_topic", "robot_description_topic", "stop_topic")


def check_topics(node: Any, config: Config) -> None:
    """Refuse a topic name that ROS would not take, or an output that loops back to the input."""
    topics = {key: value for key, value in vars(config.node).items() if key.endswith("_topic")}
    topics["robot_description_topic"] = config.filter.robot_description_topic
    topics |= {f"{name}.topic": source.topic for name, source in config.sources.items()}
    resolved = {}
    for key, topic in topics.items():
        try:
            resolved[key] = node.resolve_topic_name(topic) if topic or key not in _OPTIONAL else ""
        except (NameValidationException, RuntimeError, ValueError):
            raise SettingsError(f"{key}: {quote(topic)} is not a valid topic name") from None
    if resolved["cmd_vel_in_topic"] == resolved["cmd_vel_out_topic"]:
        raise SettingsError(
            f"cmd_vel_out_topic: {quote(resolved['cmd_vel_out_topic'])} is also the input"
        )


class _Wiring:
    """What exists from configure to cleanup."""

    def __init__(self, node: Any, params: dict[str, Any]) -> None:
        self.pipeline = pipeline = Pipeline(params, node.get_fully_qualified_name())
        check_topics(node, pipeline.config)
        pipeline.warm_up()
        settings = pipeline.config.node
        stamped, self.clock = settings.enable_stamped_cmd_vel, clock_of(node)
        nominal = Listener(
            node,
            settings.cmd_vel_in_topic,
            twist_types(stamped),
            lambda m: pipeline.on_nominal(m, self.clock()),
        )
        self.output = CommandPublisher(
            node, settings.cmd_vel_out_topic, stamped, settings.base_frame_id
        )
        self.reporter = Reporter(node, pipeline)
        world = listen_to_world(node, pipeline, stopped=node.stop_now)
        self.ends: list[Any] = [nominal, self.output, *world]
        self.leeway = Leeway(1.0 / pipeline.config.filter.rate)
        self.has_heavy = any(feed.source.heavy for feed in pipeline.feeds.values())

    def read_heavy(self, timer: Any, just_stepped: bool) -> None:
        """A stage at a time, for as long as the next step can wait."""
        while just_stepped or self.leeway.allows_read(1e-9 * timer.time_until_next_call()):
            began, just_stepped = time.monotonic(), False
            if not self.pipeline._read_some(self.clock()):
                break
            self.leeway.reads.append(time.monotonic() - began)


class FilterNode(Inbox, LifecycleNode):
    def __init__(self) -> None:
        # rclpy's own refusal of an undeclared parameter does not name it; _on_parameters does.
        super().__init__(NODE_NAME, allow_undeclared_parameters=True)
        self._params = _parameters.overrides(self)
        own = build(
            NodeSettings,
            {k: self._params[k] for k in ("autostart", "observation_sources") if k in self._params},
        )
        _parameters.declare(self, declared(own.observation_sources))
        self._wiring: _Wiring | None = None
        self._timer: Any = None
        self._room, self._stopped = CloudRoom(), False
        LOGGER.addHandler(RosLog(self))
        LOGGER.propagate = False
        self._error: Exception | None = None
        self._polls, self._stepped, self._moved = 0, 0.0, -math.inf
        self._bond = None if own.autostart else Bond(self, _POLL)
        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_service(SetBool, "~/enable", self._on_enable)
        self.create_timer(_POLL, self._poll, clock=Clock(clock_type=ClockType.STEADY_TIME))
        if own.autostart:
            if self.trigger_configure() != TransitionCallbackReturn.SUCCESS:
                raise self._error or InputError("the node could not be configured")
            self.trigger_activate()

    def on_configure(self, state: Any) -> Any:
        try:
            self._wiring = _Wiring(self, self._params)
        except Exception as error:  # rclpy would swallow it
            self._error = error
            self.get_logger().error(str(error))
            return TransitionCallbackReturn.FAILURE
        self._wiring.pipeline._stop = self._stopped
        reuse_large_buffers()
        gc.unfreeze()  # or what an earlier configuration held would never be freed
        gc.collect()
        gc.freeze()  # a full collection of the compiler's objects would take several periods
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> Any:
        assert self._wiring is not None
        robot = self._wiring.pipeline.config.filter
        self._wiring.pipeline.filter.reset()
        self._stepped, self._moved = time.monotonic(), math.nan
        # The system's clock can step back, and a timer on it would then be silent for as long.
        simulated = self.get_parameter("use_sim_time").value
        clock = self.get_clock() if simulated else Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = self.create_timer(1.0 / robot.rate, for_timer(self._step), clock=clock)
        if self._bond is not None:
            self._bond.form()
        self.get_logger().info(
            f"active: {robot.model}, margin {robot.margin:g} m, {robot.rate:g} Hz"
        )
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        self.halt()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> Any:
        self.halt()
        if self._wiring is not None:
            # A footprint that came on its topic is still on the robot, and may not be sent again.
            carried = self._wiring.pipeline.config.filter.footprint
            self._params |= {} if carried is None else {"footprint": carried}
            self._stopped = self._wiring.pipeline._stop  # nor may a stop
            for end in (*self._wiring.ends, self._wiring.reporter):
                end.close()
        self._wiring = None
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def _LifecycleNodeMixin__change_state(self, transition_id: int) -> Any:
        """Jazzy's rclpy raises on a transition that is not open, which would end the node."""
        if all(
            transition_id != offered[0] for offered in self._state_machine.available_transitions
        ):
            self.get_logger().warning(f"transition {transition_id} is refused in this state")
            return TransitionCallbackReturn.FAILURE
        return super()._LifecycleNodeMixin__change_state(transition_id)

    def halt(self) -> None:
        """Stop filtering, and leave the base with a zero command."""
        if self._timer is not None and self._wiring is not None:
            self._wiring.output.publish(ZERO)
            self.destroy_timer(self._timer)
        self._timer = None
        if self._bond is not None:
            self._bond.end()

    def _step(self) -> None:
        wiring = self._wiring
        if wiring is None or self._timer is None:
            return
        self.collect()
        began, now = time.monotonic(), wiring.clock()
        result = wiring.pipeline.step(now, hurried=True)
        self._stepped = time.monotonic()
        wiring.leeway.steps.append(self._stepped - began)
        moving = result.command != ZERO
        # The first zero always goes out, however short the timeout. So do all those of a stop.
        if moving or result.status is Status.STOPPED or not self._moved <= now:
            self._moved = math.nan if moving else now
        if not now - self._moved > wiring.pipeline.config.node.stop_pub_timeout:
            wiring.output.publish(result.command)
        try:
            wiring.pipeline._pose_ahead(now)
            if wiring.has_heavy:
                wiring.read_heavy(self._timer, just_stepped=True)
            wiring.reporter.report(result, now, self._stepped - began)
        except Exception as error:  # the command is out, and the next step checks its own inputs
            wiring.pipeline._senses.errors.fault_for(error, "after a step")

    def stop_now(self) -> None:
        """Zero need not wait for the next step."""
        if self._wiring and self._timer:
            self._wiring.output.publish(ZERO)

    def after_heavy(self, cloud_size: int) -> None:
        """Read it at once, so that the next step has it, unless that would make the step late."""
        if cloud_size:
            self._room.fit(cloud_size)
        if self._wiring and self._timer:
            self.collect()
            self._wiring.read_heavy(self._timer, just_stepped=False)

    def _settled(self) -> bool:
        """Whether commands flow, so that a topic which is still unmatched is not a vital one."""
        if self._wiring is None or self._polls * _POLL < _DISCOVERY:
            return False
        return math.isnan(self._moved) and self._wiring.output.matched

    def _poll(self) -> None:
        wiring, self._polls = self._wiring, self._polls + 1
        if wiring is None:
            return
        if self._bond is not None:
            self._bond.beat()
        if time.monotonic() - self._stepped > _POLL:
            self.collect()
        for end in wiring.ends:
            if self._polls % _SLOW_POLLS == 0 or not (end.matched or self._settled()):
                end.refresh()
        if self._polls % 2 == 0:
            wiring.reporter.refresh()
        silence = time.monotonic() - self._stepped
        if (
            self._timer is not None
            and silence > _CLOCK_SILENCE + 1.0 / wiring.pipeline.config.filter.rate
        ):
            if math.isnan(self._moved):  # the base may not have stopped with the clock
                wiring.output.publish(ZERO)
                self._moved = now_of(self)
            reason = (
                "the clock has stopped: the simulation is paused, or"
                " use_sim_time is set with no /clock"
            )
            wiring.reporter.report(
                Result(ZERO, math.nan, Status.STALE_INPUT, reason), now_of(self), 0.0
            )

    def _on_enable(self, request: Any, response: Any) -> Any:
        response.success, response.message = self._wiring is not None, "the node is not configured"
        if self._wiring is not None:
            self._wiring.pipeline.enabled = request.data
            response.message = (
                "filtering" if request.data else "disabled: commands pass through unchecked"
            )
        return response

    def _on_parameters(self, parameters: list[Any]) -> Any:
        changes = {p.name: _parameters.plain(p.value) for p in parameters if is_ours(p.name)}
        try:
            if self._wiring is not None:
                if any(
                    p.name == "use_sim_time" and p.value != self.get_parameter(p.name).value
                    for p in parameters
                ):
                    raise SettingsError("use_sim_time: cannot change while running")
                self._wiring.pipeline.update(changes)
            else:  # what depends on other settings is checked at configure
                known = declared(tuple(self._params.get("observation_sources", ["obstacles"])))
                refuse_unknown(changes, known)
                for name in changes:
                    if changes[name] is not None:
                        known[name][0].convert(name, changes[name])
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._params |= changes
        return SetParametersResult(successful=True)


def main() -> int:
    return run_node(FilterNode)


if __name__ == "__main__":
    raise SystemExit(main())
