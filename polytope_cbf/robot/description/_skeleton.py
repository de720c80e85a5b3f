"""A robot as rigid bodies that hang from its base, by the joints that TF must report."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.geometry._transform import IDENTITY, Transform
from polytope_cbf.robot.description._joints import Joint
from polytope_cbf.robot.description._urdf import Urdf


class Hinge(NamedTuple):
    """A moving joint, seen from the base. Hinge k carries body k + 1, whose frame is `far`."""

    joint: Joint
    near: str  # the link on the base's side
    far: str
    body: int  # that `near` is in
    offset: Transform  # of `near` in that body

    def at(self, position: float) -> Transform:
        """`far` in `near`."""
        pose = self.joint.pose(position)
        return pose if self.far == self.joint.child else pose.inverse()


class Skeleton(NamedTuple):
    hinges: list[Hinge]  # each after the one that carries it
    places: dict[str, tuple[int, Transform]]  # a link's body, and its pose there

    def poses(self, bends: Sequence[Transform]) -> list[Transform]:
        """Each body in the base's frame, from each hinge's `far` in its `near`."""
        poses = [IDENTITY]
        for hinge, bend in zip(self.hinges, bends, strict=True):
            local = bend if hinge.offset is IDENTITY else hinge.offset @ bend
            poses.append(poses[hinge.body] @ local if hinge.body else local)
        return poses

    def hops(self) -> Array:
        """How many hinges lie between each two bodies."""
        hops = np.zeros((len(self.hinges) + 1,) * 2, int)
        for body, hinge in enumerate(self.hinges, 1):
            hops[body, :body] = hops[:body, body] = hops[hinge.body, :body] + 1
        return hops


def skeleton_of(urdf: Urdf, base: str) -> Skeleton:
    """A joint that moves nothing solid is left out, so its transform is never waited for."""
    outward, reached = [], [base]
    for near in reached:
        for joint in urdf.joints:
            far = {joint.parent: joint.child, joint.child: joint.parent}.get(near)
            if far is not None and far not in reached:
                outward.append((joint, near, far))
                reached.append(far)
    solid = {link for link, solids in urdf.solids.items() if solids}
    for _, near, far in reversed(outward):
        solid |= {near} if far in solid else set()
    hinges, places = list[Hinge](), {base: (0, IDENTITY)}
    for joint, near, far in outward:
        if near not in places:
            continue
        hinge = Hinge(joint, near, far, *places[near])
        if joint.kind == "fixed":
            places[far] = hinge.body, hinge.offset @ hinge.at(0.0)
        elif far in solid:
            hinges.append(hinge)
            places[far] = len(hinges), IDENTITY
    return Skeleton(hinges, places)
