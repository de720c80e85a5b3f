"""The same tasks under a sourced Nav2's own launch file, alone and through nav2.launch.py.

The parameters are the stock ones, with a slow-down zone, pure pursuit, and a dock that needs no
camera. The base is simulated.
"""

import argparse
import contextlib
import math
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
import rclpy
import yaml
from nav2_msgs.action import BackUp, DockRobot, FollowPath, Spin

from benchmarks.live.nav2 import ALONE, FILTERED, RADIUS, Outcome, Trial, launched, stock_params
from benchmarks.reporting.command import verdict
from polytope_cbf.ros._processes import isolate
from polytope_cbf.sim._judge import Judge
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._real_base import real_laser

SPEED, SLOWED = 0.5, 0.4  # the stock robot's, in m/s; the zone's ratio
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


def write_nav2_params(file: Path) -> None:
    content = yaml.safe_load(stock_params().read_text())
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


def tasks(trial: Trial) -> Iterator[tuple[str, Outcome]]:
    for name, route in ROUTES.items():
        goal, (xs, ys) = FollowPath.Goal(), route(np.linspace(0.0, 1.0, 90))
        yaws = np.arctan2(np.gradient(ys), np.gradient(xs))
        goal.path.header, goal.path.poses = (
            trial.base.header("odom"),
            list(map(trial.pose, xs, ys, yaws)),
        )
        yield name, trial.act(FollowPath, "follow_path", goal)
    back = BackUp.Goal(speed=0.15)
    back.target.x = 0.3
    yield "BackUp", trial.act(BackUp, "backup", back)
    yield "Spin", trial.act(Spin, "spin", Spin.Goal(target_yaw=1.57))
    yield "Spin back", trial.act(Spin, "spin", Spin.Goal(target_yaw=-1.57))
    dock = DockRobot.Goal(use_dock_id=False, navigate_to_staging_pose=False)
    dock.dock_pose, dock.dock_type = trial.pose(DOCKED, 0.0, 0.0), "simple_charging_dock"
    yield "DockRobot", trial.act(DockRobot, "dock_robot", dock)


def filter_process(trial: Trial) -> psutil.Process:
    children = psutil.Process(trial.launch.pid).children()
    return next(one for one in children if "safety_filter_node" in " ".join(one.cmdline()))


def watch_aisle(trial: Trial) -> list[float]:
    """A list that fills with the base's speeds beside the shelf, in m/s."""
    speeds, plant = list[float](), trial.base.plant

    def note() -> None:
        if 13.3 < plant.pose[0] < 13.7:
            speeds.append(plant.velocity[0])

    trial.node.create_timer(0.02, note)
    return speeds


@contextlib.contextmanager
def started(file: tuple[str, str], arguments: list[str]) -> Iterator[Trial]:
    plant = Plant((0, 0, 0), 0.06, (2.5, 2.5, 3.2))
    laser = real_laser([*ROOM, *DOOR, *AISLE, CHARGER], PILLARS, 0, 360.0, dust=0.0)
    with tempfile.TemporaryDirectory() as folder:
        write_nav2_params(Path(folder, "nav2.yaml"))
        arguments = [f"params_file:={folder}/nav2.yaml", *arguments]
        with launched(file, arguments, plant, laser, amcl=False) as trial:
            trial.wait_until_active(file == FILTERED)
            yield trial


def compare(name: str, alone: Outcome, ours: Outcome) -> bool:
    theirs, own = (np.subtract(one.track[-1], one.track[0]) for one in (alone, ours))
    apart, turned = math.dist(theirs[:2], own[:2]), abs(theirs[2] - own[2])
    ratio, holds = ours.seconds / alone.seconds, ours.succeeded or not alone.succeeded
    line = f"{name:15}" + "".join(
        f"{'done' if one.succeeded else 'FAILED':>7}{one.seconds:6.2f} s" for one in (alone, ours)
    )
    if name in ROUTES:
        print(f"{line}  {ratio:.3f}× (target 1.05×)")
        return holds and ratio <= 1.05
    if name == "DockRobot":
        gaps = (f"{1e3 * (DOCKED - one.track[-1][0]):+.0f} mm" for one in (alone, ours))
        print(f"{line}  short of the charger by {' and '.join(gaps)}")
        return ours.succeeded
    print(f"{line}  the moves differ by {1e3 * apart:.0f} mm and {math.degrees(turned):.1f}°")
    return holds and apart <= 0.03 and turned <= 0.1  # what one cycle of the behaviour allows


def main() -> int:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("arguments", nargs="*", help="for both launches, as name:=value")
    options.add_argument("--domain", type=int, help="the ROS domain; default: an unused one")
    args = options.parse_args()
    isolate(args.domain)
    rclpy.init(args=[])
    with started(ALONE, args.arguments) as trial:
        speeds = watch_aisle(trial)
        alone, their_speed = dict(tasks(trial)), np.median(speeds)
    with started(FILTERED, args.arguments) as trial:
        speeds = watch_aisle(trial)
        ours, our_speed = dict(tasks(trial)), np.median(speeds)
        senders = [info.node_name for info in trial.node.get_publishers_info_by_topic("cmd_vel")]
        filter_process(trial).kill()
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
