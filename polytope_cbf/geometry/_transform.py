"""Rigid transforms.

Quaternions are worked in plain floats: SciPy's Rotation takes longer than a whole filter step.
"""

import math
from typing import NamedTuple

from polytope_cbf._jit import Vector3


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
