"""Runs a scenario as separate nodes over DDS, and records it from their topics."""

import contextlib
import math
import os
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64, String

from polytope_cbf._jit import Vector3
from polytope_cbf.ros._processes import NodeProcess, isolate
from polytope_cbf.ros._runtime import LATCHED
from polytope_cbf.sensors._messages import pose_of, seconds, twist_of
from polytope_cbf.sim._graph import NodeSpec, graph, namespaces
from polytope_cbf.sim._recording import Log, Recording
from polytope_cbf.sim._scenario import Scenario, load_planar
from polytope_cbf.sim._world import Referee

_START_UP = 180.0  # s; a cold kernel cache takes most of a minute


class DemoError(RuntimeError):
    """A node died, or never came up."""


class Recorder:
    """The run begins at the first command that moves the first robot."""

    def __init__(self, node: Any, scenario: Scenario, pose_topic: str = "odom") -> None:
        self.log, self.began = Log(), math.nan
        self.poses = [agent.start for agent in scenario.agents]
        self.track: list[list[Vector3]] = [list(self.poses)]
        self.command_times: list[float] = []
        self._latest: dict[str, Any] = {"nominal": (0.0, 0.0, 0.0), "status": ""}
        self._stamp, self.filtering = 0.0, False
        prefixes = [name and name + "/" for name in namespaces(scenario)]
        for index, prefix in enumerate(prefixes):
            node.create_subscription(
                Odometry, prefix + pose_topic, lambda m, k=index: self._on_odometry(k, m), 100
            )
        first, note = prefixes[0], self._latest.update
        self._node = node
        self._commands = node.create_subscription(Twist, first + "cmd_vel", self._on_command, 100)
        node.create_subscription(
            Twist, first + "cmd_vel_nominal", lambda m: note(nominal=twist_of(m)), 1
        )
        node.create_subscription(
            String, first + "safety_filter/status", lambda m: note(status=m.data), LATCHED
        )
        node.create_subscription(Float64, first + "safety_filter/step_time", self._on_step, 100)

    @property
    def status(self) -> str:
        return str(self._latest["status"])

    def _on_odometry(self, index: int, message: Any) -> None:
        x, y, yaw = pose_of(message.pose.pose).pose()
        before = self.poses[index][2]
        self.poses[index] = x, y, before + math.remainder(yaw - before, math.tau)
        if index == len(self.poses) - 1:
            self._stamp = seconds(message.header.stamp)
            self.track.append(list(self.poses))

    def _on_command(self, message: Any) -> None:
        self._latest["command"] = command = twist_of(message)
        if math.isnan(self.began) and any(command) and self._stamp:
            self.began = self._stamp
        if not math.isnan(self.began):
            self.command_times.append(time.monotonic())

    def _on_step(self, message: Any) -> None:
        self.filtering = self.filtering or bool(
            self._stamp and self._node.count_publishers(self._commands.topic_name)
        )
        latest, now = self._latest, self._stamp - self.began
        if now >= 0.0 and (not self.log.times or now > self.log.times[-1]):
            self.log.add(
                now,
                list(self.poses),
                latest["nominal"],
                latest["command"],
                latest["status"],
                message.data,
            )


def run_demo(
    name: str, overrides: Mapping[str, Any], progress: Callable[[float], None]
) -> Recording:
    """`progress` is given the seconds driven so far."""
    scenario, root = load_planar(name, overrides), f"/demo_{os.getpid()}"
    specs, referee = graph(name, overrides, root + "/fleet"), Referee(scenario)
    isolate()
    with contextlib.ExitStack() as stack:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        node = rclpy.create_node("recorder", namespace=root)
        stack.callback(node.destroy_node)
        recorder, children = Recorder(node, scenario), []

        def start(chosen: list[NodeSpec]) -> None:
            for spec in chosen:
                namespace = f"{root}/{spec.namespace}".rstrip("/")
                children.append(NodeProcess(spec.executable, namespace, spec.params))
                stack.callback(children[-1].stop)

        # Nothing drives until the recorder hears the filter, so that the whole run is judged.
        drivers = [spec for spec in specs if spec.executable == "nominal_controller_node"]
        start([spec for spec in specs if spec not in drivers])
        log, deadline, checked = recorder.log, time.monotonic() + _START_UP, 0.0
        while not (
            log.times
            and (log.times[-1] >= scenario.keys.time_limit or referee.arrived(log.poses[-1]))
        ):
            rclpy.spin_once(node, timeout_sec=0.1)
            if recorder.filtering and len(children) < len(specs):
                start(drivers)
            if time.monotonic() > checked + 0.2:
                checked = time.monotonic()
                progress(log.times[-1] if log.times else 0.0)
                for child in children:
                    if child.process.poll() is not None:
                        raise DemoError(f"{child.name} ended early:\n{child.output}")
                if checked > deadline + scenario.keys.time_limit * bool(log.times):
                    raise DemoError(
                        "the robot never moved:\n" + "".join(child.output for child in children)
                    )
    notes = [f"{len(specs)} nodes ran as separate processes over DDS."]
    recording = referee.recording(log, float(referee.clearances(recorder.track).min()), notes)
    gaps = np.diff(recorder.command_times)
    if len(gaps):
        recording.summary.update(
            command_rate=float(1.0 / gaps.mean()), longest_gap=float(gaps.max())
        )
    return recording
