"""The planar motion models.

Each is a twist in the drive frame: the body frame, turned so that x points the way the base rolls.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from polytope_cbf._errors import SettingsError, quote
from polytope_cbf._jit import Vector3
from polytope_cbf.geometry._twist import Twist


class Limits(NamedTuple):
    lowest: Twist
    highest: Twist
    accel: Twist
    decel: Twist  # positive, like accel


@dataclass(frozen=True)
class Model:
    """How a base on the floor can move."""

    holonomic: bool = False  # it can move sideways
    car_like: bool = False  # |ω| ≤ |v| / min_turning_radius
    drive_angle: float = 0.0  # rad, from the body's x axis to the drive frame's

    @property
    def axes(self) -> tuple[int, ...]:
        """The twist's components that are inputs."""
        return (0, 1, 2) if self.holonomic else (0, 2)

    def to_body(self, twist: Vector3) -> Vector3:
        return _turned(twist, self.drive_angle)

    def to_drive(self, twist: Vector3) -> Vector3:
        return _turned(twist, -self.drive_angle)


def _turned(twist: Vector3, angle: float) -> Vector3:
    if angle == 0.0:
        return twist
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * twist[0] - sin * twist[1], sin * twist[0] + cos * twist[1], twist[2]


MODELS = {
    "diff_drive": Model(),
    "omni": Model(holonomic=True),
    "ackermann": Model(car_like=True),
    "sofa": Model(drive_angle=math.pi / 4),
}


def register_model(name: str, model: Model) -> None:
    """Make `name` a value of the `model` setting."""
    if MODELS.setdefault(name, model) != model:
        raise SettingsError(f"model: {quote(name)} is taken")
