import contextlib
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from rclpy.qos import QoSProfile, qos_profile_sensor_data

from polytope_cbf.ros._lost_clouds import lost_clouds, lost_share
from polytope_cbf.ros._processes import write_params

ROOT = Path(__file__).parents[2]
DRIVER = """
import sys, numpy as np, rclpy
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2
from polytope_cbf.ros._cloud_message import cloud_message
rclpy.init(args=[])
node = rclpy.create_node("camera", namespace=sys.argv[1])
publisher = node.create_publisher(PointCloud2, sys.argv[2], qos_profile_sensor_data)
cloud = cloud_message(np.full((300_000, 3), 2.0, np.float32))
def send():
    cloud.header.stamp = node.get_clock().now().to_msg()
    publisher.publish(cloud)
node.create_timer(0.1, send)
print(flush=True)
rclpy.spin(node)
"""


def test_gaps_in_a_stream_are_counted_and_jitter_is_not():
    steady = np.arange(30) * 0.1 + np.random.default_rng(0).normal(0, 0.005, 30)
    assert lost_share(steady) < 0.1
    assert lost_share(steady[np.arange(30) % 5 < 3]) == pytest.approx(0.4, abs=0.1)
    assert lost_share(steady[:1]) == 1.0


def test_a_hole_that_would_brake_the_robot_is_named_however_few_clouds_it_holds():
    def named(stamps, silence=0.05, qos=qos_profile_sensor_data):
        offer = SimpleNamespace(node_name="camera", qos_profile=qos)
        return "camera is best-effort" in lost_clouds([offer], stamps, 10.0, silence, 0.5)

    steady = np.arange(100) * 0.1
    holed = np.delete(steady, range(40, 46))
    assert lost_share(holed) < 0.1 and named(holed) and named(steady[:50], silence=5.0)
    assert not named(steady) and not named(np.delete(steady, range(40, 43)))
    assert not named(holed, qos=QoSProfile(depth=1))
    assert not named(steady[::10], silence=0.9)  # a slow sensor, which has lost nothing


@contextlib.contextmanager
def one_busy_core():
    """For the processes started inside: a reader cannot run while a cloud is being written.

    With a core of its own it races the writer, and loses a share that depends on the computer.
    """
    cores, policy = os.sched_getaffinity(0), os.sched_getscheduler(0)
    os.sched_setaffinity(0, {min(cores)})
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    try:
        yield
    finally:
        os.sched_setscheduler(0, policy, os.sched_param(0))
        os.sched_setaffinity(0, cores)


@contextlib.contextmanager
def driver(namespace, topic, **environment):
    command = [sys.executable, "-c", DRIVER, namespace, topic]
    with subprocess.Popen(
        command, cwd=ROOT, env=os.environ | environment, stdout=subprocess.PIPE
    ) as process:
        try:
            process.stdout.readline()
            yield
        finally:
            process.terminate()


def test_doctor_finds_lost_clouds_and_its_fix_brings_them_back(rig, tmp_path):
    profile = ROOT / "config/large_clouds.xml"
    sources = {"plain.type": "pointcloud", "fixed.type": "pointcloud"}
    params = {"robot_radius": 0.2, "observation_sources": ["plain", "fixed"]} | sources
    write_params(tmp_path / "params.yaml", params)
    doctor = [sys.executable, "-m", "polytope_cbf", "doctor", "--namespace", rig.namespace]
    with (
        one_busy_core(),
        driver(rig.namespace, "plain"),
        driver(rig.namespace, "fixed", FASTRTPS_DEFAULT_PROFILES_FILE=str(profile)),
    ):
        text = subprocess.run(
            [*doctor, "--params", tmp_path / "params.yaml"], capture_output=True, text=True
        ).stdout
    assert "plain: only" in text and "large_clouds.xml" in text and "fixed: only" not in text, text
