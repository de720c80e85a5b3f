"""How a base stands on the ground: its height, roll and pitch."""

import math
from typing import Any

import numpy as np

from polytope_cbf._jit import Vector3
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sim._ground import Ground
from polytope_cbf.sim._plant import Plant

_WHEEL = 0.1  # m of radius, at most
_ROLLS, _PITCHES = 1.7, 2.3  # Hz of a gait; neither keeps time with a sensor


class Ride:
    """A sprung base on four wheels, just inside its outline: it takes the plane that fits them.

    The ground neither slows nor turns the plant. `wobble` is the most that a gait adds to the roll
    and to the pitch, in radians.
    """

    def __init__(self, ground: Ground, plant: Plant, outline: Any, wobble: float = 0.0) -> None:
        self._ground, self._plant, self._wobble = ground, plant, wobble
        low, high = np.min(outline, axis=0), np.max(outline, axis=0)
        radius, side = min(_WHEEL, 0.15 * (high[0] - low[0])), 0.1 * (high[1] - low[1])
        xs = np.repeat([low[0] + 1.5 * radius, high[0] - 1.5 * radius], 2)
        ys = np.tile([low[1] + side, high[1] - side], 2)
        # A round wheel rolls up a step, where a point would jump.
        along = radius * np.linspace(-1.0, 1.0, 15)
        self._rims = xs[:, None] + along, ys[:, None]
        self._lift = radius - np.sqrt(np.maximum(radius**2 - along**2, 0.0))
        self._fit = np.linalg.pinv(np.column_stack([xs, ys, np.ones(4)]))

    def stance(self) -> Vector3:
        """The base's height, roll and pitch now. Its nose is down at a positive pitch."""
        (x, y, yaw), (ahead, left) = self._plant.pose, self._rims
        cos, sin, turns = math.cos(yaw), math.sin(yaw), math.tau * self._plant.time
        under = self._ground.height(x + cos * ahead - sin * left, y + sin * ahead + cos * left)
        forward, leftward, height = (self._fit @ (under - self._lift).max(axis=1)).tolist()
        roll, pitch = math.atan2(leftward, math.hypot(1.0, forward)), -math.atan(forward)
        return (
            height,
            roll + self._wobble * math.sin(_ROLLS * turns),
            pitch + self._wobble * math.sin(_PITCHES * turns),
        )

    def lifted(self, x: float, y: float, yaw: float) -> Transform:
        """A planar pose, true or by odometry, with the stance."""
        return Transform.from_rpy(x, y, *self.stance(), yaw)
