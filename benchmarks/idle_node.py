"""A node with the filter's topics and timer that does no work."""

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan

from polytope_cbf.ros._runtime import make_executor


def main() -> None:
    rclpy.init()
    node, zero = rclpy.create_node("idle"), Twist()
    for kind, topic in ((Odometry, "odom"), (LaserScan, "scan"), (Twist, "cmd_vel_nominal")):
        node.create_subscription(kind, topic, lambda _: None, qos_profile_sensor_data)
    publisher = node.create_publisher(Twist, "cmd_vel", 1)
    node.create_timer(0.02, lambda: publisher.publish(zero))
    if node.declare_parameter("plain", False).value:
        rclpy.spin(node)
    executor = make_executor()
    executor.add_node(node)
    while rclpy.ok():
        executor.spin_once(0.1)


if __name__ == "__main__":
    main()
