"""A rigid body flies at the nearest of three polytopes."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from polytope_cbf.control.general._filter import SystemFilter
from polytope_cbf.geometry._polytope import Polytope
from polytope_cbf.robot._rigid import rigid_body
from polytope_cbf.sim._random_polytopes import random_shape
from polytope_cbf.sim._spatial import fly, spatial_gap

MARGIN = 0.02


def episode(seed: int, duration: float = 3.0) -> tuple[float, float, int]:
    """The least clearance, the distance flown, and the number of fault steps."""
    rng = np.random.default_rng(seed)
    body, state = [random_shape(rng)], np.array([0, 0, 0, 0, 0, 0, 1.0])
    obstacles: list[Polytope] = []
    while len(obstacles) < 3:
        turn = Rotation.from_rotvec(rng.choice([0.0, 2.0]) * rng.normal(size=3)).as_matrix()
        shape = random_shape(rng).placed(turn, rng.uniform(-1.3, 1.3, 3))
        if spatial_gap(body, [shape], state) > 2 * MARGIN:
            obstacles.append(shape)
    rate, centres = (
        rng.choice([10.0, 20.0, 50.0]),
        np.array([o.vertices.mean(axis=0) for o in obstacles]),
    )
    safety = SystemFilter(rigid_body(body, [1.0] * 6), state, margin=MARGIN, rate=rate)
    least, flown, faults = math.inf, 0.0, 0
    for step in range(int(duration * rate)):
        if step % rate == 0:
            spin = rng.choice([0.0, 1.0, 1.0]) * rng.uniform(-1, 1, 3)
        offsets = centres - state[:3]
        aim = (
            Rotation.from_quat(state[3:])
            .inv()
            .apply(offsets[np.linalg.norm(offsets, axis=1).argmin()])
        )
        result = safety.step(state, [*(aim / np.abs(aim).max()), *spin], obstacles)
        states = fly(state, result.command, 1.0 / rate)
        least = min(least, *(spatial_gap(body, obstacles, between) for between in states))
        flown, faults = (
            flown + math.dist(state[:3], states[-1][:3]),
            faults + result.status.is_fault,
        )
        state = states[-1]
    return least, flown, faults
