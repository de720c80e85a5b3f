"""Walkers as a laser sees them."""

import math

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.sim._rays import Scenery

RADIUS = 0.25  # m of a body
_LEG, _STANCE, _SWING = 0.06, 0.08, 0.15  # m: a leg's radius, its offset, its swing at 1 m/s
_STRIDES = 1.0  # each second


def as_bodies(places: Array) -> Array:
    """Circles (x, y, r)."""
    return np.column_stack([places, np.full(len(places), RADIUS)])


def as_legs(places: Array, velocities: Array, times: Array) -> Array:
    """Two circles for each walker, who has walked for this many seconds."""
    headings = np.arctan2(velocities[:, 1], velocities[:, 0])
    aside = _STANCE * np.column_stack([-np.sin(headings), np.cos(headings)])
    reach = _SWING * np.minimum(np.hypot(*velocities.T), 1.0) * np.sin(math.tau * _STRIDES * times)
    offsets = aside + reach[:, None] * np.column_stack([np.cos(headings), np.sin(headings)])
    legs = np.vstack([places + offsets, places - offsets])
    return np.column_stack([legs, np.full(len(legs), _LEG)])


def places_at(walkers: Array, time: float) -> Array:
    """For rows of x, y, vx and vy at time 0."""
    return np.asarray(walkers[:, :2] + time * walkers[:, 2:])


def passers_by(walkers: Array, time: float) -> list[Scenery]:
    if not len(walkers):
        return []
    times = np.full(len(walkers), time)
    return [Scenery(circles=as_legs(places_at(walkers, time), walkers[:, 2:], times))]
