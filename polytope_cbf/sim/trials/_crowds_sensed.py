"""A crossing of a crowd, by a laser alone: 720 beams at 10 Hz, 1 cm of noise, 30 ms old."""

import math
from typing import Any

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.nominal._follower import PathFollower
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._real_base import real_laser, real_odometer, real_plant
from polytope_cbf.sim._recorded_crowds import (
    AT_FAULT,
    SETTLING,
    TIME_LIMIT,
    errand,
    people_at,
    touches,
)
from polytope_cbf.sim._robots import barn_robot
from polytope_cbf.sim._sensed import SensedRobot
from polytope_cbf.sim._walkers import as_bodies, as_legs


def crossing(
    walks: Array, seed: int, extra: dict[str, Any] | None, real: bool = False
) -> tuple[bool, bool, float]:
    """Finished, at fault, and the time. With an odd seed the laser sees only legs.

    A person is judged as a whole body either way. Only the start of a contact counts.
    """
    walks, begin, start, goal = errand(walks, seed)
    plant = real_plant(start, 0.06, [2, 2, 4]) if real else Plant(start, 0.06, [2, 2, 4])
    laser, odometer = (
        real_laser([], (), seed, 360.0, dust=0.0),
        real_odometer(seed) if real else None,
    )
    sensed = SensedRobot(barn_robot(1.0) | (extra or {}), plant, {"scan": laser}, odometer, 0.03)

    def passers_by(time: float) -> list[Scenery]:
        places, velocities, ages, _ = people_at(walks, begin + time)
        return [
            Scenery(circles=as_legs(places, velocities, ages) if seed % 2 else as_bodies(places))
        ]

    sensed.passers_by, touching, at_fault = passers_by, dict[int, float](), False
    follower = PathFollower(sensed.pipeline.config.filter, np.array([start[:2], goal]), 1.0, 0.6)
    while plant.time < TIME_LIMIT and math.dist(plant.pose[:2], goal) > 0.5:
        nominal = follower(plant.pose)
        plant.send(nominal if extra is None else sensed.filtered(nominal).command)
        plant.advance(0.02)
        places, _, ages, names = people_at(walks, begin + plant.time)
        found = touches(plant, places)
        at_fault |= any(
            speed > AT_FAULT and ages[k] >= SETTLING and names[k] not in touching
            for k, speed in found.items()
        )
        touching = {names[k]: speed for k, speed in found.items()}
    return plant.time < TIME_LIMIT, at_fault, plant.time
