"""Prints the time at which each command arrives."""

import time

import rclpy
from geometry_msgs.msg import Twist

if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("gap_probe")
    node.create_subscription(Twist, "cmd_vel", lambda _: print(time.monotonic(), flush=True), 100)
    rclpy.spin(node)
