import subprocess
import sys

from std_msgs.msg import String
from support import urdfs
from support.driving import wall
from support.rig import SCAN
from visualization_msgs.msg import MarkerArray

from polytope_cbf.ros._runtime import LATCHED


def test_a_latched_description_gives_the_shape_and_is_drawn_in_3d(rig):
    text, drawn = urdfs.robot(urdfs.link("base_link", urdfs.box("2 0.5 0.8"), "0 0 0.4")), []
    rig.node.create_publisher(String, "robot_description", LATCHED).publish(String(data=text))
    rig.node.create_subscription(
        MarkerArray,
        "safety_filter/markers",
        lambda message: drawn.extend(one for one in message.markers if one.ns == "parts"),
        1,
    )
    rig.send_scans([wall(1.5)])
    rig.nominal = (0, 0, 0)  # the typed footprint would go nearer, if DDS were slow
    rig.start(SCAN | {"robot_description_topic": "robot_description"})
    rig.until(lambda: drawn and "too small" in rig.filter.output)
    rig.nominal = (0.5, 0, 0)
    rig.says("blocked")
    assert 0.4 < rig.plant.pose[0] <= 0.45
    assert {round(point.z, 3) for point in drawn[0].points} == {0.0, 0.8}


def test_the_doctor_holds_a_typed_footprint_against_the_description(rig, tmp_path):
    text = urdfs.robot(urdfs.BASE)
    rig.node.create_publisher(String, "robot_description", LATCHED).publish(String(data=text))
    (tmp_path / "robot.yaml").write_text("safety_filter: {ros__parameters: {robot_radius: 0.3}}")
    command = [sys.executable, "-m", "polytope_cbf", "doctor", "--namespace", rig.namespace]
    command += ["--params", tmp_path / "robot.yaml"]
    assert "too small" in subprocess.run(command, capture_output=True, text=True).stdout
