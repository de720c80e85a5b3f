"""Messages from their bytes.

rclpy builds each message's objects at length, and copies a cloud several times while the timer
waits. The reader that bag replay uses is several times quicker, and copies no array.
"""

import importlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from rclpy.serialization import deserialize_message
from rosbags.typesys import Stores, get_typestore

# The frequent and the large. Each has the same layout in every release of ROS 2.
_STABLE_TYPES = {
    "geometry_msgs/msg/Twist",
    "geometry_msgs/msg/TwistStamped",
    "nav_msgs/msg/OccupancyGrid",
    "nav_msgs/msg/Odometry",
    "sensor_msgs/msg/LaserScan",
    "sensor_msgs/msg/PointCloud2",
    "tf2_msgs/msg/TFMessage",
}


@cache
def _store() -> Any:
    return get_typestore(Stores.ROS2_JAZZY)


def subscribe(node: Any, kind: str, topic: str, take: Callable[[Any], None], qos: Any) -> Any:
    """A subscription to the type named `kind`. `take` gets objects with the message's fields."""
    package, _, name = kind.split("/")
    message_class = getattr(importlib.import_module(f"{package}.msg"), name)
    if kind not in _STABLE_TYPES:
        return node.create_subscription(message_class, topic, take, qos)
    store = _store()
    store.get_msgdef(kind)  # it writes its reader now, not at the first message

    def read(data: bytes) -> None:
        message = None
        try:
            message = store.deserialize_cdr(memoryview(data), kind)
        except Exception:  # an encoding that it does not know, or a name that is not UTF-8
            with suppress(Exception):
                message = deserialize_message(data, message_class)
        if message is not None:
            take(message)
        else:  # the input then goes stale, and the robot brakes
            node.get_logger().warning(f"{topic}: not a valid {name}", throttle_duration_sec=5.0)

    return node.create_subscription(message_class, topic, read, qos, raw=True)
