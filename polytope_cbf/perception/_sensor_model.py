"""What a sensor has shown of itself. Messages say little about their sensor, so it is learnt."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, kernel
from polytope_cbf._records import Record, Single, record, table
from polytope_cbf.sensors._observation import Projection
from polytope_cbf.sensors._projections import azimuths

SECTORS = 1440  # round the sensor; columns are known by their angle, since their number may vary
_SMOOTH, _NOISE_WITHIN = 0.07, 1.5  # m of bend in three ranges; m within which noise matters


class Sector(Record):
    lowest: Single  # the slopes of the lowest and the highest ray that ever returned
    highest: Single
    struck: Single  # s of driving for which its silence says nothing, since a surface vanished
    worked: bool  # it has had a return from beyond the robot
    masked: bool  # it has always been silent where all the others had returns
    looks: bool  # it has shown some space to be free


class Statistics(Record):
    misses: int  # rays that said "nothing in range",
    silences: int  # and rays of working sectors that said nothing
    nearest: float  # m; the least and the greatest range that it ever gave
    farthest: float
    noise: float  # m, as one σ of a range
    run_time: float  # s since its first reading
    sees_floor: bool
    needs_floor: bool  # so space is free only as far as the floor shows
    floor_columns: int  # that showed the floor in the last reading
    blank_for: float  # s for which it has given no returns, since they all vanished; else negative
    blank_limit: float  # s after which that is no longer a fault
    frozen_for: float  # s for which its ranges have belied the motion; else negative


class SensorModel(NamedTuple):
    sectors: Array
    stats: Statistics


def new_model() -> SensorModel:
    stats = record(Statistics, nearest=math.inf, blank_for=-1.0, frozen_for=-1.0)
    return SensorModel(new_sectors(), stats)


def new_sectors() -> Array:
    sectors = table(Sector, SECTORS)
    sectors["lowest"], sectors["highest"] = math.inf, -math.inf
    return sectors


@lru_cache(maxsize=16)
def sectors_of(projection: Projection) -> Array:
    """Each column's sector."""
    return np.asarray(azimuths(projection) % math.tau * (SECTORS / math.tau), np.int32) % SECTORS


@kernel
def learn_noise(columns: Array, stats: Statistics) -> None:
    """On a smooth surface, the second difference of three ranges is 1.95 deviations on average."""
    total, count = 0.0, 0
    for k in range(1, len(columns) - 1, 3):
        bend = abs(columns[k - 1].obstacle - 2.0 * columns[k].obstacle + columns[k + 1].obstacle)
        if columns[k].obstacle < _NOISE_WITHIN and bend < _SMOOTH:
            total, count = total + bend, count + 1
    if count >= 10:
        stats.noise = total / (1.95 * count)
