"""Names what is wrong in a live graph, and the fix. It publishes no command."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSCompatibility, qos_check_compatible
from rclpy.signals import SignalHandlerOptions

from polytope_cbf.control._result import Status
from polytope_cbf.pipeline._absent import absent_advice
from polytope_cbf.pipeline._discovery import guess_sources, of_type
from polytope_cbf.pipeline._settings import NODE_NAME
from polytope_cbf.ros import _lost_clouds
from polytope_cbf.ros._bypass import other_publishers
from polytope_cbf.ros._hearing import Hearing, sample, spin
from polytope_cbf.ros._inquiry import ailment, find_filters, live_params, senders_behind
from polytope_cbf.ros._runtime import tf_message_type
from polytope_cbf.ros._topics import base_subscribers, twist_types
from polytope_cbf.sensors._range_source import range_sources

Finding = tuple[str, str, str]  # ok, note or problem; what; the fix
_DISCOVERY = 1.0  # s


class _Examination:
    def __init__(self, hearing: Hearing) -> None:
        self.hearing, self.node, self.pipeline = hearing, hearing.node, hearing.pipeline

    def findings(self, seconds: float) -> Iterator[Finding]:
        config = self.pipeline.config
        large = {
            kind for one in range_sources().values() if one.heavy for kind in one.message_types
        }
        for name, key, topic, types in self.hearing.inputs():
            found = list(self._wiring(key, topic, types))
            found += self._content(name, topic) if self.hearing.heard[topic] else []
            if large.intersection(types):
                found += self._losses(name, topic, seconds)
            yield from found
            if not found:
                yield (
                    "ok",
                    f"{name}: {self._resolved(topic)} at {self.hearing.rate(topic):.0f} Hz",
                    "",
                )
        for _, key, topic, types in self.hearing.calibrations():
            yield from self._wiring(key, topic, types)
        if absent := absent_advice(self.pipeline.feeds):
            yield "note", absent, ""
        own = self.pipeline._unguarded()
        yield from (("problem", why, "") for why in filter(None, [self.hearing.unguarded or own]))
        yield from (("note", advice, "") for advice in self.pipeline.advice() if advice != own)
        yield from self._stop(config.node.stop_topic) if config.node.stop_topic else ()
        if self.hearing.learnt:
            yield "note", "the base is slower than its settings say", f"set {self.hearing.learnt}"
        stamped, topic = config.node.enable_stamped_cmd_vel, config.node.cmd_vel_in_topic
        found = list(self._wiring("cmd_vel_in_topic", topic, twist_types(stamped), may_idle=True))
        found += [] if self.hearing.heard[topic] else self._stalled_senders(topic)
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
            ours = (name, self._resolved(self.pipeline.config.node.cmd_vel_out_topic))
            others = [t for t in of_type(published_topics(self.node), types) if t not in ours]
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

    def _stop(self, topic: str) -> Iterator[Finding]:
        name = self._resolved(topic)
        if self.pipeline._stop:
            yield "note", f"{name} is true, so the robot is stopped", "publish false to go on"
        elif not self.node.count_publishers(topic):
            yield "note", f"nothing publishes {name}", "check stop_topic, if something should"

    def _stalled_senders(self, topic: str) -> Iterator[Finding]:
        for sender in senders_behind(self.node, self._resolved(topic), twist_types(None)):
            if trouble := ailment(self.node, sender):
                what = f"{sender} {trouble}, so its commands do not reach {self._resolved(topic)}"
                yield "problem", what, "read its log, then activate or restart it"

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
        for other in sorted(other_publishers(self.node, topic, self.hearing.filter_name)):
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
    """With no `params`, those of each running filter are used, or else a guess from the topics."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        with _doctor_in(namespace) as node:
            spin(node, _DISCOVERY)
            filters = find_filters(node, node.get_namespace())
            if not filters:
                return _examine_without_filter(node, params, seconds)
        return [finding for name in filters for finding in _examine_filter(name, params, seconds)]
    finally:
        rclpy.try_shutdown()


@contextmanager
def _doctor_in(namespace: str) -> Iterator[Any]:
    node = rclpy.create_node("polytope_cbf_doctor", namespace=namespace)
    try:
        yield node
    finally:
        node.destroy_node()


def _examine_filter(name: str, params: dict[str, Any] | None, seconds: float) -> list[Finding]:
    namespace, _, own_name = name.rpartition("/")
    with _doctor_in(namespace) as node:
        params = params or live_params(node, name)
        trouble = ailment(node, name) if params else "does not answer"
        fix = "read its log; it may be compiling, or wait for its lifecycle manager"
        state = ("problem", f"{name} {trouble}", fix) if trouble else ("note", f"found {name}", "")
        return [state, *(_listen(node, params, seconds, own_name) if params else [])]


def _examine_without_filter(
    node: Any, params: dict[str, Any] | None, seconds: float
) -> list[Finding]:
    if params:
        return _listen(node, params, seconds, NODE_NAME)
    published = published_topics(node)
    topics = {t: kind for t, kind in published.items() if t.startswith(node.get_namespace())}
    params = guess_sources(topics, lambda topic: sample(node, topic, topics[topic]))
    params |= {"robot_radius": 0.1, "use_sim_time": "/clock" in published}
    guess = "no filter is running, so the topics and a small round robot are assumed"
    return [("note", guess, "give --params"), *_listen(node, params, seconds, NODE_NAME)]


def _listen(node: Any, params: dict[str, Any], seconds: float, filter_name: str) -> list[Finding]:
    node.set_parameters([Parameter("use_sim_time", value=bool(params.get("use_sim_time")))])
    hearing = Hearing(node, params, filter_name)
    return list(_Examination(hearing).findings(hearing.listen(seconds)))
