"""A sourced Nav2 under `ros2 launch`, alone or through nav2.launch.py, on a simulated base."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import rclpy
from ament_index_python.packages import get_package_share_directory
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor

from benchmarks.live.base import LiveBase
from polytope_cbf._jit import Vector3
from polytope_cbf.ros._markers import set_pose
from polytope_cbf.ros._processes import die_with_parent
from polytope_cbf.sim._laser import SimulatedLaser
from polytope_cbf.sim._plant import Plant

ALONE, FILTERED = ("nav2_bringup", "bringup_launch.py"), ("polytope_cbf", "nav2.launch.py")
RADIUS = 0.22  # m, of the stock robot
_SUCCEEDED = 4  # action_msgs/GoalStatus
_PATIENCE = 60.0  # s for one goal


class Outcome(NamedTuple):
    succeeded: bool
    seconds: float
    track: list[Vector3]  # the true poses, from the start to where it came to rest


def stock_params() -> Path:
    return Path(get_package_share_directory("nav2_bringup"), "params", "nav2_params.yaml")


class Trial:
    """One launch, and the node that is its base and its client."""

    def __init__(self, launch: subprocess.Popen[bytes], log: Path, base: LiveBase) -> None:
        self.launch, self.log, self.base, self.node = launch, log, base, base.node
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)

    def spin(self, seconds: float, done: Callable[[], Any] = lambda: False) -> bool:
        end = time.monotonic() + seconds
        while time.monotonic() < end and not done():
            self._executor.spin_once(0.02)
        return bool(done())

    def logs(self, pattern: str, seconds: float) -> bool:
        for _ in range(round(10 * seconds)):
            if re.search(pattern, self.log.read_text()):
                return True
            if self.launch.poll() is not None:
                break
            self.spin(0.1)
        return False

    def wait_until_active(self, filtered: bool) -> None:
        ready = self.logs("lifecycle_manager_navigation.*Managed nodes are active", 180)
        if not ready or (filtered and not self.logs(r"safety_filter\]: active", 180)):
            sys.exit(self.log.read_text())

    def act(self, kind: Any, name: str, goal: Any) -> Outcome:
        client = ActionClient(self.node, kind, name)
        self.spin(20, client.server_is_ready)
        self.spin(1.0)
        first, began = len(self.base.track) - 1, time.monotonic()
        sent = client.send_goal_async(goal)
        if not self.spin(10, sent.done) or not sent.result().accepted:
            sys.exit(f"{name} took no goal:\n{self.log.read_text()}")
        result = sent.result().get_result_async()
        succeeded = self.spin(_PATIENCE, result.done) and result.result().status == _SUCCEEDED
        seconds = time.monotonic() - began
        if not succeeded:
            sent.result().cancel_goal_async()
            print(*self.log.read_text().splitlines()[-8:], sep="\n")
        self.spin(1.0)
        client.destroy()
        return Outcome(succeeded, seconds, self.base.track[first:])

    def pose(self, x: float, y: float, yaw: float, frame: str = "odom") -> Any:
        message = PoseStamped(header=self.base.header(frame))
        set_pose(message.pose, x, y, yaw)
        return message


@contextlib.contextmanager
def launched(
    file: tuple[str, str], arguments: list[str], plant: Plant, laser: SimulatedLaser, amcl: bool
) -> Iterator[Trial]:
    """`file` is ALONE or FILTERED. Without `amcl`, the map's frame is the odometry's."""
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        base = LiveBase(rclpy.create_node("base"), plant, laser, map_is_odom=not amcl)
        launch = subprocess.Popen(
            ["ros2", "launch", *file, f"use_localization:={amcl}", *arguments],
            stdout=log,
            stderr=log,
            env=os.environ | {"ROS_LOG_DIR": folder, "PYTHONUNBUFFERED": "1"},
            start_new_session=True,
            preexec_fn=die_with_parent,
        )
        try:
            yield Trial(launch, Path(log.name), base)
        finally:
            launch.send_signal(signal.SIGINT)
            with contextlib.suppress(subprocess.TimeoutExpired):
                launch.wait(20)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(launch.pid, signal.SIGKILL)
            base.node.destroy_node()
