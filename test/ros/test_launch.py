"""The launch files, wherever `launch` is installed and the package is built."""

import shutil
import signal
import subprocess
from pathlib import Path

import pytest
import yaml
from ament_index_python.packages import get_package_share_directory
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from std_msgs.msg import String

from polytope_cbf.ros._runtime import LATCHED

PATIENCE = 180  # s; the kernels may have to be compiled


@pytest.fixture
def launch(rig, tmp_path):
    pytest.importorskip("launch_ros", reason="launch is not installed")
    if (
        not shutil.which("ros2")
        or subprocess.run(["ros2", "pkg", "prefix", "polytope_cbf"], capture_output=True).returncode
    ):
        pytest.skip("ros2 cannot find the package: build it with colcon and source the workspace")
    started = []

    def start(name, *arguments):
        command = [
            "ros2",
            "launch",
            "polytope_cbf",
            name,
            f"namespace:={rig.namespace}",
            "rviz:=false",
            *arguments,
        ]
        started.append(subprocess.Popen(command, cwd=tmp_path, start_new_session=True))

    yield start
    for process in started:
        process.send_signal(signal.SIGINT)
        process.wait(30)


@pytest.mark.parametrize(("name", "topic"), [("sofa", "cmd_vel"), ("fleet", "robot_3/cmd_vel")])
def test_a_simulated_robot_sets_off(rig, launch, name, topic):
    speeds = []
    rig.node.create_subscription(Twist, topic, lambda message: speeds.append(message.linear.x), 10)
    launch(f"{name}.launch.py")
    assert rig.spin(PATIENCE, lambda: sum(speed > 0.1 for speed in speeds) > 20)


def test_the_filter_alone_waits_for_its_inputs(rig, launch):
    statuses = []
    rig.node.create_subscription(
        String, "safety_filter/status", lambda m: statuses.append(m.data), LATCHED
    )
    launch("safety_filter.launch.py")
    assert rig.spin(PATIENCE, lambda: "stale_input" in statuses)


@pytest.mark.skipif(not shutil.which("gz"), reason="Gazebo is not installed")
@pytest.mark.parametrize("robot", ["sofa", "rover"])
def test_a_robot_in_gazebo_obeys_through_the_filter(rig, launch, monkeypatch, robot):
    monkeypatch.setenv("GZ_IP", "127.0.0.1")
    monkeypatch.setenv("GZ_PARTITION", rig.namespace.strip("/"))
    speeds, ahead = [], Twist()
    ahead.linear.x = 0.2
    rig.node.create_subscription(
        Odometry, "true_pose", lambda message: speeds.append(message.twist.twist.linear.x), 10
    )
    nominal = rig.node.create_publisher(Twist, "cmd_vel_nominal", 1)
    rig.node.create_timer(0.05, lambda: nominal.publish(ahead))
    launch("gazebo.launch.py", f"robot:={robot}", "gui:=false")
    assert rig.spin(PATIENCE, lambda: sum(speed > 0.15 for speed in speeds) > 20)


def test_in_the_monitors_place_and_in_a_namespace_only_the_filter_commands_the_base(
    rig, launch, tmp_path
):
    def senders(topic):
        return {info.node_name for info in rig.node.get_publishers_info_by_topic(topic)}

    try:
        folder = Path(get_package_share_directory("nav2_bringup"))
    except LookupError:
        pytest.skip("Nav2 is not installed")
    content = yaml.safe_load((folder / "params/nav2_params.yaml").read_text())
    content["controller_server"]["ros__parameters"]["FollowPath"] = {
        "plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"
    }
    (tmp_path / "nav2.yaml").write_text(yaml.safe_dump(content))
    more = [f"params_file:={tmp_path / 'nav2.yaml'}", "use_localization:=False"]
    launch("nav2.launch.py", "monitor:=replace", *more)
    wired = {
        "cmd_vel": {"safety_filter"},
        "cmd_vel_smoothed": {"velocity_smoother", "docking_server"},
        "cmd_vel_unused": {"collision_monitor"},
    }
    assert rig.spin(PATIENCE, lambda: {topic: senders(topic) for topic in wired} == wired)
