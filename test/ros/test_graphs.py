"""The package's own nodes together, in real time."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from std_msgs.msg import String

from polytope_cbf.ros._processes import NodeProcess
from polytope_cbf.ros._runtime import LATCHED
from polytope_cbf.sim._graph import graph
from polytope_cbf.sim._scenario import read_scenario

DEMO = [sys.executable, "-m", "polytope_cbf", "demo"]


def demo(*arguments):
    done = subprocess.run(
        [*DEMO, *map(str, arguments), "--json"], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(("formulation", "least"), [("reduced", 0.0149), ("dual", 0.014)])
def test_the_sofa_takes_the_corner(ros, tmp_path, formulation, least):
    corner = read_scenario("sofa")[1] | {"start": [0.13, 4.2, 0.76], "goal_tolerance": 5.3}
    (tmp_path / "corner.yaml").write_text(yaml.safe_dump(corner))
    summary = demo(
        tmp_path / "corner.yaml",
        "--set",
        f"formulation={formulation}",
        "--report",
        tmp_path / "r.html",
    )
    assert summary["reached"] and summary["min_clearance"] >= least
    assert "over DDS" in (tmp_path / "r.html").read_text()


def test_a_laser_finds_the_door(ros):
    assert demo("doorway")["min_clearance"] > 0.01


def test_four_robots_swap_as_separate_nodes(ros):
    summary = demo("crossing")
    assert (
        summary["reached"] and summary["min_clearance"] >= 0.05 and len(summary["final_poses"]) == 4
    )


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_demo_leaves_no_process(ros, number):
    def running(pid):
        stat = Path(f"/proc/{pid}/stat")
        return stat.exists() and stat.read_text().rsplit(")")[-1].split()[0] != "Z"

    with subprocess.Popen(
        [*DEMO, "--json"],
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        children, end = [], time.monotonic() + 120
        while len(children) < 3 and time.monotonic() < end:
            time.sleep(0.1)
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        time.sleep(2)
        os.kill(process.pid, number)
    while any(map(running, children)) and time.monotonic() < end:
        time.sleep(0.1)
    assert len(children) == 3 and not any(map(running, children))


def test_the_planner_takes_a_goal_pose_and_says_when_there_is_no_path(rig, tmp_path):
    scenario = {
        "robot": {"robot_radius": 0.2, "max_velocity": [1, 0, 2]},
        "obstacles": {"circles": [[1, 0, 0.3], [0, 3, 1]]},
        "start": [0, 0, 0],
        "goal": [0, 3],
        "controller": "planner",
    }
    (tmp_path / "post.yaml").write_text(yaml.safe_dump(scenario))
    rig.others = [
        NodeProcess(s.executable, rig.namespace, s.params)
        for s in graph(str(tmp_path / "post.yaml"), {})
    ]
    states, plans, track = [""], [], []
    rig.node.create_subscription(
        String, "nominal_controller/state", lambda m: states.append(m.data), LATCHED
    )
    rig.node.create_subscription(PathMessage, "plan", plans.append, LATCHED)
    rig.node.create_subscription(
        Odometry,
        "odom",
        lambda m: track.append((m.pose.pose.position.x, m.pose.pose.position.y)),
        10,
    )
    goals = rig.node.create_publisher(PoseStamped, "goal_pose", 1)
    assert rig.spin(120, lambda: "no path" in states[-1] and goals.get_subscription_count()), (
        rig.others[2].output
    )
    assert not np.any(track)
    goal = PoseStamped(header=rig.header("odom"))
    goal.pose.position.x = 2.0
    goals.publish(goal)
    assert rig.spin(60, lambda: states[-1] == "arrived"), states
    assert (
        track[-1] == pytest.approx((2, 0), abs=0.2) and max(len(plan.poses) for plan in plans) > 5
    )
    assert np.hypot(*(np.array(track) - (1, 0)).T).min() >= 0.55
