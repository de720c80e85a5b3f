"""Plain values from ROS messages. They are duck-typed, so rclpy's and a bag's both serve."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, Vector3, float_array
from polytope_cbf.geometry._transform import Transform

_NEGLIGIBLE = 1e-5  # m; float32's rounding within some 250 m of the origin


class Points:
    """A message's points that are already an array. It serves as a list of them too."""

    def __init__(self, xyz: Array) -> None:
        self.xyz = xyz

    def __len__(self) -> int:
        return len(self.xyz)

    def __getitem__(self, index: int) -> Transform:
        return Transform(*self.xyz[index].tolist())

    def __iter__(self) -> Iterator[Transform]:
        return (Transform(*point) for point in self.xyz.tolist())


class Unreadable:
    """Stands for bytes that are no message, so that whatever reads it brakes and says why."""

    def __init__(self, why: str) -> None:
        self._why = why

    def __getattr__(self, field: str) -> Any:
        raise InputError(self._why)


def xyz_of(points: Any) -> Array:
    if isinstance(points, Points):
        return float_array(points.xyz)
    return float_array([(p.x, p.y, p.z) for p in points]).reshape(-1, 3)


def float32_rounding(xyz: Array) -> float:
    """How far, in metres, a Point32 among these may be from the point that was meant."""
    gaps = np.spacing(np.abs(xyz).max(axis=0).astype(np.float32))
    rounding = 0.5 * math.hypot(*gaps.tolist())
    return rounding if rounding > _NEGLIGIBLE else 0.0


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
