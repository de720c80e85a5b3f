"""The BARN robot crosses recorded crowds, who do not react to it."""

import math
from typing import Any

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf._schema import build
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._settings import Settings
from polytope_cbf.control.planar._filter import SafetyFilter
from polytope_cbf.nominal._follower import PathFollower
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._recorded_crowds import (
    AT_FAULT,
    SETTLING,
    TIME_LIMIT,
    errand,
    people_at,
    touches,
)
from polytope_cbf.sim._robots import barn_robot
from polytope_cbf.sim._walkers import as_bodies


def crossing(
    walks: Array, seed: int, extra: dict[str, Any] | None
) -> tuple[bool, bool, bool, float]:
    """Finished, touched, touched at fault, and the time. With no `extra` there is no filter."""
    walks, begin, start, goal = errand(walks, seed)
    params = barn_robot(1.0) | (extra or {})
    safety, plant = SafetyFilter.from_params(params), Plant(start, 0.06, [2, 2, 4])
    follower = PathFollower(build(Settings, params), np.array([start[:2], goal]), 1.0, 0.6)
    speeds: list[float] = []
    while plant.time < TIME_LIMIT and math.dist(plant.pose[:2], goal) > 0.5:
        command = follower(plant.pose)
        if extra is not None:
            positions, velocities, *_ = people_at(walks, begin + plant.time)
            seen = Obstacles(circles=as_bodies(positions), circle_velocities=velocities)
            command = safety.step(plant.pose, plant.velocity, command, seen).command
        plant.send(command)
        for _ in range(2):
            plant.advance(0.01)
            positions, _, ages, _ = people_at(walks, begin + plant.time)
            speeds += touches(plant, positions[ages >= SETTLING]).values()
    return plant.time < TIME_LIMIT, bool(speeds), max(speeds, default=0.0) > AT_FAULT, plant.time
