"""Drives one of the package's robots to a goal in Gazebo, and writes the report."""

import argparse
import math
import signal
import sys
from pathlib import Path

from geometry_msgs.msg import PoseStamped

from benchmarks.live.floor_plan import floor_plan
from benchmarks.live.gazebo_run import ROOT, GazeboRun
from benchmarks.reporting.command import verdict
from polytope_cbf.pipeline._settings import read_params
from polytope_cbf.report._page import facts, render
from polytope_cbf.ros._markers import set_pose
from polytope_cbf.ros.gazebo._worlds import ROBOTS
from polytope_cbf.sim._scenario import Scenario, planar_scenario

# Each goal is in sight, or nearly, from the one before. For the sofa, odometry is the true pose.
GOALS = {"sofa": [(3.5, 5.8, 0.0)], "rover": [(5.0, 1.1, 0.0), (5.6, -1.1, -1.5708)]}
RAMMING = {"sofa": 0.0, "rover": 7.0}  # s at full speed, straight at the cabinet
_HEIGHT, _TOLERANCE, _TIME_LIMIT = 0.3, 0.3, 150.0  # m, m, s


def scenario_of(robot: str) -> Scenario:
    setting = ROBOTS[robot]
    params = read_params(ROOT / setting.params)
    content = {
        "version": 1,
        "description": f"The {robot} in Gazebo, seen by its laser alone",
        "robot": {key: params[key] for key in ("footprint", "margin", "max_velocity")},
        "obstacles": floor_plan(ROOT / setting.world, _HEIGHT),
        "start": list(setting.start),
        "goal": list(GOALS[robot][-1]),
        "goal_tolerance": _TOLERANCE,
    }
    return planar_scenario(Path(f"gazebo-{robot}"), content, {})


def tour(run: GazeboRun, robot: str) -> None:
    run.drive(lambda: (0.5, 0.0, 0.0), lambda: run.time >= RAMMING[robot])
    params = {"params_file": str(ROOT / ROBOTS[robot].params)}
    planner = run.start("nominal_controller_node", params)
    goals = run.node.create_publisher(PoseStamped, "goal_pose", 1)
    run.drive(None, lambda: goals.get_subscription_count() > 0)
    for goal in GOALS[robot]:
        message = PoseStamped()
        set_pose(message.pose, *goal)
        print(f"Driving to ({goal[0]:g}, {goal[1]:g})", flush=True)
        goals.publish(message)
        run.drive(
            None,
            lambda at=goal[:2]: (
                math.dist(run.pose[:2], at) < 0.95 * _TOLERANCE or run.time > _TIME_LIMIT
            ),
        )
    if run.time > _TIME_LIMIT:
        print(f"Time is over. The planner said:\n{planner.output}")


def main() -> int:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("robot", choices=ROBOTS)
    robot = options.parse_args().robot
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    model, world, params = (ROOT / file for file in ROBOTS[robot][:3])
    with GazeboRun(scenario_of(robot)) as run:
        run.begin(world, model, model, read_params(params))
        tour(run, robot)
    recording, report = run.recording(), Path(f"gazebo-{robot}-report.html")
    report.write_text(render(recording), encoding="utf-8")
    for label, value in [*facts(recording), ("Report", report.resolve())]:
        print(f"{label:16} {value}")
    return verdict(recording.summary["reached"])


if __name__ == "__main__":
    sys.exit(main())
