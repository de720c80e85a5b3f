"""A simulated planar laser."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf._schema import setting
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sim import _messages
from polytope_cbf.sim._rays import Scenery, Target, cast, level_rays

RANGE_MIN = 0.02  # m
_DUST = (0.3, 2.0)  # m
_FAULTS = {"inf": math.inf, "zero": 0.0, "nan": math.nan}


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
    dust: float = setting(0.0, "number", "The share of beams that return dust.", low=0, high=1)
    fault: str = setting("none", "text", "What its beams turn into.", choices=("none", *_FAULTS))
    fault_time: float = setting(0.0, "number", "When they do.", "s", low=0)
    fault_sector: tuple[float, float] = setting(
        (-4.0, 4.0), "numbers", "The first and last angle of the beams that do.", "rad", size=2
    )


class SimulatedLaser:
    """Scans a fixed world of polygons and circles (x, y, r), and whatever passes by."""

    kind = "scan"

    def __init__(self, settings: LaserSettings, polygons: Sequence[Any], circles: Any) -> None:
        self.settings, self.world, self.rate = settings, Scenery(polygons, circles), settings.rate
        self.mount, beams = Transform.planar(*settings.pose), int(settings.beams)
        step = settings.field_of_view / beams
        self.angles, self.limits = (-0.5 * step * (beams - 1), step), (RANGE_MIN, settings.range)
        self._fan = self.angles[0] + step * np.arange(beams)
        self._rng, self._began = np.random.default_rng(int(settings.seed)), math.nan
        self._rays = level_rays(self._fan)
        self._last = (0.0, 0.0, self._rays, np.full(beams, math.inf))

    def mounted(self, pose: Vector3) -> Transform:
        return Transform.planar(*pose) @ self.mount

    @property
    def struck_standing(self) -> Array:
        """Where the last scan's beams truly met something."""
        x, y, rays, ranges = self._last
        met = ranges < math.inf
        return np.asarray(np.add((x, y), (rays[:2, met] * ranges[met]).T))

    def scan(self, pose: Vector3, others: Sequence[Target] = ()) -> Array:
        """The ranges that a robot at this pose measures; infinite where there is no return."""
        settings, at = self.settings, self.mounted(pose)
        rays = np.reshape(at.matrix(), (3, 4))[:, :3] @ self._rays
        true = cast((at.x, at.y, at.z), rays, [self.world, *others], settings.range)
        self._last = at.x, at.y, rays, true
        ranges = self._last[-1] + self._rng.normal(0.0, settings.noise, len(self._fan))
        if settings.dust:
            dusty = self._rng.random(len(ranges)) < settings.dust
            ranges[dusty] = np.minimum(ranges[dusty], self._rng.uniform(*_DUST, dusty.sum()))
        ranges[ranges >= settings.range] = np.inf
        ranges[ranges < RANGE_MIN] = -np.inf
        return np.asarray(ranges)

    def with_fault(self, ranges: Array, stamp: float) -> Array:
        """A scan as its fault leaves it. The fault's time counts from the first call."""
        settings = self.settings
        self._began = stamp if math.isnan(self._began) else self._began
        if stamp - self._began >= settings.fault_time and settings.fault != "none":
            first, last = settings.fault_sector
            ranges[(first <= self._fan) & (self._fan <= last)] = _FAULTS[settings.fault]
        return ranges

    def message(
        self, pose: Vector3, stamp: float, frame: str, others: Sequence[Target] = ()
    ) -> Any:
        ranges = self.with_fault(self.scan(pose, others), stamp)
        return _messages.scan(_messages.header(stamp, frame), ranges, self.angles, self.limits)
