"""The two ways in which rays are laid out: a fan in a plane, and points all over a sphere."""

import math
from functools import lru_cache

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array
from polytope_cbf.sensors._observation import Projection, Rays

MAX_BEAMS = 100_000
COLUMNS, ROWS = 240, 120  # 1.5° apart, which is about the gap between a lidar's rings
SPHERE = Projection(math.pi / COLUMNS - math.pi, math.tau / COLUMNS, COLUMNS, ROWS)
_LONE_BEAM = 1e-3  # rad that a scan of one beam stands for


@lru_cache(maxsize=16)
def fan(first: float, step: float, beams: int, backward: bool = False) -> tuple[Projection, Rays]:
    """Each beam is a column. A `backward` fan's last beam was the first to be measured."""
    if not 0 < beams <= MAX_BEAMS:
        raise InputError(f"a scan has {beams} beams; it needs from 1 to {MAX_BEAMS}")
    usable = 1e-9 < abs(step) < 7.0
    if not (math.isfinite(first) and (usable or beams == 1)):
        raise InputError(f"a scan has angle_min {first:g} and angle_increment {step:g}")
    projection = Projection(float(first), float(step) if usable else _LONE_BEAM, beams, 1)
    numbers, angles = np.arange(beams, dtype=np.int32), azimuths(projection)
    directions = np.array([np.cos(angles), np.sin(angles), np.zeros(beams)], np.float32)
    times = (numbers[:: -1 if backward else 1] / max(beams - 1, 1)).astype(np.float32)
    return projection, Rays(directions, times, numbers)


def azimuths(projection: Projection) -> Array:
    return projection.first + projection.step * np.arange(projection.columns)
