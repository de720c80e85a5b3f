"""Gazebo's Python packages, whose names change with each release."""

import importlib
from typing import Any, NamedTuple

from polytope_cbf._errors import InputError

_RELEASES = (("transport", "msgs"), ("transport14", "msgs11"), ("transport13", "msgs10"))
# The others are the name in lower case.
_MODULES = {"PointCloudPacked": "pointcloud_packed", "CameraInfo": "camera_info"}


class Bindings(NamedTuple):
    transport: Any
    messages: str  # the package's name

    def message_class(self, kind: str) -> Any:
        """For a name such as `gz.msgs.Twist`."""
        name = kind.rpartition(".")[2]
        module = f"{self.messages}.{_MODULES.get(name, name.lower())}_pb2"
        return getattr(importlib.import_module(module), name)


def load() -> Bindings:
    """Call it before rclpy is imported: the ROS wheels would bring an older C++ library first."""
    for transport, messages in _RELEASES:
        try:
            return Bindings(importlib.import_module(f"gz.{transport}"), f"gz.{messages}")
        except ImportError as error:
            if error.name not in ("gz", f"gz.{transport}"):
                raise InputError(f"gz.{transport} cannot be loaded: {error}") from None
    raise InputError(
        "Gazebo's Python bindings are not installed: install ros_gz_bridge, or"
        " gz-transport14-python and gz-msgs11-python from conda-forge"
    )
