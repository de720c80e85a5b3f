"""The node's run under load, for a 30-link robot that has only its URDF and whose arm moves."""

import argparse
import sys
import time
from typing import Any
from unittest import mock

import rclpy
from geometry_msgs.msg import TransformStamped
from std_msgs.msg import String

from benchmarks import node
from benchmarks.described_speed import LINKS, arm_at
from benchmarks.reporting.command import verdict
from polytope_cbf import Pipeline
from polytope_cbf.ros._processes import isolate
from polytope_cbf.ros._runtime import LATCHED, tf_message_type
from polytope_cbf.sim._manipulator import joint_transforms, porter, urdf_of

PARAMS = node.CLOUD | {"robot_description_topic": "robot_description"}
# On the base that the slalom was recorded for. What it carries stays over that base.
SMALL_LINKS = porter(0.508, 0.43) + [
    link._replace(
        origin=tuple(0.5 * one for one in link.origin),
        size=tuple(0.5 * one for one in link.size),
        centre=tuple(0.5 * one for one in link.centre),
    )
    for link in LINKS[2:]
]


class DescribedRobot(node.Robot):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        description = self.node.create_publisher(String, "robot_description", LATCHED)
        description.publish(String(data=urdf_of(SMALL_LINKS)))
        self._swing = [self._joints(arm_at(0.05 * k)) for k in range(63)]
        self.sense("tf", tf_message_type(), 20.0, self._next_joints)

    def _joints(self, positions: dict[str, float]) -> Any:
        links = []
        for one in joint_transforms(SMALL_LINKS, positions, 0.0).transforms:
            links.append(TransformStamped(child_frame_id=one.child_frame_id))
            links[-1].header.frame_id = one.header.frame_id
            for field in ("translation", "rotation"):
                for axis, value in vars(getattr(one.transform, field)).items():
                    setattr(getattr(links[-1].transform, field), axis, value)
        return tf_message_type()(transforms=links)

    def _next_joints(self, header: Any, _: Any) -> Any:
        message = self._swing[int(20.0 * time.monotonic()) % len(self._swing)]
        for link in message.transforms:
            link.header.stamp = header.stamp
        return message


def main() -> int:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--soak", type=float, default=600.0, help="seconds (%(default)s)")
    seconds = options.parse_args().soak
    if tf_message_type() is None:
        sys.exit("The arm needs /tf: run `make tf2-msgs` first.")
    Pipeline(PARAMS).warm_up()
    isolate()
    rclpy.init(args=[])
    with mock.patch.multiple(node, Robot=DescribedRobot, CLOUD=PARAMS):
        return verdict(node.soak(seconds))


if __name__ == "__main__":
    sys.exit(main())
