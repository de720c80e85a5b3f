"""Rays along the floor, against polygons and circles."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from polytope_cbf._jit import Array, float_array, kernel


@kernel
def _cast_rays(x: float, y: float, angles: Array, segments: Array, circles: Array) -> Array:
    ranges, cos, sin = np.full(len(angles), np.inf), np.cos(angles), np.sin(angles)
    for k in range(len(circles)):
        cx, cy, radius = circles[k, 0] - x, circles[k, 1] - y, circles[k, 2]
        for i in range(len(angles)):
            along, inside = cx * cos[i] + cy * sin[i], radius**2 - (cx * sin[i] - cy * cos[i]) ** 2
            hit = along - math.sqrt(max(inside, 0.0))
            ranges[i] = hit if (inside >= 0.0) & (hit > 0.0) & (hit < ranges[i]) else ranges[i]
    for k in range(len(segments)):
        ax, ay = segments[k, 0] - x, segments[k, 1] - y
        dx, dy = segments[k, 2] - segments[k, 0], segments[k, 3] - segments[k, 1]
        for i in range(len(angles)):
            scale = 1.0 / (cos[i] * dy - sin[i] * dx)
            hit, part = (ax * dy - ay * dx) * scale, (ax * sin[i] - ay * cos[i]) * scale
            on_it = (part >= 0.0) & (part <= 1.0) & (hit > 0.0)
            ranges[i] = hit if on_it & (hit < ranges[i]) else ranges[i]
    return ranges


class Scenery:
    """Polygons and circles (x, y, r), all of one height in metres."""

    def __init__(
        self, polygons: Sequence[Any] = (), circles: Any = (), height: float = math.inf
    ) -> None:
        self.polygons, self.height = [float_array(p) for p in polygons], height
        self.circles = float_array(circles).reshape(-1, 3)
        rings = [np.hstack([p, np.roll(p, -1, axis=0)]) for p in self.polygons]
        self._segments = np.concatenate([np.empty((0, 4)), *rings])
        starts, ends = np.hsplit(self._segments, 2)
        self._middles, self._half_lengths = (
            0.5 * (starts + ends),
            0.5 * np.hypot(*(ends - starts).T),
        )

    def ranges(self, x: float, y: float, angles: Array, reach: float) -> Array:
        """How far each ray goes. It is exact up to `reach`, and infinite if it meets nothing."""
        near = np.hypot(*(self._middles - (x, y)).T) - self._half_lengths < reach
        return _cast_rays(float(x), float(y), angles, self._segments[near], self.circles)
