"""A robot for the real filter node to drive, over real DDS.

The rig owns the node's clock. Each tick publishes the inputs, moves the clock on by one period and
waits for the command, so a loaded machine slows a test down but does not change it.
"""

import itertools
import os
import subprocess
import sys
import time

import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from polytope_cbf.ros._markers import set_pose
from polytope_cbf.ros._processes import NodeProcess
from polytope_cbf.ros._sim_node import scan_message
from polytope_cbf.sensors._messages import twist_of
from polytope_cbf.sim._laser import LaserSettings, SimulatedLaser
from polytope_cbf.sim._plant import Plant
from support.driving import ROBOT

PERIOD = 0.02
SCAN = {"observation_sources": ["scan"], "scan.type": "scan"}
_NUMBERS = itertools.count()


class Rig:
    def __init__(self):
        self.namespace = f"/test_{os.getpid()}_{next(_NUMBERS)}"
        self.node = rclpy.create_node("rig", namespace=self.namespace)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.filter, self.others = None, []
        self.time, self.nominal = 100.0, (0.5, 0.0, 0.0)
        self.plant = Plant((0, 0, 0), 0.06, (1, 1, 2))
        self.commands, self.messages, self.diagnosis = [], [], None
        self.senders, self.silent, self.ticks = {}, set(), 0
        self._clock = self.node.create_publisher(Clock, "clock", 1)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)

    def header(self, frame, shift=0.0):
        header = Header(frame_id=frame)
        header.stamp.sec, header.stamp.nanosec = divmod(round((self.time + shift) * 1e9), 10**9)
        return header

    def send(self, topic, kind, make, every=1, qos=qos_profile_sensor_data):
        self.senders[topic] = self.node.create_publisher(kind, topic, qos), make, every

    def send_scans(self, polygons=(), frame="base_link", shift=0.0):
        laser = SimulatedLaser(LaserSettings(), polygons, [])
        self.send(
            "scan",
            LaserScan,
            lambda: scan_message(laser, self.header(frame, shift), laser.scan(self.plant.pose)),
            2,
        )

    def wire(self, nominal=Twist, safe=Twist):
        self.send("odom", Odometry, self._odometry)
        self.send("cmd_vel_nominal", nominal, lambda: self._twist(nominal()), qos=10)
        self.node.create_subscription(safe, "cmd_vel", self._on_command, 100)

    def spawn(self, params):
        params = ROBOT | {"use_sim_time": True, "stop_pub_timeout": 1e6} | params
        self.filter = NodeProcess(
            "safety_filter_node", self.namespace, params, ["-r", "/clock:=clock"]
        )

    def start(self, params=SCAN, **types):
        """Returns once the node hears every topic and is sending commands."""
        self.wire(**types)
        nominal, self.nominal = self.nominal, (0.0, 0.0, 0.0)
        self.spawn(params)
        ours = [publisher for publisher, _, _ in self.senders.values()]
        self.until(lambda: self.commands and all(p.get_subscription_count() for p in ours), 200)
        self.run(0.5)
        self.nominal = nominal

    def _odometry(self):
        message = Odometry(header=self.header("odom"), child_frame_id="base_link")
        set_pose(message.pose.pose, *self.plant.pose)
        twist = message.twist.twist
        twist.linear.x, twist.linear.y, twist.angular.z = map(float, self.plant.velocity)
        return message

    def _twist(self, message):
        twist = getattr(message, "twist", message)
        twist.linear.x, twist.linear.y, twist.angular.z = map(float, self.nominal)
        return message

    def _on_command(self, message):
        self.messages.append(message)
        self.commands.append(twist_of(message))
        self.plant.send(self.commands[-1])

    def _on_diagnostics(self, message):
        if message.status and f"/{message.status[0].name}".startswith(self.namespace + "/"):
            self.diagnosis = message.status[0]

    def spin(self, seconds, done=lambda: False):
        end = time.monotonic() + seconds
        while time.monotonic() < end and not done():
            self.executor.spin_once(0.005)
        return done()

    def tick(self, patience=0.05):
        self.plant.advance(PERIOD)
        self.time, self.ticks, count = self.time + PERIOD, self.ticks + 1, len(self.commands)
        for topic, (publisher, make, every) in self.senders.items():
            if topic not in self.silent and self.ticks % every == 0:
                publisher.publish(make())
        self._clock.publish(Clock(clock=self.header("").stamp))
        self.spin(patience, lambda: len(self.commands) > count)

    def run(self, seconds, patience=0.5):
        for _ in range(round(seconds / PERIOD)):
            self.tick(patience)

    def until(self, done, seconds=20):
        end = time.monotonic() + seconds
        while not done():
            assert self.filter.process.poll() is None and time.monotonic() < end, (
                self.filter.output,
                self.diagnosis,
            )
            self.tick()

    def says(self, words):
        self.diagnosis = None
        self.until(lambda: self.diagnosis and words in self.diagnosis.message)

    def value(self, key):
        """A fresh value from /diagnostics."""
        self.says("")
        self.says("")
        return {pair.key: pair.value for pair in self.diagnosis.values}[key]

    def clearance_is(self, metres):
        return float(self.value("clearance")) == pytest.approx(metres, abs=0.02)

    def call(self, kind, name, **request):
        client = self.node.create_client(kind, f"safety_filter/{name}")
        assert client.wait_for_service(60), self.filter.output
        for _ in range(5):  # an answer can be lost while discovery is still under way
            future = client.call_async(kind.Request(**request))
            if self.spin(10, future.done):
                return future.result()
        raise TimeoutError(name)

    def set(self, name, value):
        parameter = Parameter(name, value=value).to_parameter_msg()
        return self.call(SetParameters, "set_parameters", parameters=[parameter]).results[0]

    def doctor(self, told_namespace=True):
        """Its exit code and output. Meanwhile the rig's stamps follow the wall clock."""
        command = [sys.executable, "-m", "polytope_cbf", "doctor", "--seconds", "2.5"]
        command += ["--namespace", self.namespace] * told_namespace
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            while process.poll() is None:
                self.time = 1e-9 * self.node.get_clock().now().nanoseconds - 0.02
                self.tick(0.02)
            return process.returncode, process.stdout.read()

    def close(self):
        for process in filter(None, [self.filter, *self.others]):
            process.stop()
        self.executor.shutdown()
        self.node.destroy_node()
