"""Gazebo's messages as ROS has them, and a command the other way."""

import array
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import PointField

Fill = Callable[[Any, Any], None]  # from a message, into an empty one of the other side
_ENCODINGS = {"R_FLOAT32": "32FC1", "L_INT16": "mono16", "L_INT8": "mono8", "RGB_INT8": "rgb8"}


def _copy(fields: str, source: Any, target: Any) -> None:
    for field in fields:
        setattr(target, field, getattr(source, field))


def _frame(header: Any, key: str) -> str:
    named = (pair.value[0] for pair in header.data if pair.key == key and pair.value)
    return str(next(named, "")).replace("::", "/")


def _header(source: Any, target: Any) -> None:
    target.stamp.sec, target.stamp.nanosec = source.stamp.sec, source.stamp.nsec
    target.frame_id = _frame(source, "frame_id")


def _clock(source: Any, target: Any) -> None:
    target.clock.sec, target.clock.nanosec = source.sim.sec, source.sim.nsec


def _twist(source: Any, target: Any) -> None:
    _copy("xyz", source.linear, target.linear)
    _copy("xyz", source.angular, target.angular)


def _odometry(source: Any, target: Any) -> None:
    _header(source.header, target.header)
    target.child_frame_id = _frame(source.header, "child_frame_id")
    _copy("xyz", source.pose.position, target.pose.pose.position)
    _copy("xyzw", source.pose.orientation, target.pose.pose.orientation)
    _twist(source.twist, target.twist.twist)


def _transforms(source: Any, target: Any) -> None:
    for pose in source.pose:
        link = TransformStamped(child_frame_id=_frame(pose.header, "child_frame_id"))
        _header(pose.header, link.header)
        _copy("xyz", pose.position, link.transform.translation)
        _copy("xyzw", pose.orientation, link.transform.rotation)
        target.transforms.append(link)


def _scan(source: Any, target: Any) -> None:
    """Of a laser with several rings, the middle one."""
    _header(source.header, target.header)
    target.angle_min, target.angle_max = source.angle_min, source.angle_max
    target.angle_increment = source.angle_step
    target.range_min, target.range_max = source.range_min, source.range_max
    first = source.vertical_count // 2 * source.count
    target.ranges = array.array("f", source.ranges[first : first + source.count])


def _cloud(source: Any, target: Any) -> None:
    _header(source.header, target.header)
    target.height, target.width = source.height, source.width
    target.point_step, target.row_step = source.point_step, source.row_step
    target.is_bigendian, target.is_dense = source.is_bigendian, source.is_dense
    target.fields = [  # Gazebo counts the same types from 0, and ROS from 1
        PointField(name=one.name, offset=one.offset, datatype=one.datatype + 1, count=one.count)
        for one in source.field
    ]
    target.data = array.array("B", source.data)


def _image(source: Any, target: Any) -> None:
    _header(source.header, target.header)
    target.height, target.width, target.step = source.height, source.width, source.step
    name = _name_of(source, "pixel_format_type")
    target.encoding, target.data = _ENCODINGS.get(name, name), array.array("B", source.data)


def _camera_info(source: Any, target: Any) -> None:
    _header(source.header, target.header)
    target.height, target.width = source.height, source.width
    target.distortion_model = _name_of(source.distortion, "model").lower()
    target.d = array.array("d", source.distortion.k)
    given = {"k": source.intrinsics.k, "p": source.projection.p, "r": source.rectification_matrix}
    for name, numbers in given.items():
        if len(numbers) == len(getattr(target, name)):
            setattr(target, name, list(numbers))


def _name_of(source: Any, field: str) -> str:
    """Of the value of an enumeration."""
    values = source.DESCRIPTOR.fields_by_name[field].enum_type.values_by_number
    return str(values[getattr(source, field)].name)


# By direction, ROS type and Gazebo type, as a bridge file names them.
CONVERSIONS: dict[tuple[str, str, str], Fill] = {
    ("GZ_TO_ROS", "rosgraph_msgs/msg/Clock", "gz.msgs.Clock"): _clock,
    ("GZ_TO_ROS", "nav_msgs/msg/Odometry", "gz.msgs.Odometry"): _odometry,
    ("GZ_TO_ROS", "tf2_msgs/msg/TFMessage", "gz.msgs.Pose_V"): _transforms,
    ("GZ_TO_ROS", "sensor_msgs/msg/LaserScan", "gz.msgs.LaserScan"): _scan,
    ("GZ_TO_ROS", "sensor_msgs/msg/PointCloud2", "gz.msgs.PointCloudPacked"): _cloud,
    ("GZ_TO_ROS", "sensor_msgs/msg/Image", "gz.msgs.Image"): _image,
    ("GZ_TO_ROS", "sensor_msgs/msg/CameraInfo", "gz.msgs.CameraInfo"): _camera_info,
    ("ROS_TO_GZ", "geometry_msgs/msg/Twist", "gz.msgs.Twist"): _twist,
    ("ROS_TO_GZ", "geometry_msgs/msg/TwistStamped", "gz.msgs.Twist"): (
        lambda source, target: _twist(source.twist, target)
    ),
}
