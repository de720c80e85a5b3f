"""Rigid transforms, and a tree of them over time.

Quaternions are worked in plain floats: SciPy's Rotation takes longer than a whole filter step.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

from polytope_cbf._jit import Vector3

HISTORY = 10.0  # s
MAX_FRAMES = 10_000


class TransformError(LookupError):
    """Two frames are not connected, or not at that time."""


class Transform(NamedTuple):
    """A child frame's pose in its parent: metres, and a unit quaternion."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    qx: float = 0.0
    qy: float = 0.0
    qz: float = 0.0
    qw: float = 1.0

    @classmethod
    def planar(cls, x: float, y: float, yaw: float) -> "Transform":
        return cls(x, y, 0.0, 0.0, 0.0, math.sin(0.5 * yaw), math.cos(0.5 * yaw))

    @classmethod
    def from_rpy(
        cls, x: float, y: float, z: float, roll: float, pitch: float, yaw: float
    ) -> "Transform":
        """Angles in radians about the fixed x, y and z axes, as in URDF."""
        rolled = cls(qx=math.sin(0.5 * roll), qw=math.cos(0.5 * roll))
        pitched = cls(qy=math.sin(0.5 * pitch), qw=math.cos(0.5 * pitch))
        return cls.planar(x, y, yaw)._replace(z=z) @ pitched @ rolled

    def __matmul__(self, other: "Transform") -> "Transform":
        x, y, z, a, b, c, w = self
        px, py, pz, d, e, f, v = other
        tx, ty, tz = 2.0 * (b * pz - c * py), 2.0 * (c * px - a * pz), 2.0 * (a * py - b * px)
        return Transform(
            x + px + w * tx + b * tz - c * ty,
            y + py + w * ty + c * tx - a * tz,
            z + pz + w * tz + a * ty - b * tx,
            w * d + a * v + b * f - c * e,
            w * e - a * f + b * v + c * d,
            w * f + a * e - b * d + c * v,
            w * v - a * d - b * e - c * f,
        )

    def inverse(self) -> "Transform":
        x, y, z, a, b, c, w = self
        return Transform(0.0, 0.0, 0.0, -a, -b, -c, w) @ Transform(-x, -y, -z)

    def matrix(self) -> tuple[float, ...]:
        """The top three rows of the homogeneous matrix, flat."""
        x, y, z, a, b, c, w = self
        return (
            1.0 - 2.0 * (b * b + c * c), 2.0 * (a * b - c * w), 2.0 * (a * c + b * w), x,
            2.0 * (a * b + c * w), 1.0 - 2.0 * (a * a + c * c), 2.0 * (b * c - a * w), y,
            2.0 * (a * c - b * w), 2.0 * (b * c + a * w), 1.0 - 2.0 * (a * a + b * b), z,
        )  # fmt: skip

    def pose(self) -> Vector3:
        """x, y and yaw."""
        x, y, _, a, b, c, w = self
        return x, y, math.atan2(2.0 * (a * b + c * w), 1.0 - 2.0 * (b * b + c * c))

    def toward(self, other: "Transform", part: float) -> "Transform":
        """Part of the way to another transform, turning at a steady rate."""
        cosine = self[3] * other[3] + self[4] * other[4] + self[5] * other[5] + self[6] * other[6]
        mine, theirs = 1.0 - part, part
        if abs(cosine) < 1.0 - 1e-12:
            angle = math.acos(abs(cosine))
            mine, theirs = (math.sin(weight * angle) / math.sin(angle) for weight in (mine, theirs))
        theirs *= math.copysign(1.0, cosine)
        return Transform(
            *[self[i] + part * (other[i] - self[i]) for i in (0, 1, 2)],
            *[mine * self[i] + theirs * other[i] for i in (3, 4, 5, 6)],
        )


IDENTITY = Transform()


def in_floats(transform: Transform) -> Transform:
    """For a kernel, which an integer among the fields would compile anew."""
    return Transform._make(map(float, transform))


class _Link:
    """One frame's poses in its parent. A static link has no stamps."""

    def __init__(self, parent: str) -> None:
        self.parent = parent
        self.stamps: list[float] = []
        self.poses: list[Transform] = []
        self.twist: Vector3 | None = None  # set for odometry, which can then be extrapolated

    def add(self, stamp: float, pose: Transform) -> None:
        if not self.stamps or stamp < self.stamps[-1] - HISTORY:
            self.stamps, self.poses = [], []
        at = bisect_left(self.stamps, stamp)
        end = at + (at < len(self.stamps) and self.stamps[at] == stamp)
        self.stamps[at:end], self.poses[at:end] = [stamp], [pose]
        if self.stamps[0] < self.stamps[-1] - 2.0 * HISTORY:
            keep = bisect_left(self.stamps, self.stamps[-1] - HISTORY)
            del self.stamps[:keep], self.poses[:keep]

    def at(self, child: str, stamp: float | None, tolerance: float, exact: bool) -> Transform:
        stamps = self.stamps
        if not stamps or stamp is None or stamp == stamps[-1]:
            return self.poses[-1]
        if stamps[0] <= stamp < stamps[-1]:
            i = max(bisect_left(stamps, stamp), 1)
            part = (stamp - stamps[i - 1]) / (stamps[i] - stamps[i - 1])
            return self.poses[i - 1].toward(self.poses[i], part)
        end = -1 if stamp > stamps[-1] else 0
        gap = stamp - stamps[end]
        if abs(gap) > tolerance or (exact and gap > 0.0 and self.twist is None):
            raise TransformError(
                f"the transform from '{self.parent}' to '{child}' is {abs(gap):.2f} s too "
                + ("old" if gap > 0 else "new")
            )
        if self.twist is None:
            return self.poses[end]
        vx, vy, wz = self.twist
        return self.poses[end] @ Transform.planar(vx * gap, vy * gap, wz * gap)


class FrameTree:
    """The frames of /tf, /tf_static and the odometry, with ten seconds of history."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def add(self, parent: str, child: str, pose: Transform, stamp: float | None = None) -> None:
        """Add a child's pose in its parent; with no stamp it holds for all time."""
        link = self._links.get(child)
        if link is not None and link.twist is not None:
            return  # the odometry topic owns this link: the filter's pose comes from it too
        if link is None or link.parent != parent or stamp is None:
            if link is None and len(self._links) >= MAX_FRAMES:
                return  # a lookup that needs it fails, and the robot brakes
            link = self._links[child] = _Link(parent)
        if stamp is None:
            link.poses = [pose]
        else:
            link.add(stamp, pose)

    def add_odometry(
        self, parent: str, child: str, pose: Transform, stamp: float, twist: Vector3
    ) -> None:
        # TF may already hang the odometry's child under another frame, such as base_footprint.
        # The tree then moves by that frame.
        link = self._links.get(child)
        if link is not None and link.parent != parent:
            for frame in self._ancestors(child)[:-1]:
                above = self._links[frame]
                if above.stamps or above.parent in self._ancestors(parent):
                    break
                pose, child = pose @ above.poses[-1].inverse(), above.parent
            link = self._links.get(child)
        if link is None or link.parent != parent or link.twist is None:
            link = self._links[child] = _Link(parent)
        link.add(stamp, pose)
        link.twist = twist

    def forget_motion(self) -> None:
        """Keep only the static transforms, as after a jump in time."""
        self._links = {child: link for child, link in self._links.items() if not link.stamps}

    def _ancestors(self, frame: str) -> list[str]:
        chain = [frame]
        while chain[-1] in self._links and self._links[chain[-1]].parent not in chain:
            chain.append(self._links[chain[-1]].parent)
        return chain

    def lookup(
        self,
        target: str,
        source: str,
        stamp: float | None = None,
        tolerance: float = 0.0,
        exact: bool = False,
    ) -> Transform:
        """The pose of `source` in `target` at a stamp, or the latest one.

        A link may be `tolerance` seconds out of date. With `exact`, only the odometry may.
        """
        if target == source:
            return IDENTITY
        up, down = self._ancestors(source), self._ancestors(target)
        if up[-1] != down[-1]:
            raise TransformError(f"no transform from '{source}' to '{target}'")
        while up and down and up[-1] == down[-1]:
            del up[-1], down[-1]
        sides = []
        for chain in (up, down):
            pose = None
            for frame in chain:
                step = self._links[frame].at(frame, stamp, tolerance, exact)
                pose = step if pose is None else step @ pose
            sides.append(pose or IDENTITY)
        return sides[1].inverse() @ sides[0] if down else sides[0]
