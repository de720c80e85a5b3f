import contextlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from polytope_cbf.ros._lost_clouds import lost_share
from polytope_cbf.ros._processes import write_params

ROOT = Path(__file__).parents[2]
LOOPBACK = "<interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>"
DRIVER = """
import sys, numpy as np, rclpy
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2
from benchmarks.node import cloud_message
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
    profile, shipped = tmp_path / "profile.xml", (ROOT / "config/large_clouds.xml").read_text()
    profile.write_text(shipped.replace("UDPv4</type>", f"UDPv4</type>{LOOPBACK}"))
    sources = {"plain.type": "pointcloud", "fixed.type": "pointcloud"}
    params = {"robot_radius": 0.2, "observation_sources": ["plain", "fixed"]} | sources
    write_params(tmp_path / "params.yaml", params)
    doctor = [sys.executable, "-m", "polytope_cbf", "doctor", "--namespace", rig.namespace]
    with (
        driver(rig.namespace, "plain"),
        driver(rig.namespace, "fixed", FASTRTPS_DEFAULT_PROFILES_FILE=str(profile)),
    ):
        text = subprocess.run(
            [*doctor, "--params", tmp_path / "params.yaml"], capture_output=True, text=True
        ).stdout
    assert "plain: only" in text and "large_clouds.xml" in text and "fixed: only" not in text, text
