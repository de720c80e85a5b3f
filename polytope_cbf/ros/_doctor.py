"""Names what is wrong in a live graph, and the fix. It publishes no command."""

from collections.abc import Iterator, Sequence
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSCompatibility, qos_check_compatible
from rclpy.signals import SignalHandlerOptions

from polytope_cbf.pipeline._discovery import guess_sources, of_type
from polytope_cbf.pipeline._settings import NODE_NAME
from polytope_cbf.ros import _lost_clouds
from polytope_cbf.ros._bypass import other_publishers
from polytope_cbf.ros._hearing import Hearing, spin
from polytope_cbf.ros._parameters import plain
from polytope_cbf.ros._runtime import tf_message_type
from polytope_cbf.ros._topics import base_subscribers, twist_types
from polytope_cbf.safety._result import Status

Finding = tuple[str, str, str]  # ok, note or problem; what; the fix
_DISCOVERY, _FILTER_SEARCH = 1.0, 4.0  # s
_CLOUD = "sensor_msgs/msg/PointCloud2"


def _live_params(node: Any) -> dict[str, Any] | None:
    """The running filter's parameters, if there is one in this namespace."""

    def answer(kind: Any, service: str, **fields: Any) -> Any:
        client = node.create_client(kind, f"{NODE_NAME}/{service}")
        if not client.wait_for_service(_FILTER_SEARCH):
            return None
        for _ in range(3):  # an answer can be lost while discovery is still under way
            request = client.call_async(kind.Request(**fields))
            rclpy.spin_until_future_complete(node, request, timeout_sec=1.0)
            if request.done():
                return request.result()
        return None

    listing = answer(ListParameters, "list_parameters")
    reply = listing and answer(GetParameters, "get_parameters", names=listing.result.names)
    if not reply:
        return None
    values = (plain(parameter_value_to_python(value)) for value in reply.values)
    return dict(zip(listing.result.names, values, strict=True))


class _Examination:
    def __init__(self, hearing: Hearing) -> None:
        self.hearing, self.node, self.pipeline = hearing, hearing.node, hearing.pipeline

    def findings(self, seconds: float) -> Iterator[Finding]:
        config = self.pipeline.config
        for name, key, topic, types in self.hearing.inputs():
            found = list(self._wiring(key, topic, types))
            found += self._content(name, topic) if self.hearing.heard[topic] else []
            if _CLOUD in types:
                found += self._losses(name, topic, seconds)
            yield from found
            if not found:
                yield (
                    "ok",
                    f"{name}: {self._resolved(topic)} at {self.hearing.rate(topic):.0f} Hz",
                    "",
                )
        yield from (("note", advice, "") for advice in self.pipeline.advice())
        if self.hearing.learnt:
            yield "note", "the base is slower than its settings say", f"set {self.hearing.learnt}"
        stamped, topic = config.node.enable_stamped_cmd_vel, config.node.cmd_vel_in_topic
        found = list(self._wiring("cmd_vel_in_topic", topic, twist_types(stamped), may_idle=True))
        yield from found or [("ok", f"nominal command: {self._resolved(topic)}", "")]
        topic = config.node.cmd_vel_out_topic
        yield from list(self._output(topic, stamped)) or [
            ("ok", f"safe command: {self._resolved(topic)}", "")
        ]

    def _resolved(self, topic: str) -> str:
        return str(self.node.resolve_topic_name(topic))

    def _wiring(
        self, key: str, topic: str, types: Sequence[str], may_idle: bool = False
    ) -> Iterator[Finding]:
        name, offers = self._resolved(topic), self.node.get_publishers_info_by_topic(topic)
        if not offers:
            others = [t for t in of_type(published_topics(self.node), types) if t != name]
            fix = f"start its publisher, or set {key}" + (
                f" to one of {', '.join(others)}" if others else ""
            )
            yield "note" if may_idle else "problem", f"{name} is silent: nothing publishes it", fix
        elif not any(info.topic_type in types for info in offers):
            fix = (
                "unset enable_stamped_cmd_vel"
                if may_idle
                else f"correct {key}, or the source's type"
            )
            yield (
                "problem",
                f"{name} has the wrong type: {offers[0].topic_type}, not {' or '.join(types)}",
                fix,
            )
        elif not self.hearing.heard[topic]:
            fix = (
                "that is fine while nothing drives"
                if may_idle
                else f"check that {offers[0].node_name} is active and its device is on"
            )
            yield (
                "note" if may_idle else "problem",
                f"{name} is silent, though {offers[0].node_name} advertises it",
                fix,
            )
        for listener in self.node.get_subscriptions_info_by_topic(topic):
            for offer in offers:
                verdict, why = qos_check_compatible(offer.qos_profile, listener.qos_profile)
                if verdict == QoSCompatibility.ERROR and listener.node_name != self.node.get_name():
                    what = (
                        f"{name}: the QoS of {listener.node_name} does not match"
                        f" {offer.node_name}'s: {why.strip('; ')}"
                    )
                    yield "problem", what, "make the subscriber best-effort and volatile"

    def _losses(self, name: str, topic: str, seconds: float) -> Iterator[Finding]:
        offers, pipeline = self.node.get_publishers_info_by_topic(topic), self.pipeline
        stamps, silence = pipeline.stamps[name], self.hearing.silence(name)
        timeout = pipeline.config.timeout(name)
        if what := _lost_clouds.lost_clouds(offers, stamps, seconds, silence, timeout):
            yield "problem", f"{name}: {what}", _lost_clouds.FIX

    def _content(self, name: str, topic: str) -> Iterator[Finding]:
        faults = [fault for fault in self.hearing.faults[name].elements() if fault]
        if len(faults) > 0.1 * self.hearing.faults[name].total():
            status, reason = faults[-1]
            missing_tf = (
                "" if tf_message_type() else " (tf2_msgs is not installed, so /tf is not read)"
            )
            fix = {
                Status.CLOCK_SKEW: "clock skew: give every node the same use_sim_time,"
                " and run chrony on each machine",
                Status.NO_TRANSFORM: f"publish the missing transform{missing_tf}, or set"
                f" the frame ids or {name}.mount_pose",
                Status.SENSOR_FAULT: "clean the sensor, or restart its driver",
                Status.STALE_INPUT: "publish it faster, or raise its timeout",
            }.get(status, "correct the publisher")
            yield "problem", reason, fix
        if self.hearing.self_hits[name] > 0.5 * self.hearing.placed_looks[name]:
            what = f"{name}: self-hits: returns on {self._resolved(topic)} lie inside the footprint"
            yield (
                "problem",
                what,
                f"if they are the robot's own body, set {name}.self_mask: footprint",
            )

    def _output(self, topic: str, stamped: bool | None) -> Iterator[Finding]:
        name, bases = self._resolved(topic), base_subscribers(self.node, topic)
        nominal = self._resolved(self.pipeline.config.node.cmd_vel_in_topic)
        for other in sorted(other_publishers(self.node, topic, self._resolved(NODE_NAME))):
            who = other.removeprefix(self.node.get_namespace().rstrip("/") + "/")
            what = f"{name} has another publisher, {who}, whose commands bypass the filter"
            yield "problem", what, f"send them to {nominal}, or stop that node"
        if not bases:
            yield (
                "problem",
                f"nothing subscribes to {name}",
                "start the base, or correct cmd_vel_out_topic",
            )
        for info in bases:
            if info.topic_type not in twist_types(stamped):
                yield (
                    "problem",
                    f"{name} has the wrong type: {info.node_name} takes {info.topic_type}",
                    "unset enable_stamped_cmd_vel",
                )
            elif info.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL:
                yield (
                    "problem",
                    f"{name}: the QoS of {info.node_name} asks for latched commands",
                    "make it volatile",
                )


def published_topics(node: Any) -> dict[str, str]:
    return {
        topic: kinds[0]
        for topic, kinds in node.get_topic_names_and_types()
        if node.count_publishers(topic)
    }


def examine(params: dict[str, Any] | None, namespace: str, seconds: float) -> list[Finding]:
    """With no `params`, those of the running filter are used, or else a guess from the topics."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("polytope_cbf_doctor", namespace=namespace)
    try:
        spin(node, _DISCOVERY)
        findings: list[Finding] = []
        params = params or _live_params(node)
        if params is None:
            topics = {
                t: kind
                for t, kind in published_topics(node).items()
                if t.startswith(node.get_namespace())
            }
            params = {
                "robot_radius": 0.1,
                "use_sim_time": "/clock" in published_topics(node),
            } | guess_sources(topics)
            findings.append(
                (
                    "note",
                    "no filter is running, so the topics and a small round robot are assumed",
                    "give --params",
                )
            )
        node.set_parameters([Parameter("use_sim_time", value=bool(params.get("use_sim_time")))])
        hearing = Hearing(node, params)
        seconds = hearing.listen(seconds)
        return findings + list(_Examination(hearing).findings(seconds))
    finally:
        node.destroy_node()
        rclpy.try_shutdown()
