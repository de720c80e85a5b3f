"""Messages from their bytes.

rclpy builds each message's objects at length, and copies a cloud several times while the timer
waits. These readers are several times quicker, and copy no array.
"""

import importlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from rclpy.serialization import deserialize_message
from rosbags.typesys import Stores, get_typestore

from polytope_cbf.ros._cdr import READERS, Cursor

# Read as bag replay reads them. Like those of READERS, each is the same in every ROS 2 release.
_READ_BY_ROSBAGS = {
    "nav_msgs/msg/OccupancyGrid",
    "sensor_msgs/msg/PointCloud2",
    "tf2_msgs/msg/TFMessage",
}


@cache
def _store() -> Any:
    return get_typestore(Stores.ROS2_JAZZY)


def _reader_of(kind: str) -> Callable[[bytes], Any] | None:
    if kind in READERS:
        return lambda data: READERS[kind](Cursor(data))
    if kind not in _READ_BY_ROSBAGS:
        return None
    store = _store()
    store.get_msgdef(kind)  # it writes its reader now, not at the first message
    return lambda data: store.deserialize_cdr(memoryview(data), kind)


def subscribe(node: Any, kind: str, topic: str, take: Callable[[Any], None], qos: Any) -> Any:
    """A subscription to the type named `kind`. `take` gets objects with the message's fields."""
    package, _, name = kind.split("/")
    message_class = getattr(importlib.import_module(f"{package}.msg"), name)
    decode = _reader_of(kind)
    if decode is None:
        return node.create_subscription(message_class, topic, take, qos)

    def read(data: bytes) -> None:
        message = None
        try:
            message = decode(data)
        except Exception:  # an encoding that it does not know, or a name that is not UTF-8
            with suppress(Exception):
                message = deserialize_message(data, message_class)
        if message is not None:
            take(message)
        else:  # the input then goes stale, and the robot brakes
            node.get_logger().warning(f"{topic}: not a valid {name}", throttle_duration_sec=5.0)

    return node.create_subscription(message_class, topic, read, qos, raw=True)
