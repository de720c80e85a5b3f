"""A driver who aims at the nearest obstacle."""

import math
from typing import Any

import numpy as np
import shapely

from polytope_cbf._jit import Array, Vector3

DURATION = 6.0  # s


def attack(style: int, pose: Vector3, target: Any, robot: dict[str, Any], random: Array) -> Vector3:
    """Full speed at the target: head on, backwards, while swinging round, or at random."""
    top = robot["max_velocity"]
    bearing = math.atan2(target[1] - pose[1], target[0] - pose[0]) - pose[2]
    offset = math.pi / 4 if robot["model"] == "sofa" else 0.0
    if style == 3:
        return top[0] * random[0], top[1] * random[1], top[2] * random[2]
    error = math.remainder(bearing - offset + (math.pi if style == 1 else 0.0), math.tau)
    turn = math.copysign(top[2], random[2]) if style == 2 else 4.0 * error
    if robot["model"] != "omni":
        bearing = offset + (math.pi if style == 1 else 0.0)
    return top[0] * math.cos(bearing), top[0] * math.sin(bearing), turn


class Attacker:
    """Changes its style every second or two."""

    def __init__(
        self, rng: np.random.Generator, robot: dict[str, Any], polygons: Any, circles: Array
    ) -> None:
        rims = [
            shapely.get_coordinates(shapely.segmentize(shapely.Polygon(p), 0.1)) for p in polygons
        ]
        self._targets = np.vstack([*rims, circles[:, :2], [[50.0, 0.0]]])
        self._rng, self._robot, self._change = rng, robot, 0.0

    def __call__(self, pose: Vector3, time: float) -> Vector3:
        rng = self._rng
        if time >= self._change:
            self._change = time + rng.uniform(0.5, 2.5)
            self._style, self._random = (
                int(rng.choice(4, p=[0.4, 0.2, 0.15, 0.25])),
                np.sign(rng.normal(size=3)),
            )
            self._random[2] *= rng.uniform()
        offsets = self._targets - pose[:2]
        nearest = self._targets[np.argmin(np.einsum("ij,ij->i", offsets, offsets))]
        return attack(self._style, pose, nearest, self._robot, self._random)
