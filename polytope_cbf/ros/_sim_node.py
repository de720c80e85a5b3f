"""sofa_sim_node: simulates a scenario's robots, and publishes their odometry and obstacles."""

import array
import math
from typing import Any

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from polytope_cbf.ros._markers import obstacle_markers, set_pose
from polytope_cbf.ros._parameters import settings_of
from polytope_cbf.ros._runtime import now_of, run_node, tf_message_type
from polytope_cbf.ros._scenario_settings import ScenarioSettings
from polytope_cbf.ros._topics import Listener, twist_types
from polytope_cbf.sensors._messages import twist_of
from polytope_cbf.sim._graph import namespaces
from polytope_cbf.sim._laser import SimulatedLaser
from polytope_cbf.sim._scenario import Agent
from polytope_cbf.sim._walkers import passers_by
from polytope_cbf.sim._world import make_plant

_OBSTACLE_PERIOD = 0.1  # s
_WATCHDOG = 0.5  # s without a command, after which a base stops
_TRANSPORT = 0.005  # s of the latency that DDS is taken to use


def scan_message(laser: SimulatedLaser, header: Any, ranges: Any) -> Any:
    (first, step), (nearest, farthest) = laser.angles, laser.limits
    return LaserScan(
        header=header,
        angle_min=first,
        angle_max=first + step * (len(ranges) - 1),
        angle_increment=step,
        range_min=nearest,
        range_max=farthest,
        ranges=array.array("f", ranges),
    )


class _Base:
    def __init__(self, node: Any, agent: Agent, prefix: str, stamped: bool) -> None:
        self._node, self.plant = node, make_plant(agent, transport=_TRANSPORT)
        self._start, self._commanded = now_of(node), 0.0
        self.set_off = math.inf  # when it was first told to move
        self._odometry = node.create_publisher(Odometry, prefix + "odom", 10)
        self.message = Odometry(child_frame_id="base_link")
        self._listener = Listener(node, prefix + "cmd_vel", twist_types(stamped), self._on_command)

    def catch_up(self) -> Any:
        """Move on to the present, and return its stamp."""
        now = self._node.get_clock().now()
        behind = 1e-9 * now.nanoseconds - self._start - self.plant.time
        if not -1e-3 <= behind <= 1.0:  # the clock jumped
            self._start, behind = self._start + behind, 0.0
        self.plant.advance(max(behind, 0.0))
        return now.to_msg()

    def _on_command(self, message: Any) -> None:
        self.catch_up()
        self.plant.send(twist_of(message))
        self._commanded = self.plant.time
        if any(twist_of(message)):
            self.set_off = min(self.set_off, self.plant.time)

    def publish(self) -> None:
        message = self.message
        message.header = Header(stamp=self.catch_up(), frame_id="odom")
        if self.plant.time - self._commanded > _WATCHDOG:
            self.plant.send((0.0, 0.0, 0.0))
        set_pose(message.pose.pose, *self.plant.pose)
        twist = message.twist.twist
        twist.linear.x, twist.linear.y, twist.angular.z = self.plant.velocity
        self._odometry.publish(message)


class SimNode(Node):
    def __init__(self) -> None:
        super().__init__("sofa_sim")
        settings = settings_of(self, ScenarioSettings)
        scenario = settings.load()
        self._walkers = scenario.walkers
        if scenario.laser:
            world = scenario.polygons, scenario.circles
            self._laser = SimulatedLaser(scenario.laser, *world)
            self._laser.scan(scenario.agents[0].start)
            self._scans = self.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
            self.create_timer(1.0 / scenario.laser.rate, self._publish_scan)
        prefixes = [name and name + "/" for name in namespaces(scenario)]
        stamped = bool(settings.enable_stamped_cmd_vel)
        self._bases = [
            _Base(self, *pair, stamped) for pair in zip(scenario.agents, prefixes, strict=True)
        ]
        self._obstacles = obstacle_markers(
            Header(frame_id="odom"), scenario.polygons, scenario.circles
        )
        self._obstacle_topics = [
            self.create_publisher(MarkerArray, p + "obstacles", 1) for p in prefixes
        ]
        self._tf_type: Any = tf_message_type() if len(self._bases) == 1 else None
        self._tf = self._tf_type and self.create_publisher(self._tf_type, "tf", 10)
        self.create_timer(0.5 / scenario.agents[0].robot.rate, self._publish_odometry)
        self.create_timer(_OBSTACLE_PERIOD, self._publish_obstacles)

    def _publish_odometry(self) -> None:
        for base in self._bases:
            base.publish()
        if self._tf:
            odometry = self._bases[0].message
            link = TransformStamped(header=odometry.header, child_frame_id="base_link")
            link.transform.translation.x, link.transform.translation.y = self._bases[0].plant.pose[
                :2
            ]
            link.transform.rotation = odometry.pose.pose.orientation
            self._tf.publish(self._tf_type(transforms=[link]))

    def _publish_obstacles(self) -> None:
        if self._obstacles.markers:  # they share one header
            self._obstacles.markers[0].header.stamp = self.get_clock().now().to_msg()
        for publisher in self._obstacle_topics:
            publisher.publish(self._obstacles)

    def _publish_scan(self) -> None:
        header = Header(stamp=self._bases[0].catch_up(), frame_id="laser")
        plant = self._bases[0].plant
        people = passers_by(self._walkers, max(plant.time - self._bases[0].set_off, 0.0))
        ranges = self._laser.with_fault(self._laser.scan(plant.pose, people), now_of(self))
        self._scans.publish(scan_message(self._laser, header, ranges))

    def halt(self) -> None:
        """It commands nothing."""


def main() -> int:
    return run_node(SimNode)


if __name__ == "__main__":
    raise SystemExit(main())
