"""A base and sensors as real ones are: with lag, a dead band, drifting odometry, noise and dust."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from polytope_cbf._jit import Vector3
from polytope_cbf.sim._laser import LaserSettings, SimulatedLaser
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._sensed import Odometer

LAG, DEAD_BAND = 0.1, (0.02, 0.05)  # s; m/s and rad/s
SMOOTHED = 0.1  # s between two messages of slow odometry, over which it averages its twist
LASER = LaserSettings(beams=540, noise=0.01, rate=10.0, dust=0.002)


def real_plant(
    start: Vector3, delay: float, accel: Sequence[float], decel: Any = None, lag: float = LAG
) -> Plant:
    return Plant(start, delay, accel, decel, lag=lag, dead_band=DEAD_BAND)


def misstatement(seed: int) -> tuple[float, float]:
    """A lag of up to 0.25 s, and down to 60 % of the stated brakes. Half have the worst of both."""
    lag, weaker = (1.0, 1.0) if seed % 4 < 2 else np.random.default_rng([seed, 1]).uniform(size=2)
    return 0.25 * lag, 1.0 - 0.4 * weaker


def real_odometer(seed: int, smoothed: bool = False) -> Odometer:
    """Its scale is 3 % long or short. A `smoothed` one comes at 10 Hz, with the mean twist."""
    return Odometer(0.03 * (-1) ** seed, 0.01, seed, SMOOTHED * smoothed, SMOOTHED * smoothed)


def real_laser(
    polygons: Any, circles: Any, seed: int, degrees: float = 270.0, **changes: Any
) -> SimulatedLaser:
    """Two beams to the degree."""
    fan = {"beams": 2 * degrees, "field_of_view": math.radians(degrees), "seed": seed}
    changes = fan | changes
    return SimulatedLaser(replace(LASER, **changes), polygons, circles)
