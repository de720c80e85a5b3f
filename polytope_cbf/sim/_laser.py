"""A simulated planar laser."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from polytope_cbf._jit import Array, Vector3, float_array, kernel
from polytope_cbf._schema import setting
from polytope_cbf.geometry._footprint import Footprint
from polytope_cbf.geometry._obstacles import Obstacles
from polytope_cbf.sensing import Body, ScanSource, Transform

RANGE_MIN = 0.02  # m


@dataclass(frozen=True)
class LaserSettings:
    beams: float = setting(720, "number", "Number of beams.", low=2, high=20_000)
    field_of_view: float = setting(
        1.5 * math.pi,
        "number",
        "Centred on the laser's x axis.",
        "rad",
        low=0.01,
        high=math.tau + 0.01,
    )
    range: float = setting(10.0, "number", "Longest range.", "m", low=0.1, high=1000)
    noise: float = setting(0.0, "number", "Standard deviation of each range.", "m", low=0, high=1)
    rate: float = setting(25.0, "number", "Scans per second.", "Hz", low=1, high=1000)
    pose: Vector3 = setting((0.0, 0.0, 0.0), "numbers", "On the robot.", "m, m, rad")
    seed: float = setting(0, "number", "Seed of the noise.", low=0)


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


class SimulatedLaser:
    """Scans a fixed world of polygons and circles (x, y, r)."""

    def __init__(
        self, settings: LaserSettings, footprint: Footprint, polygons: Sequence[Any], circles: Any
    ) -> None:
        self.settings, self._circles = settings, float_array(circles).reshape(-1, 3)
        rings = [np.hstack([p, np.roll(p, -1, axis=0)]) for p in map(float_array, polygons)]
        self._segments = np.concatenate([np.empty((0, 4)), *rings])
        self._half_lengths = 0.5 * np.hypot(*(self._segments[:, 2:] - self._segments[:, :2]).T)
        beams = int(settings.beams)
        step = settings.field_of_view / beams
        self.angles, self.limits = (-0.5 * step * (beams - 1), step), (RANGE_MIN, settings.range)
        self._fan = self.angles[0] + step * np.arange(beams)
        self._rng = np.random.default_rng(int(settings.seed))
        self._source, self._seen, self._due = ScanSource(Body(footprint)), Obstacles(), 0.0

    def mounted(self, pose: Vector3) -> Transform:
        return Transform.planar(*pose) @ Transform.planar(*self.settings.pose)

    def scan(self, pose: Vector3) -> Array:
        """The ranges that a robot at this pose measures; infinite where there is no return."""
        x, y, yaw = self.mounted(pose).pose()
        middles = 0.5 * (self._segments[:, :2] + self._segments[:, 2:])
        near = np.hypot(*(middles - (x, y)).T) - self._half_lengths < self.settings.range
        ranges = _cast_rays(x, y, self._fan + yaw, self._segments[near], self._circles)
        ranges += self._rng.normal(0.0, self.settings.noise, len(ranges))
        ranges[ranges >= self.settings.range] = np.inf
        ranges[ranges < RANGE_MIN] = -np.inf
        return ranges

    def obstacles(self, pose: Vector3, time: float) -> Obstacles:
        """What the filter's own sensing makes of the latest scan."""
        if time >= self._due - 1e-9:
            self._due = max(self._due, time - 1.0) + 1.0 / self.settings.rate
            poses = self.mounted(pose), Transform.planar(*pose)
            self._seen = self._source.update(
                self.scan(pose), self.angles, self.limits, *poses, time
            )
        return self._seen
