"""The same tasks under a sourced Nav2's own launch file, alone and through nav2.launch.py.

The parameters are the stock ones, with a slow-down zone, pure pursuit, and a dock that needs no
camera. The base is simulated.
"""

import argparse
import contextlib
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
import rclpy
import yaml
from ament_index_python.packages import get_package_share_directory
from geometry_msgs.msg import PoseStamped
from nav2_msgs.action import BackUp, DockRobot, FollowPath, Spin
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor

from benchmarks.attacks import rectangle
from benchmarks.common import verdict
from benchmarks.live_base import LiveBase
from benchmarks.real_base import real_laser
from polytope_cbf._jit import Vector3
from polytope_cbf.ros import _compile
from polytope_cbf.ros._markers import set_pose
from polytope_cbf.ros._processes import die_with_parent, isolate
from polytope_cbf.sim._judge import Judge
from polytope_cbf.sim._plant import Plant

RADIUS, SPEED, SLOWED = 0.22, 0.5, 0.4  # the stock robot's, in m and m/s; the zone's ratio
ROOM = [rectangle(-1.6, -2.1, 17.1, -2), rectangle(-1.6, 2, 17.1, 2.1), rectangle(17, -2, 17.1, 2)]
DOOR = [rectangle(5.5, 0.4, 5.6, 2), rectangle(5.5, -2, 5.6, -0.4)]
AISLE = [rectangle(13, 0.33, 14, 0.5)]  # a shelf that lies in the zone
PILLARS = [(8.5, -0.25, 0.15), (10.5, 0.25, 0.15)]
CHARGER, DOCKED = rectangle(16.9, -0.15, 17, 0.15), 16.9 - RADIUS
ROUTES = {
    "open floor": lambda s: (4 * s, 0 * s),
    "0.8 m door": lambda s: (4 + 3.5 * s, 0 * s),
    "slalom": lambda s: (7.5 + 4 * s, 0.35 * np.sin(math.tau * s)),
    "slow-down zone": lambda s: (11.5 + 4.2 * s, 0 * s),
}
ZONE = {"type": "polygon", "action_type": "slowdown", "slowdown_ratio": SLOWED, "min_points": 4}
ZONE["points"] = "[[0.3, 0.37], [-0.3, 0.37], [-0.3, 0.25], [0.3, 0.25]]"
PURSUIT = {
    "plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController",
    "desired_linear_vel": SPEED,
    "use_cost_regulated_linear_velocity_scaling": False,
}
SUCCEEDED = 4  # action_msgs/GoalStatus


class Outcome(NamedTuple):
    succeeded: bool
    seconds: float
    move: Vector3  # from the start to where it came to rest, in the odometry frame
    end: Vector3


def write_nav2_params(file: Path) -> None:
    stock = Path(get_package_share_directory("nav2_bringup"), "params", "nav2_params.yaml")
    content = yaml.safe_load(stock.read_text())
    content["controller_server"]["ros__parameters"]["FollowPath"] = PURSUIT
    monitor = content["collision_monitor"]["ros__parameters"]
    monitor |= {"polygons": [*monitor["polygons"], "Beside"], "Beside": ZONE}
    docking = content["docking_server"]["ros__parameters"]
    docking["controller"]["use_collision_detection"] = False  # it refuses a charger at a wall
    docking["simple_charging_dock"] |= {
        "use_external_detection_pose": False,
        "docking_threshold": 0.02,
    }
    file.write_text(yaml.safe_dump(content))


class Trial:
    def __init__(self, launch: subprocess.Popen[bytes], log: Path) -> None:
        self.launch, self.log, self.node = launch, log, rclpy.create_node("base")
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        laser = real_laser([*ROOM, *DOOR, *AISLE, CHARGER], PILLARS, 0, 360.0, dust=0.0)
        self.base = LiveBase(self.node, Plant((0, 0, 0), 0.06, (2.5, 2.5, 3.2)), laser)
        self.aisle_speeds: list[float] = []

    def spin(self, seconds: float, done: Callable[[], Any] = lambda: False) -> bool:
        end = time.monotonic() + seconds
        while time.monotonic() < end and not done():
            self._executor.spin_once(0.02)
            if 13.3 < self.base.plant.pose[0] < 13.7:
                self.aisle_speeds.append(self.base.plant.velocity[0])
        return bool(done())

    def logs(self, words: str, seconds: float, times: int = 1) -> bool:
        for _ in range(round(10 * seconds)):
            if self.log.read_text().count(words) >= times:
                return True
            self.spin(0.1)
        return False

    def act(self, kind: Any, name: str, goal: Any) -> Outcome:
        client = ActionClient(self.node, kind, name)
        self.spin(20, client.server_is_ready)
        self.spin(1.0)
        start, began, sent = self.base.plant.pose, time.monotonic(), client.send_goal_async(goal)
        if not self.spin(10, sent.done) or not sent.result().accepted:
            sys.exit(f"{name} took no goal:\n{self.log.read_text()}")
        result = sent.result().get_result_async()
        succeeded = self.spin(60, result.done) and result.result().status == SUCCEEDED
        seconds = time.monotonic() - began
        if not succeeded:
            print(*self.log.read_text().splitlines()[-8:], sep="\n")
        self.spin(1.0)
        client.destroy()
        end = self.base.plant.pose
        return Outcome(succeeded, seconds, tuple(np.subtract(end, start)), end)

    def pose(self, x: float, y: float, yaw: float) -> Any:
        message = PoseStamped(header=self.base.header("odom"))
        set_pose(message.pose, x, y, yaw)
        return message

    def tasks(self) -> Iterator[tuple[str, Outcome]]:
        for name, route in ROUTES.items():
            goal, (xs, ys) = FollowPath.Goal(), route(np.linspace(0.0, 1.0, 90))
            yaws = np.arctan2(np.gradient(ys), np.gradient(xs))
            goal.path.header, goal.path.poses = (
                self.base.header("odom"),
                list(map(self.pose, xs, ys, yaws)),
            )
            yield name, self.act(FollowPath, "follow_path", goal)
        back = BackUp.Goal(speed=0.15)
        back.target.x = 0.3
        yield "BackUp", self.act(BackUp, "backup", back)
        yield "Spin", self.act(Spin, "spin", Spin.Goal(target_yaw=1.57))
        yield "Spin back", self.act(Spin, "spin", Spin.Goal(target_yaw=-1.57))
        dock = DockRobot.Goal(use_dock_id=False, navigate_to_staging_pose=False)
        dock.dock_pose, dock.dock_type = self.pose(DOCKED, 0.0, 0.0), "simple_charging_dock"
        yield "DockRobot", self.act(DockRobot, "dock_robot", dock)

    def filter_process(self) -> psutil.Process:
        children = psutil.Process(self.launch.pid).children()
        return next(one for one in children if "safety_filter_node" in " ".join(one.cmdline()))


@contextlib.contextmanager
def launched(package: str, name: str, more: list[str]) -> Iterator[Trial]:
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        write_nav2_params(Path(folder, "nav2.yaml"))
        command = ["ros2", "launch", package, name, f"params_file:={folder}/nav2.yaml", *more]
        launch = subprocess.Popen(
            [*command, "use_localization:=False"],
            stdout=log,
            stderr=log,
            env=os.environ | {"ROS_LOG_DIR": folder, "PYTHONUNBUFFERED": "1"},
            start_new_session=True,
            preexec_fn=die_with_parent,
        )
        trial = Trial(launch, Path(log.name))
        try:
            if not trial.logs("Managed nodes are active", 180, 1 + (package == "polytope_cbf")):
                sys.exit(trial.log.read_text())
            yield trial
        finally:
            launch.send_signal(signal.SIGINT)
            with contextlib.suppress(subprocess.TimeoutExpired):
                launch.wait(20)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(launch.pid, signal.SIGKILL)
            trial.node.destroy_node()


def compare(name: str, alone: Outcome, ours: Outcome) -> bool:
    apart, turned = math.dist(alone.move[:2], ours.move[:2]), abs(alone.move[2] - ours.move[2])
    ratio, holds = ours.seconds / alone.seconds, ours.succeeded or not alone.succeeded
    line = f"{name:15}" + "".join(
        f"{'done' if one.succeeded else 'FAILED':>7}{one.seconds:6.2f} s" for one in (alone, ours)
    )
    if name in ROUTES:
        print(f"{line}  {ratio:.3f}× (target 1.05×)")
        return holds and ratio <= 1.05
    if name == "DockRobot":
        gaps = (f"{1e3 * (DOCKED - one.end[0]):+.0f} mm" for one in (alone, ours))
        print(f"{line}  short of the charger by {' and '.join(gaps)}")
        return ours.succeeded
    print(f"{line}  the moves differ by {1e3 * apart:.0f} mm and {math.degrees(turned):.1f}°")
    return holds and apart <= 0.03 and turned <= 0.1  # what one cycle of the behaviour allows


def main() -> int:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("arguments", nargs="*", help="for both launches, as name:=value")
    options.add_argument("--domain", type=int, help="the ROS domain; default: an unused one")
    args = options.parse_args()
    _compile.main()
    isolate(args.domain)
    rclpy.init(args=[])
    with launched("nav2_bringup", "bringup_launch.py", args.arguments) as trial:
        alone, their_speed = dict(trial.tasks()), np.median(trial.aisle_speeds)
    with launched("polytope_cbf", "nav2.launch.py", args.arguments) as trial:
        ours, our_speed = dict(trial.tasks()), np.median(trial.aisle_speeds)
        senders = [info.node_name for info in trial.node.get_publishers_info_by_topic("cmd_vel")]
        trial.filter_process().kill()
        killed, noticed = time.monotonic(), trial.logs("SERVER safety_filter IS DOWN", 10)
        after = time.monotonic() - killed
    least = Judge([[0, 0]], RADIUS, [*ROOM, *DOOR, *AISLE], PILLARS).least(trial.base.track)
    print(f"{'':15}{'Nav2 alone':>15}{'with the filter':>16}")
    holds = all([compare(name, alone[name], ours[name]) for name in alone])
    print(f"in the zone: {their_speed:.2f} and {our_speed:.2f} m/s, of {SPEED:g} m/s outside it")
    print(f"least clearance but for the charger: {1e3 * least:.0f} mm")
    print(f"cmd_vel is published by: {', '.join(senders)}")
    print(f"the manager {'noticed' if noticed else 'MISSED'} the filter's death ({after:.1f} s)")
    slowed = our_speed <= 1.05 * SLOWED * SPEED
    return verdict(holds and slowed and least > 0 and noticed and senders == ["safety_filter"])


if __name__ == "__main__":
    sys.exit(main())
