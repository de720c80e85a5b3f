"""The frames node, and the bridge against a real Gazebo where there is one."""

import os
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from std_msgs.msg import String

from polytope_cbf import InputError
from polytope_cbf.ros._processes import NodeProcess
from polytope_cbf.ros._runtime import LATCHED, tf_message_type
from polytope_cbf.ros.gazebo._bridge import read_routes
from polytope_cbf.ros.gazebo._conversions import CONVERSIONS
from polytope_cbf.ros.gazebo._worlds import gazebo_command, write_world
from polytope_cbf.sensors._camera_info import pinhole_of
from polytope_cbf.sensors._cloud import cloud_points
from polytope_cbf.sensors._depth_pixels import depth_pixels

FILES = Path(__file__).parents[2] / "gazebo"
CAMERA = """<sdf version="1.9"><model name="post"><static>true</static><link name="base_link">
<sensor name="eye" type="depth_camera"><pose>0 0 0.3 0 0 0</pose><topic>camera</topic>
<gz_frame_id>eye</gz_frame_id><update_rate>5</update_rate><camera>
<horizontal_fov>0.1</horizontal_fov><image><width>16</width><height>12</height></image>
<clip><near>0.1</near><far>9</far></clip></camera></sensor></link></model></sdf>"""


@pytest.mark.skipif(tf_message_type() is None, reason="tf2_msgs is not installed")
def test_a_late_rviz_gets_the_frames_and_the_urdf(rig):
    heard, model = {}, FILES / "rover.urdf"
    rig.others.append(NodeProcess("gazebo_frames_node", rig.namespace, {"model": str(model)}))
    assert rig.spin(60, lambda: rig.node.count_publishers("tf_static"))
    for topic, kind in (("tf_static", tf_message_type()), ("robot_description", String)):
        rig.node.create_subscription(kind, topic, lambda m, t=topic: heard.update({t: m}), LATCHED)
    assert rig.spin(20, lambda: len(heard) == 2)
    links = {link.child_frame_id: link for link in heard["tf_static"].transforms}
    assert {"laser", "left_wheel", "right_wheel"} <= links.keys()
    assert links["laser"].transform.translation.z == 0.25
    assert heard["robot_description"].data == model.read_text()


def test_our_bridge_can_carry_all_that_the_file_lists():
    routes = read_routes(FILES / "bridge.yaml")
    assert routes and all((r.direction, r.ros_type, r.gz_type) in CONVERSIONS for r in routes)


@pytest.mark.parametrize("text", ["", "[1]", "a: [", "- topic_name: scan"])
def test_a_bad_bridge_file_is_named(tmp_path, text):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=r"bad\.yaml"):
        read_routes(tmp_path / "bad.yaml")


@pytest.fixture
def carried(rig, tmp_path, monkeypatch):
    """For a camera with this topic in Gazebo, the first message on each of these topics in ROS."""
    if not (find_spec("gz") and shutil.which("gz")):
        pytest.skip("no Gazebo")
    monkeypatch.setenv("GZ_IP", "127.0.0.1")
    monkeypatch.setenv("GZ_PARTITION", f"polytope_cbf_{os.getpid()}")

    def carry(camera, kinds):
        heard, model, world = {}, tmp_path / "camera.sdf", tmp_path / "world.sdf"
        model.write_text(CAMERA.replace("<topic>camera", f"<topic>{camera}"))
        write_world(world, FILES / "flat.sdf", model, (0.0, 0.0, 0.0))
        for topic, kind in kinds.items():
            rig.node.create_subscription(kind, topic, lambda m, t=topic: heard.setdefault(t, m), 1)
        topics = {"config_file": str(FILES / "bridge.yaml")}
        bridge = NodeProcess("gazebo_bridge_node", rig.namespace, topics, ["-r", "/clock:=clock"])
        rig.others.append(bridge)
        with subprocess.Popen(gazebo_command(world, gui=False)) as gazebo:
            came = rig.spin(120, lambda: len(heard) == len(kinds))
            gazebo.kill()
        assert came and all(one.header.frame_id == "eye" for one in heard.values()), bridge.output
        return [heard[topic] for topic in kinds]

    return carry


def test_a_depth_cameras_cloud_is_carried(carried):
    (cloud,) = carried("camera", {"points": PointCloud2})
    assert np.allclose(cloud_points(cloud)[:, 0], 2.5, atol=0.01)  # the cabinet


def test_a_depth_cameras_image_and_lens_are_carried(carried):
    image, info = carried("depth/image", {"depth/image": Image, "depth/camera_info": CameraInfo})
    assert np.allclose(depth_pixels(image), 2.5, atol=0.01)
    assert pinhole_of(info, 16, 12) == pytest.approx((159.9, 159.9, 8, 6), abs=0.1)
