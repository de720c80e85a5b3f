"""The robots of the trials: fixed footprints, the BARN robot, and random ones."""

from typing import Any

import numpy as np

from polytope_cbf.sim._outlines import star

BOX = [[0.5, 0.3], [-0.5, 0.3], [-0.5, -0.3], [0.5, -0.3]]
BARN_BODY = [[0.254, 0.215], [-0.254, 0.215], [-0.254, -0.215], [0.254, -0.215]]
ELL = [[0, 0], [0, -1], [0.1, -1], [0.1, -0.1], [1, -0.1], [1, 0]]
FORK = [
    [-0.3, -0.3],
    [0.6, -0.3],
    [0.6, -0.2],
    [0.1, -0.2],
    [0.1, 0.2],
    [0.6, 0.2],
    [0.6, 0.3],
    [-0.3, 0.3],
]


def barn_robot(speed: float) -> dict[str, Any]:
    return {
        "footprint": str(BARN_BODY),
        "max_velocity": [speed, 0.0, 1.57],
        "max_accel": [2.0, 0.0, 4.0],
        "latency": 0.06,
        "margin": 0.01,
    }


def random_robot(rng: np.random.Generator) -> dict[str, Any]:
    shapes = [BOX, ELL, FORK, star(rng, 0.15, 0.6).tolist(), None]
    speed, accel = rng.uniform(0.5, 2.0), rng.uniform(0.7, 3.0)
    gains = np.array([accel, accel, rng.uniform(1.5, 5.0)])
    return {
        "model": str(rng.choice(["diff_drive", "omni", "ackermann", "sofa"])),
        "footprint": shapes[rng.integers(len(shapes))],
        "robot_radius": rng.uniform(0.1, 0.45),
        "min_turning_radius": rng.uniform(0.3, 1.5),
        "max_velocity": [speed, speed * rng.uniform(0.5, 1.0), rng.uniform(0.8, 2.5)],
        "max_accel": gains.tolist(),
        "max_decel": (-gains * rng.choice([1.0, 0.7, 1.5])).tolist(),
        "rate": float(rng.choice([10, 15, 20, 30, 50])),
        "latency": float(rng.choice([0.0, 0.2, rng.uniform(0.0, 0.2), rng.uniform(0.0, 0.2)])),
        "margin": float(rng.choice([0.01, 0.02, 0.05])),
    }


def shape_of(robot: dict[str, Any]) -> tuple[Any, float]:
    """The outline and the radius, as the judge takes them."""
    return (robot["footprint"], 0.0) if robot["footprint"] else ([[0, 0]], robot["robot_radius"])
