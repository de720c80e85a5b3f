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

from polytope_cbf._errors import InputError
from polytope_cbf.ros._cdr import READERS, Cursor
from polytope_cbf.ros._cdr_shapes import SHAPE_READERS
from polytope_cbf.sensing._unexpected import UnexpectedErrors

# Read as bag replay reads them. Like those of READERS, each is the same in every ROS 2 release.
_READ_BY_ROSBAGS = {
    "nav_msgs/msg/OccupancyGrid",
    "sensor_msgs/msg/PointCloud2",
    "tf2_msgs/msg/TFMessage",
}
# Each of these is soon followed by another. Any other message may be sent only once.
_STREAMS = {
    *READERS,
    "sensor_msgs/msg/PointCloud2",
    "sensor_msgs/msg/Range",
    "tf2_msgs/msg/TFMessage",
}


class _Garbled:
    """Stands for bytes that are no message, so that whatever reads it brakes and says why."""

    def __init__(self, kind: str) -> None:
        self._kind = kind

    def __getattr__(self, field: str) -> Any:
        raise InputError(f"its bytes are not a valid {self._kind}")


@cache
def _store() -> Any:
    return get_typestore(Stores.ROS2_JAZZY)


def _reader_of(kind: str) -> Callable[[bytes], Any] | None:
    if reader := (READERS | SHAPE_READERS).get(kind):
        return lambda data: reader(Cursor(data))
    if kind not in _READ_BY_ROSBAGS:
        return None
    store = _store()
    store.get_msgdef(kind)  # it writes its reader now, not at the first message
    return lambda data: store.deserialize_cdr(memoryview(data), kind)


def subscribe(node: Any, kind: str, topic: str, take: Callable[[Any], None], qos: Any) -> Any:
    """A subscription to the type named `kind`. `take` gets objects with the message's fields."""
    package, _, name = kind.split("/")
    message_class = getattr(importlib.import_module(f"{package}.msg"), name)
    decode = _reader_of(kind) or (lambda data: deserialize_message(data, message_class))

    errors = UnexpectedErrors()

    def read(data: bytes) -> None:
        message = None
        try:
            message = decode(data)
        except Exception:  # an encoding that it does not know, or a name that is not UTF-8
            with suppress(Exception):
                message = deserialize_message(data, message_class)
        if message is None and kind in _STREAMS:  # the input then goes stale, and the robot brakes
            node.get_logger().warning(f"{topic}: not a valid {name}", throttle_duration_sec=5.0)
            return
        try:
            take(_Garbled(name) if message is None else message)
        except Exception as error:  # no message may end a node
            errors.fault_for(error, topic)

    return node.create_subscription(message_class, topic, read, qos, raw=True)
