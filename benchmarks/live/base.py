"""A simulated base on the wall clock, with the odometry, TF and laser that Nav2's nodes need."""

import time
from typing import Any

from geometry_msgs.msg import TransformStamped, Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from polytope_cbf.ros._markers import set_pose
from polytope_cbf.ros._runtime import LATCHED
from polytope_cbf.ros._sim_node import scan_message
from polytope_cbf.sensors._messages import twist_of
from polytope_cbf.sim._laser import SimulatedLaser
from polytope_cbf.sim._plant import Plant

_LASER_HEIGHT = 0.17  # m
_WATCHDOG = 0.5  # s


def _link(header: Any, child: str) -> Any:
    link = TransformStamped(header=header, child_frame_id=child)
    link.transform.rotation.w = 1.0
    return link


class LiveBase:
    def __init__(
        self, node: Any, plant: Plant, laser: SimulatedLaser | None = None, map_is_odom: bool = True
    ) -> None:
        """It obeys cmd_vel. A localiser needs `map_is_odom` false."""
        self.node, self.plant, self._laser = node, plant, laser
        self.track, self._began, self._commanded = [plant.pose], time.monotonic(), 0.0
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._tf = node.create_publisher(TFMessage, "tf", 10)
        self._fixed = [_link(Header(frame_id="base_footprint"), "base_link")]
        self._fixed += [_link(Header(frame_id="map"), "odom")] if map_is_odom else []
        self._tf_static = node.create_publisher(TFMessage, "tf_static", LATCHED)
        self._tf_static.publish(TFMessage(transforms=self._fixed))
        node.create_subscription(Twist, "cmd_vel", self._on_command, 10)
        node.create_timer(0.02, self._publish)
        if laser is not None:
            self.mount("base_scan", _LASER_HEIGHT)
            self._scans = node.create_publisher(LaserScan, "scan", 5)
            node.create_timer(1.0 / laser.rate, self._scan)

    def mount(self, frame: str, height: float) -> None:
        self._fixed.append(_link(Header(frame_id="base_link"), frame))
        self._fixed[-1].transform.translation.z = height
        self._tf_static.publish(TFMessage(transforms=self._fixed))

    def header(self, frame: str) -> Any:
        """With the plant moved on to its stamp."""
        self.track += self.plant.advance(max(time.monotonic() - self._began - self.plant.time, 0.0))
        return Header(stamp=self.node.get_clock().now().to_msg(), frame_id=frame)

    def _on_command(self, message: Any) -> None:
        self.header("")
        self.plant.send(twist_of(message))
        self._commanded = self.plant.time

    def _publish(self) -> None:
        odometry = Odometry(header=self.header("odom"), child_frame_id="base_footprint")
        if self.plant.time - self._commanded > _WATCHDOG:
            self.plant.send((0.0, 0.0, 0.0))
        set_pose(odometry.pose.pose, *self.plant.pose)
        twist = odometry.twist.twist
        twist.linear.x, twist.linear.y, twist.angular.z = map(float, self.plant.velocity)
        link = _link(odometry.header, "base_footprint")
        link.transform.translation.x, link.transform.translation.y = self.plant.pose[:2]
        link.transform.rotation = odometry.pose.pose.orientation
        self._tf.publish(TFMessage(transforms=[link]))
        self._odometry.publish(odometry)

    def _scan(self) -> None:
        header = self.header("base_scan")
        self._scans.publish(scan_message(self._laser, header, self._laser.scan(self.plant.pose)))
