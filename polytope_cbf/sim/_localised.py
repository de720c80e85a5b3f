"""A real base whose odometry drifts, with a localiser that keeps correcting it in `map`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from polytope_cbf._jit import Vector3
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._real_base import LAG, real_plant
from polytope_cbf.sim._sensed import EPOCH, Odometer, SensedRobot

CORRECTIONS = 10.0  # Hz


def plant_for(
    robot: Mapping[str, Any], start: Vector3, lag: float = LAG, brakes: float = 1.0
) -> Plant:
    # The sofa's drive axis is the diagonal of its body's two.
    scale = np.array([0.5**0.5] * 2 + [1.0] if robot["model"] == "sofa" else [1.0] * 3)
    rates = list(scale * robot["max_accel"]), list(brakes * scale * robot["max_decel"])
    return real_plant(start, robot["latency"], *rates, lag=lag)


class LocalisedRobot(SensedRobot):
    """The plant's pose is the true one. `world` is where that is in `map`."""

    def __init__(
        self, params: Mapping[str, Any], plant: Plant, odometer: Odometer, world: Transform
    ) -> None:
        super().__init__(params, plant, {}, odometer)
        self._world, self._corrected = world, -1.0

    @property
    def now(self) -> float:
        return EPOCH + self.plant.time

    def sense(self) -> None:
        super().sense()
        if self.plant.time >= self._corrected + 1.0 / CORRECTIONS - 1e-9:
            self._corrected, true = self.plant.time, Transform.planar(*self.plant.pose)
            link = self._world @ true @ Transform.planar(*self.odometer.pose).inverse()
            self.pipeline.on_transforms(raw.transforms(self.now, "map", "odom", link), False)
