"""Rectangles and random polygons, for footprints and obstacles."""

import math

import numpy as np

from polytope_cbf._jit import Array


def star(rng: np.random.Generator, low: float, high: float) -> Array:
    """A random simple polygon, often not convex."""
    count = int(rng.integers(4, 10))
    angles = (np.arange(count) + rng.uniform(0.0, 0.8, count)) * math.tau / count
    return rng.uniform(low, high, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])


def rectangle(x0: float, y0: float, x1: float, y1: float) -> Array:
    return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])
