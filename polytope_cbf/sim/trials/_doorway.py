"""A 1.0 × 0.6 m base through a 0.66 m door, with a nominal that only aims at a point beyond it."""

from typing import Any

import numpy as np

from polytope_cbf._schema import build
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._settings import Settings
from polytope_cbf.control.planar._filter import SafetyFilter
from polytope_cbf.nominal._follower import PathFollower
from polytope_cbf.sim._judge import Judge
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._robots import BOX

ROBOT = {
    "footprint": BOX,
    "max_velocity": [1.0, 0.5, 1.5],
    "max_accel": [1.0, 1.0, 2.0],
    "margin": 0.01,
}


def attempt(seed: int, extra: dict[str, Any] | None = None) -> tuple[bool, float, float]:
    """Whether it passed, its least clearance, and the time. The wall and the run-up vary too."""
    rng = np.random.default_rng(seed)
    thickness, run_up, beyond = rng.uniform(0.05, 0.3), rng.uniform(1.2, 2.5), rng.uniform(1.5, 3.0)
    walls = [rectangle(0, 0.33, thickness, 4), rectangle(0, -4, thickness, -0.33)]
    params = ROBOT | (extra or {})
    robot, safety = build(Settings, params), SafetyFilter.from_params(params)
    start = (-run_up, rng.uniform(-0.15, 0.15), np.radians(rng.uniform(-15, 15)))
    plant, obstacles = Plant(start, robot.latency, robot.max_accel), Obstacles(walls)
    aim = PathFollower(robot, np.array([[beyond, 0.0]]), rng.uniform(0.3, 1.0), 0.3)
    track = [plant.pose]
    while plant.time < 30.0 and plant.pose[0] < thickness + 0.6:
        plant.send(safety.step(plant.pose, plant.velocity, aim(plant.pose), obstacles).command)
        track += plant.advance(1.0 / robot.rate)
    return plant.pose[0] >= thickness + 0.6, Judge(BOX, 0.0, walls).least(track), plant.time
