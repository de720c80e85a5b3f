"""Plain values from ROS messages. They are duck-typed, so rclpy's and a bag's both serve."""

import math
from typing import Any

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Vector3
from polytope_cbf.sensing._frames import Transform


def seconds(time: Any) -> float:
    return float(time.sec + 1e-9 * time.nanosec)


def frame_of(header: Any) -> str:
    return str(header.frame_id).lstrip("/")


def transform_of(position: Any, rotation: Any) -> Transform:
    """An all-zero quaternion counts as no rotation, as in RViz."""
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    size = math.sqrt(x * x + y * y + z * z + w * w)
    if not abs(position.x) + abs(position.y) + abs(position.z) + size < 1e9:
        raise InputError("a pose is not finite")
    if size < 1e-9:
        return Transform(position.x, position.y, position.z)
    return Transform(position.x, position.y, position.z, x / size, y / size, z / size, w / size)


def pose_of(pose: Any) -> Transform:
    return transform_of(pose.position, pose.orientation)


def twist_of(message: Any) -> Vector3:
    """(vx, vy, wz) of a Twist, or of a message that wraps one."""
    twist = getattr(message, "twist", message)
    return twist.linear.x, twist.linear.y, twist.angular.z
