"""A depth image and its CameraInfo, over DDS."""

import numpy as np
import pytest
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image
from support import messages as m
from support.depth import MOUNTED, depths, millimetres

from polytope_cbf import Pipeline, SettingsError
from polytope_cbf.ros._filter_node import check_topics
from polytope_cbf.ros._runtime import LATCHED

INFO = CameraInfo(width=160, height=120, k=m.camera_info(160, 120, 100.0).k)
CAMERA = MOUNTED | {"depth.topic": "camera/depth/image"}


def send_images(rig, topic="camera/depth/image", encoding="16UC1", **view):
    def image():
        pixels = millimetres(depths(2.0 - rig.plant.pose[0], **view))
        layout = {"height": 120, "width": 160, "step": 320, "encoding": encoding}
        return Image(header=rig.header("camera"), data=pixels.tobytes(), **layout)

    rig.send(topic, Image, image, 3)


def test_with_a_camera_info_that_was_latched_long_ago_it_stops_at_the_wall(rig):
    rig.node.create_publisher(CameraInfo, "camera/depth/camera_info", LATCHED).publish(INFO)
    send_images(rig)
    rig.start(CAMERA)
    rig.until(lambda: rig.plant.velocity[0] > 0.45)
    rig.says("blocked")
    assert 1.35 < rig.plant.pose[0] <= 1.455


@pytest.mark.parametrize("qos", [10, qos_profile_sensor_data], ids=["reliable", "best-effort"])
def test_it_stands_and_names_the_topic_until_a_camera_info_comes(rig, qos):
    send_images(rig)
    rig.start(CAMERA | {"depth.camera_info_topic": "lens"})
    rig.says("no CameraInfo has come on lens")
    assert not np.any(rig.commands)
    rig.send("lens", CameraInfo, lambda: INFO, qos=qos)
    rig.until(lambda: rig.commands[-1][0] > 0)


def test_a_camera_info_topic_that_ros_would_not_take_is_refused(rig):
    config = Pipeline(CAMERA | {"robot_radius": 0.3, "depth.camera_info_topic": "a b"}).config
    with pytest.raises(SettingsError, match=r"depth\.camera_info_topic"):
        check_topics(rig.node, config)


def test_the_doctor_names_a_silent_camera_info_and_the_one_that_there_is(rig):
    send_images(rig)
    rig.send("camera/info", CameraInfo, lambda: INFO)
    rig.nominal = (0, 0, 0)
    rig.wire()
    rig.spawn(CAMERA | {"use_sim_time": False})
    rig.until(lambda: rig.commands, 200)
    code, text = rig.doctor()
    assert code == 1 and "camera/depth/camera_info is silent" in text, text
    assert f"set depth.camera_info_topic to one of {rig.namespace}/camera/info" in text


def test_with_no_filter_the_doctor_finds_the_depth_image_and_not_the_colour_one(rig):
    for topic, encoding in (("depth_cam/image", "yuv422"), ("depth_cam/depth/image", "16UC1")):
        send_images(rig, topic, encoding)
        rig.send(topic.replace("image", "camera_info"), CameraInfo, lambda: INFO)
    rig.wire()
    _, text = rig.doctor()
    assert "depth_image: no transform from 'camera'" in text and "yuv422" not in text, text
