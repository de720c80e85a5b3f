"""The launch files, wherever `launch` is installed and the package is built."""

import os
import shutil
import signal
import subprocess

import pytest
from geometry_msgs.msg import Twist
from std_msgs.msg import String

from polytope_cbf.ros._runtime import LATCHED


@pytest.fixture
def launch(rig, tmp_path):
    pytest.importorskip("launch_ros", reason="launch is not installed")
    if (
        not shutil.which("ros2")
        or subprocess.run(["ros2", "pkg", "prefix", "polytope_cbf"], capture_output=True).returncode
    ):
        pytest.skip("ros2 cannot find the package: build it with colcon and source the workspace")
    started = []

    def start(name):
        command = [
            "ros2",
            "launch",
            "polytope_cbf",
            name,
            f"namespace:={rig.namespace}",
            "rviz:=false",
        ]
        started.append(subprocess.Popen(command, cwd=tmp_path, start_new_session=True))

    yield start
    for process in started:
        os.killpg(process.pid, signal.SIGTERM)
        process.wait(20)


@pytest.mark.parametrize(("name", "topic"), [("sofa", "cmd_vel"), ("fleet", "robot_3/cmd_vel")])
def test_a_simulated_robot_sets_off(rig, launch, name, topic):
    speeds = []
    rig.node.create_subscription(Twist, topic, lambda message: speeds.append(message.linear.x), 10)
    launch(f"{name}.launch.py")
    assert rig.spin(180, lambda: sum(speed > 0.1 for speed in speeds) > 20)


def test_the_filter_alone_waits_for_its_inputs(rig, launch):
    statuses = []
    rig.node.create_subscription(
        String, "safety_filter/status", lambda m: statuses.append(m.data), LATCHED
    )
    launch("safety_filter.launch.py")
    assert rig.spin(180, lambda: "stale_input" in statuses)
