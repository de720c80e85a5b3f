"""The real node over DDS: its CPU beside an idle node's, its start-up, and runs under load."""

import argparse
import array
import itertools
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import CameraInfo, Image, LaserScan, PointCloud2
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from benchmarks.reporting.command import verdict
from benchmarks.timing.workloads import ROBOT, cloud_at, depth_at, record, room_laser, slalom
from polytope_cbf import Obstacles
from polytope_cbf._jit import Array
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.ros._cloud_message import cloud_message
from polytope_cbf.ros._markers import marker, set_pose
from polytope_cbf.ros._processes import NodeProcess, isolate
from polytope_cbf.ros._sim_node import scan_message
from polytope_cbf.sensors._messages import twist_of
from polytope_cbf.sim._outlines import star

SCAN = ROBOT | {"observation_sources": ["scan"], "scan.type": "scan", "stop_pub_timeout": 1e6}
CLOUD = ROBOT | {
    "observation_sources": ["cloud"],
    "cloud.type": "pointcloud",
    "cloud.mount_pose": [0.0, 0.0, 0.4, 0.0, 0.0, 0.0],
    "stop_pub_timeout": 1e6,
}
DEPTH = CLOUD | {"cloud.type": "depth_image", "cloud.topic": "depth"}


class Robot:
    """Plays a drive through the slalom to a node, there and back, and notes its commands."""

    def __init__(
        self, executable: str, params: dict[str, Any], environment: dict[str, str] | None = None
    ) -> None:
        namespace = f"/bench_{os.getpid()}_{time.monotonic_ns()}"
        self.node, self.arrivals, self.moving = (
            rclpy.create_node("robot", namespace=namespace),
            [],
            0,
        )
        self.commands: list[tuple[float, ...]] = []  # the system's time, and the twist
        self.saver = self.node.create_client(Trigger, "safety_filter/save_incident")
        states = record(Obstacles(circles=slalom(60)))
        self._states, self._index = (
            [(s, 1.0) for s in states] + [(s, -1.0) for s in states[::-1]],
            0,
        )
        self._odometry = self.node.create_publisher(Odometry, "odom", 10)
        self._nominal = self.node.create_publisher(Twist, "cmd_vel_nominal", 10)
        self.node.create_subscription(Twist, "cmd_vel", self._on_command, 100)
        self.node.create_timer(0.02, self._move)
        before = dict(os.environ)
        os.environ.update(environment or {})
        self.started, self.child = time.monotonic(), NodeProcess(executable, namespace, params)
        os.environ.clear()
        os.environ.update(before)

    def _on_command(self, message: Any) -> None:
        self.arrivals.append(time.monotonic())
        self.commands.append((time.time(), *twist_of(message)))
        self.moving += message.linear.x != 0.0

    def _header(self, frame: str) -> Any:
        return Header(stamp=self.node.get_clock().now().to_msg(), frame_id=frame)

    def _move(self) -> None:
        self._index = (self._index + 1) % len(self._states)
        (state, sign), odometry, nominal = (
            self._states[self._index],
            Odometry(header=self._header("odom")),
            Twist(),
        )
        set_pose(odometry.pose.pose, *state.pose)
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = (
            sign * state.velocity[0],
            sign * state.velocity[2],
        )
        nominal.linear.x, nominal.angular.z = sign * state.nominal[0], sign * state.nominal[2]
        self._odometry.publish(odometry)
        self._nominal.publish(nominal)

    def sense(self, topic: str, kind: Any, rate: float, make: Callable[[Any, Any], Any]) -> None:
        publisher = self.node.create_publisher(kind, topic, 1)
        self.node.create_timer(
            1 / rate,
            lambda: publisher.publish(
                make(self._header("base_link"), self._states[self._index][0].pose)
            ),
        )

    def spin(self, seconds: float, done: Callable[[], Any] = lambda: False) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end and not done():
            rclpy.spin_once(self.node, timeout_sec=0.1)
            if self.child.process.poll() is not None:
                sys.exit(self.child.output)

    def close(self) -> None:
        self.child.stop()
        self.node.destroy_node()


def with_laser(executable: str, params: dict[str, Any]) -> Robot:
    robot, laser = Robot(executable, params), room_laser(1080)
    robot.sense(
        "scan", LaserScan, 40, lambda header, pose: scan_message(laser, header, laser.scan(pose))
    )
    return robot


def cpu_share(executable: str, params: dict[str, Any], seconds: float) -> float:
    import psutil

    robot = with_laser(executable, params)
    robot.spin(120, lambda: len(robot.arrivals) > 100)
    process = psutil.Process(robot.child.process.pid)
    process.cpu_percent()
    robot.spin(seconds)
    share = process.cpu_percent()
    robot.close()
    return float(share)


def cpu(seconds: float) -> bool:
    nodes = [
        ("safety_filter_node", SCAN),
        ("benchmarks.idle_node", {}),
        ("benchmarks.idle_node", {"plain": True}),
    ]
    ours, idle, plain = np.median(
        [[cpu_share(*node, seconds) for node in nodes] for _ in range(3)], axis=0
    )
    print(
        f"CPU: {ours:.1f} % of a core; an idle node on the same executor"
        f" {idle:.1f} % ({ours / idle:.2f}×);"
        f" on rclpy's default executor {plain:.1f} % ({ours / plain:.2f}×)"
    )
    return True  # it has no target


def start_up() -> bool:
    times = []
    with tempfile.TemporaryDirectory() as empty:
        for environment in ({}, {"NUMBA_CACHE_DIR": empty}):
            robot = Robot("safety_filter_node", SCAN, environment)
            robot.spin(300, lambda robot=robot: robot.arrivals)
            times.append(robot.arrivals[0] - robot.started)
            robot.close()
    print(
        f"first command after {times[0]:.1f} s with a warm kernel cache"
        f" (target 3 s), {times[1]:.1f} s with a cold one"
    )
    return bool(times[0] <= 3.0)


def _gaps(probe: NodeProcess, since: float) -> Array:
    """Between commands, in ms."""
    lines = probe.output.split("\n")[:-1]
    arrivals = np.array([line for line in lines if line[:1].isdigit()], dtype=float)
    return 1e3 * np.diff(arrivals[arrivals > since])


def _tracked(header: Any, time: float) -> Any:
    """A tracker's 200 boxes, cylinders and concave outlines beside the way. All of them move."""
    made = [Marker(action=Marker.DELETEALL)]
    for number in range(200):
        kind = (Marker.CUBE, Marker.CYLINDER, Marker.LINE_STRIP, Marker.LINE_STRIP)[number % 4]
        ring = star(np.random.default_rng(number), 0.1, 0.3) if kind == Marker.LINE_STRIP else []
        made.append(marker(header, "tracks", kind, ring, (1.0, 1.0, 1.0), 0.4))
        x, side = 0.2 * number - 5.0 + 0.3 * math.sin(0.5 * math.pi * time), (-1) ** (number // 4)
        made[-1].id = number
        set_pose(made[-1].pose, x, side * (3.5 + number % 3), time)
    return MarkerArray(markers=made)


def shapes(seconds: float) -> bool:
    robot = Robot("safety_filter_node", ROBOT | {"stop_pub_timeout": 1e6})
    probe = NodeProcess("benchmarks.gap_probe", robot.node.get_namespace(), {})
    # As bytes, made beforehand: rclpy takes longer to write them than the node takes to read them.
    header = Header(frame_id="odom")
    arrays = itertools.cycle([serialize_message(_tracked(header, 0.1 * k)) for k in range(40)])
    robot.sense("obstacles", MarkerArray, 10.01, lambda *_: next(arrays))
    robot.spin(120, lambda: robot.moving > 200)
    robot.moving, before, began = 0, len(robot.arrivals), time.monotonic()
    robot.spin(seconds)
    gaps, moving = _gaps(probe, began), robot.moving / (len(robot.arrivals) - before)
    probe.stop()
    robot.close()
    print(
        f"{seconds:.0f} s of 200 moving markers at 10 Hz: {np.mean(gaps < 30):.3%} of {len(gaps)}"
        f" gaps under 30 ms (target 99.9 %), longest {gaps.max():.0f} ms;"
        f" {moving:.0%} of commands moving"
    )
    return bool(np.mean(gaps < 30) >= 0.999 and moving > 0.5)


def _made_beforehand(make: Callable[[Any], Any], stride: int) -> Callable[[Any, Any], Any]:
    """For every so many poses, so that simulating the sensor is no second load on the machine."""
    poses = np.array([state.pose for state in record(Obstacles(circles=slalom(60)))[::stride]])
    messages = [make(pose) for pose in poses]

    def nearest(header: Any, pose: Any) -> Any:
        message = messages[np.abs(poses - pose).sum(axis=1).argmin()]
        message.header = header
        return message

    return nearest


def soak(seconds: float, incident_dir: str = "") -> bool:
    params = CLOUD | {"incident_dir": incident_dir}
    robot, laser = Robot("safety_filter_node", params), room_laser(300_000 // 64)
    clouds = _made_beforehand(lambda pose: cloud_message(cloud_at(laser, pose, 64)), 3)
    # A little fast, so that clouds arrive at every phase of the period, not at a lucky one.
    robot.sense("cloud", PointCloud2, 10.01, clouds)
    what = "300,000-point clouds at 10 Hz"
    if not incident_dir:
        return _endure(robot, what, seconds, busy=True)
    robot.node.create_timer(20.0, lambda: robot.saver.call_async(Trigger.Request()))
    holds = _endure(robot, f"{what} with the recorder on", seconds, busy=True, megabytes=500)
    print(f"{len(os.listdir(incident_dir))} incidents are in the folder")
    return holds


def recorded_soak(seconds: float) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        return soak(seconds, folder)


def with_camera(params: dict[str, Any]) -> Robot:
    robot, laser = Robot("safety_filter_node", params), room_laser(2160)
    size, focal = {"width": 640, "height": 480}, 385.0

    def image(pose: Any) -> Any:
        data = array.array("B", depth_at(laser, pose, (640, 480), focal).tobytes())
        return Image(**size, encoding="16UC1", step=1280, data=data)

    k = [focal, 0.0, 319.5, 0.0, focal, 239.5, 0.0, 0.0, 1.0]
    robot.sense("depth", Image, 30.03, _made_beforehand(image, 1))
    robot.sense("camera_info", CameraInfo, 30.03, lambda at, _: CameraInfo(header=at, k=k, **size))
    return robot


def depth(seconds: float, busy: bool) -> bool:
    return _endure(with_camera(DEPTH), "640 × 480 depth images at 30 Hz", seconds, busy)


def _endure(robot: Robot, what: str, seconds: float, busy: bool, megabytes: float = 400) -> bool:
    """If `busy`, another process takes one core meanwhile."""
    import psutil

    # Gaps are timed in a process of their own: this one is busy sending readings.
    probe = NodeProcess("benchmarks.gap_probe", robot.node.get_namespace(), {})
    with subprocess.Popen(
        [
            sys.executable,
            "-c",
            f"import time\nt = time.time()\nwhile time.time() < t + {(seconds + 60) * busy}: pass",
        ]
    ) as hog:
        robot.spin(120, lambda: robot.moving > 200)
        process, memory, began = psutil.Process(robot.child.process.pid), [], time.monotonic()
        robot.moving, before = 0, len(robot.arrivals)
        process.cpu_percent()
        for _ in range(20):
            robot.spin(seconds / 20)
            memory.append(process.memory_info().rss / 1e6)
        share = process.cpu_percent()
        hog.kill()
    gaps, moving = _gaps(probe, began), robot.moving / (len(robot.arrivals) - before)
    probe.stop()
    robot.close()
    growth = np.mean(memory[-5:]) - np.mean(memory[:5])
    print(
        f"{seconds:.0f} s of {what}{', one core busy' * busy}:"
        f" {np.mean(gaps < 30):.3%} of {len(gaps)} gaps under 30 ms"
        f" (target 99.9 %), longest {gaps.max():.0f} ms; {moving:.0%} of commands moving;"
        f" memory {max(memory):.0f} MB, change {growth:+.1f} MB;"
        f" {share:.0f} % of a core, at a load of {os.getloadavg()[0]:.1f}"
    )
    small = max(memory) < megabytes and growth < 10
    return bool(np.mean(gaps < 30) >= 0.999 and small and moving > 0.5)


def main() -> int:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument(
        "--only", choices=["cpu", "start", "soak", "shapes", "depth", "recorder"], action="append"
    )
    options.add_argument("--soak", type=float, default=600.0, help="seconds (%(default)s)")
    args = options.parse_args()
    for params in (SCAN, CLOUD, DEPTH):
        Pipeline(params).warm_up()
    isolate()
    rclpy.init(args=[])
    parts = {"cpu": lambda: cpu(8.0), "start": start_up, "soak": lambda: soak(args.soak)}
    parts["recorder"] = lambda: recorded_soak(args.soak)
    parts["shapes"] = lambda: shapes(args.soak / 4)
    parts["depth"] = lambda: all([depth(args.soak / 4, busy) for busy in (False, True)])
    return verdict(all([parts[name]() for name in args.only or parts]))


if __name__ == "__main__":
    sys.exit(main())
