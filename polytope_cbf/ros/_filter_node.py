"""safety_filter_node: a lifecycle node between a planner's cmd_vel and the base's."""

import gc
import logging
import math
import time
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.exceptions import NameValidationException
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import SetBool, Trigger

from polytope_cbf._errors import InputError, SettingsError, quote
from polytope_cbf._schema import build, refuse_unknown
from polytope_cbf.control._result import Result, Status
from polytope_cbf.geometry._twist import ZERO
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.pipeline._settings import NODE_NAME, Config, NodeSettings, declared, is_ours
from polytope_cbf.ros import _parameters
from polytope_cbf.ros._bond import Bond
from polytope_cbf.ros._clock import RosClock, SteadyClock
from polytope_cbf.ros._inbox import Inbox
from polytope_cbf.ros._reporter import Reporter, RosLog
from polytope_cbf.ros._runtime import run_node
from polytope_cbf.ros._stepper import Stepper
from polytope_cbf.ros._topics import CommandPublisher, Listener, twist_types
from polytope_cbf.ros._world_topics import listen_to_world
from polytope_cbf.sensors._unexpected import LOGGER

_POLL = 0.25  # s between looks at the graph while a topic is unmatched
_LONGEST_WAIT = 0.1  # s for a message, so that a signal is soon acted on
_SLOW_POLLS = 4  # polls between those looks once all are matched, or the robot moves
_DISCOVERY = 5.0  # s after the start, in which DDS may yet find a latched shape
_CLOCK_SILENCE = 1.0  # s of wall time
_OPTIONAL = ("footprint_topic", "robot_description_topic", "stop_topic")


def check_topics(node: Any, config: Config) -> None:
    """Refuse a topic name that ROS would not take, or an output that loops back to the input."""
    topics = {key: value for key, value in vars(config.node).items() if key.endswith("_topic")}
    topics["robot_description_topic"] = config.filter.robot_description_topic
    topics |= {f"{name}.topic": source.topic for name, source in config.sources.items()}
    for name, source in config.sources.items():
        topics |= {f"{name}.{k}": v for k, v in vars(source).items() if k.endswith("_topic") and v}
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
        stamped, simulated = (
            settings.enable_stamped_cmd_vel,
            node.get_parameter("use_sim_time").value,
        )
        self.clock = clock = RosClock(node) if simulated else SteadyClock()
        nominal = Listener(
            node,
            settings.cmd_vel_in_topic,
            twist_types(stamped),
            lambda m: pipeline.on_nominal(clock.restamped(m), clock.seconds()),
        )
        self.output = CommandPublisher(
            node, settings.cmd_vel_out_topic, stamped, settings.base_frame_id
        )
        self.reporter = Reporter(node, pipeline, clock)
        world = listen_to_world(node, pipeline, stopped=node.stop_now, clock=clock)
        self.ends: list[Any] = [nominal, self.output, *world]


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
        self._stepper: Stepper | None = None  # while it is active
        self._stopped = False
        LOGGER.addHandler(RosLog(self))
        LOGGER.propagate = False
        LOGGER.setLevel(logging.INFO)
        self._error: Exception | None = None
        self._polls, self._polled = 0, time.monotonic()
        self._bond = None if own.autostart else Bond(self, _POLL)
        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_service(SetBool, "~/enable", self._on_enable)
        self.create_service(Trigger, "~/clear_map", self._on_clear_map)
        self.create_service(Trigger, "~/save_incident", self._on_save_incident)
        self._survive_refused_transitions()
        if own.autostart:
            if self.trigger_configure() != TransitionCallbackReturn.SUCCESS:
                raise self._error or InputError("the node could not be configured")
            self.trigger_activate()

    def on_configure(self, state: Any) -> Any:
        gc.unfreeze()  # or what an earlier configuration held would never be freed
        gc.collect()  # now, so that the new one takes its place in memory
        try:
            self._wiring = _Wiring(self, self._params)
        except Exception as error:  # rclpy would swallow it
            self._error = error
            self.get_logger().error(str(error))
            return TransitionCallbackReturn.FAILURE
        self._wiring.pipeline._stop = self._stopped
        gc.collect()
        gc.freeze()  # a full collection of the compiler's objects would take several periods
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> Any:
        wiring = self._wiring
        assert wiring is not None
        robot = wiring.pipeline.config.filter
        wiring.pipeline._forget_commands()
        self._stepper = Stepper(wiring.pipeline, wiring.clock, wiring.output, wiring.reporter)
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
        self.deliver()
        if self._wiring is not None:
            # A footprint that came on its topic is still on the robot, and may not be sent again.
            carried = self._wiring.pipeline.config.filter.footprint
            self._params |= {} if carried is None else {"footprint": carried}
            self._stopped = self._wiring.pipeline._stop  # nor may a stop
            self._wiring.pipeline._stop_recording()
            for end in (*self._wiring.ends, self._wiring.reporter):
                end.close()
        self._wiring = None
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def _survive_refused_transitions(self) -> None:
        """Jazzy's rclpy raises on a transition that is not open, which would end the node."""
        service = next(one for one in self.services if one.srv_type is ChangeState)
        change = service.callback

        def change_or_refuse(request: Any, response: Any) -> Any:
            try:
                return change(request, response)
            except RuntimeError:
                asked = request.transition.label or request.transition.id
                self.get_logger().warning(f"transition {asked} is refused in this state")
                response.success = False
                return response

        service.callback = change_or_refuse

    def halt(self) -> None:
        """Stop filtering, and leave the base with a zero command."""
        self.stop_now()
        self._stepper = None
        if self._bond is not None:
            self._bond.end()
        if self._wiring is not None and self._wiring.pipeline._recorder is not None:
            self._wiring.pipeline._recorder.flush()

    def stop_now(self) -> None:
        if self._stepper is not None:
            self._stepper.stop()

    def turn(self, executor: Any) -> None:
        """Take in what has come, then do what is due.

        The node keeps its own time. A ROS timer would queue behind a flood of messages.
        """
        patience = min(self._polled + _POLL - time.monotonic(), _LONGEST_WAIT)
        if self._stepper is not None:
            patience = min(patience, self._stepper.patience())
        heard = self.receive(executor, max(patience, 0.0))
        if self._stepper is not None:
            self._stepper.work(heard)
        if time.monotonic() - self._polled >= _POLL:
            self._polled = time.monotonic()
            self._poll()

    def _settled(self) -> bool:
        """Whether commands flow, so that a topic which is still unmatched is not a vital one."""
        if self._wiring is None or self._stepper is None or self._polls * _POLL < _DISCOVERY:
            return False
        return self._stepper.moving and self._wiring.output.matched

    def _poll(self) -> None:
        wiring, stepper, self._polls = self._wiring, self._stepper, self._polls + 1
        if wiring is None:
            return
        if self._bond is not None:
            self._bond.beat()
        for end in wiring.ends:
            if self._polls % _SLOW_POLLS == 0 or not (end.matched or self._settled()):
                end.refresh()
        if self._polls % 2 == 0:
            wiring.reporter.refresh()
        longest = _CLOCK_SILENCE + 1.0 / wiring.pipeline.config.filter.rate
        if stepper is not None and time.monotonic() - stepper.stepped > longest:
            stepper.stop_with_clock()
            reason = (
                "the clock has stopped: the simulation is paused, or"
                " use_sim_time is set with no /clock"
            )
            wiring.reporter.report(
                Result(ZERO, math.nan, Status.STALE_INPUT, reason), wiring.clock.seconds(), 0.0
            )

    def _on_enable(self, request: Any, response: Any) -> Any:
        response.success, response.message = self._wiring is not None, "the node is not configured"
        if self._wiring is not None:
            self._wiring.pipeline.enabled = request.data
            response.message = (
                "filtering" if request.data else "disabled: commands pass through unchecked"
            )
        return response

    def _on_clear_map(self, request: Any, response: Any) -> Any:
        response.success, response.message = self._wiring is not None, "the node is not configured"
        if self._wiring is not None:
            self._wiring.pipeline.clear_map()
            response.message = "the map holds only what the sensors show now"
        return response

    def _on_save_incident(self, request: Any, response: Any) -> Any:
        """It answers at once with the file's name. The log tells when the file is there."""
        try:
            if self._wiring is None:
                raise InputError("the node is not configured")
            response.success, response.message = (
                True,
                str(self._wiring.pipeline._recording().save()[0]),
            )
        except InputError as error:
            response.success, response.message = False, str(error)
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
