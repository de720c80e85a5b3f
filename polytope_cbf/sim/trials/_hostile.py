"""A driver who aims at the nearest obstacle, over all models, footprints, worlds and delays."""

import math
from typing import Any

import numpy as np

from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control.planar._filter import SafetyFilter
from polytope_cbf.sim._attacker import DURATION, Attacker
from polytope_cbf.sim._judge import Judge, bodies
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._random_worlds import random_world
from polytope_cbf.sim._robots import random_robot, shape_of
from polytope_cbf.sim.trials._late_steps import late_gaps


def random_plant(rng: np.random.Generator, robot: dict[str, Any], early: bool) -> Plant:
    """Mostly as slow as the settings allow, sometimes quicker. An `early` one has less delay."""
    quicker = rng.choice([1.0, 1.0, 1.0, rng.uniform(1.0, 3.0), math.inf])
    delay = robot["latency"] * (1.0 - early * rng.uniform())
    # The sofa's drive axis is the diagonal of its body's two.
    scale = quicker * np.array([0.5**0.5] * 2 + [1.0] if robot["model"] == "sofa" else [1.0] * 3)
    return Plant(
        (0, 0, 0), delay, list(scale * robot["max_accel"]), list(scale * robot["max_decel"])
    )


def episode(
    seed: int, extra: dict[str, Any] | None = None, early: bool = False, late: bool = False
) -> tuple[float, float, float, int]:
    """The least clearance, the margin, the distance driven, and the number of fault steps."""
    rng = np.random.default_rng(seed)
    robot = random_robot(rng)
    outline, radius = shape_of(robot)
    body = bodies(outline, [(0, 0, 0)])[0]
    polygons, circles = random_world(rng, body, radius + robot["margin"] + 0.005)
    plant, obstacles = random_plant(rng, robot, early), Obstacles(polygons, circles)
    safety = SafetyFilter.from_params(robot | {"steering": bool(rng.integers(4))} | (extra or {}))
    track, faults, attacker = [plant.pose], 0, Attacker(rng, robot, polygons, circles)
    measured = rng.uniform() < 0.8
    gaps = late_gaps(seed, 1.0 / robot["rate"])
    while plant.time < DURATION:
        nominal = attacker(plant.pose, plant.time)
        velocity, time = plant.velocity if measured else None, plant.time if late else None
        result = safety.step(plant.pose, velocity, nominal, obstacles, time=time)
        faults += result.status.is_fault
        plant.send(result.command)
        track += plant.advance(next(gaps) if late else 1.0 / robot["rate"])
    driven = float(np.hypot(*np.diff(track, axis=0).T[:2]).sum())
    return Judge(outline, radius, polygons, circles).least(track), robot["margin"], driven, faults
