"""A depth image and its CameraInfo, over DDS."""

import numpy as np
import pytest
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from support import messages as m
from support.depth import MOUNT, MOUNTED, depths, millimetres

from polytope_cbf import Pipeline, SettingsError
from polytope_cbf.ros._clock import RosClock
from polytope_cbf.ros._filter_node import check_topics
from polytope_cbf.ros._reporter import Reporter
from polytope_cbf.ros._runtime import LATCHED
from polytope_cbf.sensors._cloud import cloud_points

INFO = CameraInfo(width=160, height=120, k=m.camera_info(160, 120, 100.0).k)
CAMERA = MOUNTED | {"depth.topic": "camera/depth/image"}


def send_images(rig, topic="camera/depth/image", encoding="16UC1", wall=2.0, **view):
    def image():
        pixels = millimetres(depths(wall - rig.plant.pose[0], **view))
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


def test_the_doctor_gives_the_true_mount(rig):
    send_images(rig, wall=4.0, mount=[*MOUNT[:4], np.radians(19.5), 0.0])
    rig.send("camera/depth/camera_info", CameraInfo, lambda: INFO)
    rig.nominal = (0, 0, 0)
    rig.wire()
    rig.spawn(CAMERA | {"use_sim_time": False})
    rig.until(lambda: rig.commands, 200)
    code, text = rig.doctor()
    assert code == 0 and "is 0.60 m over it" in text and "roll 0.0° and pitch 19.5°" in text, text


def test_ground_and_drops_are_drawn_for_one_who_watches(rig):
    rig.node.create_publisher(CameraInfo, "camera/depth/camera_info", LATCHED).publish(INFO)
    rig.nominal, drawn = (0, 0, 0), {}
    send_images(rig, wall=4.0, edge=1.5)
    rig.start(CAMERA)
    for name in ("ground", "drops"):
        topic = f"safety_filter/{name}"
        rig.node.create_subscription(PointCloud2, topic, lambda c, k=name: drawn.update({k: c}), 1)
    rig.until(lambda: len(drawn) == 2 and all(cloud.width for cloud in drawn.values()))
    ground, drops = (cloud_points(drawn[name]) for name in ("ground", "drops"))
    assert drawn["ground"].header.frame_id == drawn["drops"].header.frame_id == "odom"
    above = ground[:, 0] < 1.6
    assert above.sum() > 100 and np.allclose(ground[:, 2], np.where(above, 0.0, -0.3), atol=0.02)
    assert drops[:, 0].min() == pytest.approx(1.45, abs=0.1) and np.ptp(drops[:, 1]) > 1.0


def test_the_ground_is_not_gathered_while_nobody_watches(rig):
    pipeline, asked = Pipeline(CAMERA | {"robot_radius": 0.3}), []
    view = pipeline.local_map._ground()
    pipeline.local_map._ground = lambda: asked.append(view) or view
    reporter = Reporter(rig.node, pipeline, RosClock(rig.node))

    def is_gathered():
        reporter.refresh()
        reporter.report(pipeline.step(1.0), 1.0, 0.0)
        return asked

    assert not is_gathered()
    rig.node.create_subscription(PointCloud2, "rig/drops", lambda _: None, 1)
    assert rig.spin(20, is_gathered)
