"""Messages from their bytes.

rclpy copies a cloud several times and makes an object of each point, while a step waits. rosbags'
readers copy no array.
"""

import importlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy.serialization import deserialize_message

from polytope_cbf.ros._shape_readers import SHAPE_READERS, typestore
from polytope_cbf.sensors._messages import Unreadable
from polytope_cbf.sensors._range_source import range_sources
from polytope_cbf.sensors._unexpected import UnexpectedErrors

_OF_EVERY_STEP = {
    "geometry_msgs/msg/Twist",
    "geometry_msgs/msg/TwistStamped",
    "nav_msgs/msg/Odometry",
    "tf2_msgs/msg/TFMessage",
}
_SENSORS = {kind: one for one in range_sources().values() for kind in one.message_types}
# Read as bag replay reads them. Each is the same in every ROS 2 release.
_READ_BY_ROSBAGS = {
    *_OF_EVERY_STEP,
    *(kind for kind, source in _SENSORS.items() if source.stable_message),
    *(kind for source in _SENSORS.values() for kind in source.info_types),
    "nav_msgs/msg/OccupancyGrid",
}
# Each of these is soon followed by another. Any other message may be sent only once.
_STREAMS = {*_OF_EVERY_STEP, *_SENSORS}


def _reader_of(kind: str) -> Callable[[bytes], Any] | None:
    if kind not in _READ_BY_ROSBAGS and kind not in SHAPE_READERS:
        return None
    store = typestore()
    if kind in SHAPE_READERS:
        return SHAPE_READERS[kind]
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
            take(Unreadable(f"its bytes are not a valid {name}") if message is None else message)
        except Exception as error:  # no message may end a node
            errors.fault_for(error, topic)

    return node.create_subscription(message_class, topic, read, qos, raw=True)
