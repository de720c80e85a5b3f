"""gazebo_frames_node: latches a model's fixed frames and URDF, which Gazebo does not publish."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from std_msgs.msg import String

from polytope_cbf._errors import InputError
from polytope_cbf._schema import setting
from polytope_cbf.ros._parameters import settings_of
from polytope_cbf.ros._runtime import LATCHED, run_node, tf_message_type
from polytope_cbf.ros.gazebo._frames import Link, links_of


@dataclass(frozen=True)
class FramesSettings:
    model: str = setting("", "text", "The robot's URDF or SDF file.")


def _message(link: Link) -> Any:
    message = TransformStamped(child_frame_id=link.child)
    message.header.frame_id = link.parent
    at, turn = message.transform.translation, message.transform.rotation
    at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w = map(float, link.pose)
    return message


class FramesNode(Node):
    def __init__(self) -> None:
        super().__init__("gazebo_frames")
        file = Path(settings_of(self, FramesSettings).model)
        try:
            text = file.read_text()
            model = ElementTree.fromstring(text)
            links = links_of(model)
        except (OSError, ValueError, TypeError, KeyError, ElementTree.ParseError) as error:
            raise InputError(f"model: {file} is not a readable URDF or SDF: {error}") from None
        if model.tag == "robot":
            self.create_publisher(String, "robot_description", LATCHED).publish(String(data=text))
        if (kind := tf_message_type()) is None:
            self.get_logger().warning("tf2_msgs is not installed, so no frame is published")
        else:
            frames = kind(transforms=list(map(_message, links)))
            self.create_publisher(kind, "tf_static", LATCHED).publish(frames)

    def halt(self) -> None:
        """It commands nothing."""


def main() -> int:
    return run_node(FramesNode)


if __name__ == "__main__":
    raise SystemExit(main())
