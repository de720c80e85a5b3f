"""A made-up mobile manipulator of boxes: its URDF, and its own kinematics for a judge."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.spatial.transform import Rotation

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sim import _messages
from polytope_cbf.sim._depth import DepthSettings, SimulatedDepth
from polytope_cbf.sim._rays import Solids
from polytope_cbf.sim._real_base import real_odometer, real_plant
from polytope_cbf.sim._sensed import EPOCH, SensedRobot

_Y, _Z = (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


class Link(NamedTuple):
    name: str
    parent: str
    origin: Vector3  # in its parent
    size: Vector3
    centre: Vector3
    joint: str = "fixed"
    axis: Vector3 = _Z

    def bend(self, position: float) -> tuple[Array, Rotation]:
        along = np.multiply(self.axis, position)
        if self.joint == "prismatic":
            return self.origin + along, Rotation.identity()
        return np.array(self.origin), Rotation.from_rotvec(along)


def porter(
    length: float = 0.9, width: float = 0.5, height: float = 0.2, mast: float = 1.0
) -> list[Link]:
    """A low base with a mast at its back."""
    return [
        Link("base_link", "", (0, 0, 0), (length, width, height), (0, 0, 0.5 * height)),
        Link(
            "mast",
            "base_link",
            (0.05 - 0.5 * length, 0, height),
            (0.1, 0.1, mast),
            (0, 0, 0.5 * mast),
        ),
    ]


def arm(reach: float, fingers: int = 0) -> list[Link]:
    """On a lift up the mast. Each finger is four links."""
    half = 0.5 * reach
    links = [
        Link("lift", "mast", (0.1, 0, 0), (0.1, 0.14, 0.12), (0, 0, 0), "prismatic"),
        Link("shoulder", "lift", (0.1, 0, 0), (0.1, 0.1, 0.1), (0, 0, 0), "revolute"),
        Link(
            "upper_arm",
            "shoulder",
            (0, 0, 0),
            (half, 0.07, 0.07),
            (0.5 * half, 0, 0),
            "revolute",
            _Y,
        ),
        Link(
            "forearm",
            "upper_arm",
            (half, 0, 0),
            (half, 0.06, 0.06),
            (0.5 * half, 0, 0),
            "revolute",
            _Y,
        ),
        Link("hand", "forearm", (half, 0, 0), (0.1, 0.12, 0.04), (0.05, 0, 0), "revolute", _Y),
    ]
    for finger, bone in itertools.product(range(fingers), range(4)):
        parent = f"finger_{finger}_{bone - 1}" if bone else "hand"
        origin = (0.025, 0, 0) if bone else (0.1, 0.02 * finger - 0.05, 0)
        size, centre = (0.025, 0.015, 0.015), (0.0125, 0, 0)
        links.append(Link(f"finger_{finger}_{bone}", parent, origin, size, centre, "revolute", _Y))
    return links


def arm_position(rng: np.random.Generator, out: bool) -> dict[str, float]:
    if not out:  # folded up along the mast
        return {"lift": 0.15, "upper_arm": -1.5, "forearm": 2.7, "hand": -1.2}
    ranges = {
        "lift": (0.3, 0.7),
        "shoulder": (-1.5, 1.5),
        "upper_arm": (-0.7, 0.2),
        "forearm": (-0.3, 0.4),
    }
    return {name: rng.uniform(*ends) for name, ends in ranges.items()}


def urdf_of(links: Sequence[Link]) -> str:
    def words(values: Vector3) -> str:
        return " ".join(map(str, values))

    lines = ['<robot name="porter">']
    for link in links:
        lines.append(
            f'<link name="{link.name}"><collision><origin xyz="{words(link.centre)}"/>'
            f'<geometry><box size="{words(link.size)}"/></geometry></collision></link>'
        )
        low, high = (0.0, 0.7) if link.joint == "prismatic" else (-2.8, 2.8)
        if link.parent:
            lines.append(
                f'<joint name="{link.name}" type="{link.joint}"><parent link="{link.parent}"/>'
                f'<child link="{link.name}"/><origin xyz="{words(link.origin)}"/>'
                f'<axis xyz="{words(link.axis)}"/><limit lower="{low}" upper="{high}"/></joint>'
            )
    return "\n".join([*lines, "</robot>"])


def solids_of(links: Sequence[Link], positions: Mapping[str, float]) -> list[Array]:
    """Each link's corners in the base frame."""
    poses, solids = {"": (np.zeros(3), Rotation.identity())}, []
    signs = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
    for link in links:
        (place, turn), (shift, bend) = poses[link.parent], link.bend(positions.get(link.name, 0.0))
        place, turn = poses[link.name] = place + turn.apply(shift), turn * bend
        solids.append(place + turn.apply(signs * link.size + link.centre))
    return solids


def joint_transforms(links: Sequence[Link], positions: Mapping[str, float], stamp: float) -> Any:
    """What robot_state_publisher sends on /tf."""
    message = _messages.Fields(transforms=[])
    for link in (link for link in links if link.joint != "fixed"):
        shift, turn = link.bend(positions.get(link.name, 0.0))
        pose = Transform(*shift.tolist(), *turn.as_quat().tolist())
        message.transforms += _messages.transforms(stamp, link.parent, link.name, pose).transforms
    return message


def corner_lidars(links: Sequence[Link]) -> dict[str, DepthSettings]:
    """Two domes over opposite corners of the base, with rays about 2° apart."""
    (length, width, height), rays = links[0].size, {"upward": 2.6, "columns": 176, "rows": 72}
    return {
        name: DepthSettings(
            (side * 0.5 * length, side * 0.5 * width, height + 0.06, 0, 0, 0), **rays
        )
        for name, side in (("front", 1.0), ("rear", -1.0))
    }


def nose_camera(links: Sequence[Link]) -> dict[str, DepthSettings]:
    length, _, height = links[0].size
    pose = (0.5 * length - 0.02, 0.0, height + 0.1, 0.0, 0.0, 0.0)
    return {"camera": DepthSettings(pose, math.radians(87.0), math.radians(58.0), 96, 56)}


class Rig(NamedTuple):
    links: list[Link]
    positions: dict[str, float]
    sensors: dict[str, DepthSettings]


class Manipulator(SensedRobot):
    """On a base with lag, a dead band and drifting odometry. With no footprint it has its URDF."""

    def __init__(
        self,
        rig: Rig,
        params: Mapping[str, Any],
        world: Sequence[Array],
        start: Vector3,
        seed: int = 0,
    ) -> None:
        solids = [Solids(world)]
        sensors = {name: SimulatedDepth(one, solids, seed) for name, one in rig.sensors.items()}
        plant = real_plant(
            start, params.get("latency", 0.1), params.get("max_accel", (1.0, 1.0, 2.0))
        )
        described = (
            {} if "footprint" in params else {"robot_description_topic": "robot_description"}
        )
        super().__init__(described | dict(params), plant, sensors, real_odometer(seed), delay=0.03)
        self.links, self.publishing, self._published = rig.links, True, -math.inf
        self.move_arm(rig.positions)
        if described:
            self.pipeline.on_description(urdf_of(rig.links))

    def move_arm(self, positions: Mapping[str, float]) -> None:
        self.solids = solids_of(self.links, positions)
        self._joints, self._published = joint_transforms(self.links, positions, 0.0), -math.inf
        for sensor in self.sensors.values():
            cast(SimulatedDepth, sensor).wear(self.solids)

    def sense(self) -> None:
        if self.publishing and self.plant.time >= self._published + 0.05 - 1e-9:
            self._published = self.plant.time
            for one in self._joints.transforms:
                one.header = _messages.header(EPOCH + self.plant.time, one.header.frame_id)
            self.pipeline.on_transforms(self._joints, False)
        super().sense()
