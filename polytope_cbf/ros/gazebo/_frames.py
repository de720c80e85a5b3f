"""The frames that are fixed to a Gazebo model."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

from polytope_cbf.geometry._transform import Transform


class Link(NamedTuple):
    parent: str
    child: str
    pose: Transform


def links_of(model: Element) -> list[Link]:
    """Of a URDF, every joint at rest. Of an SDF, each sensor on its link."""
    if model.tag == "robot":
        return [
            Link(
                _attribute(joint, "parent", "link", ""),
                _attribute(joint, "child", "link", ""),
                _pose(" ".join(_attribute(joint, "origin", k, "0 0 0") for k in ("xyz", "rpy"))),
            )
            for joint in model.iterfind("joint")
        ]
    return [
        Link(link.attrib["name"], frame, _pose(sensor.findtext("pose") or "0 0 0 0 0 0"))
        for link in model.iter("link")
        for sensor in link.iterfind("sensor")
        if (frame := sensor.findtext("gz_frame_id")) and frame != link.attrib["name"]
    ]


def _attribute(joint: Element, tag: str, name: str, default: str) -> str:
    element = joint.find(tag)
    return default if element is None else element.get(name, default)


def _pose(numbers: str) -> Transform:
    return Transform.from_rpy(*map(float, numbers.split()))
