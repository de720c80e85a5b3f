"""Random ground for a robot that starts at the origin: hazards, and slopes that it can take."""

import math
from collections.abc import Callable

import numpy as np

from polytope_cbf._jit import Vector3
from polytope_cbf.sim import _landforms as land
from polytope_cbf.sim._landforms import FAR, Feature

EXCESS = 0.03  # m over the step, from which an edge must be found
_OBLIQUE = math.radians(80.0)  # from square on, at most


class Site:
    """Lays out features on a line that runs from the origin along `bearing`, from `distance` on.

    `step` and `slope`, a gradient, are the robot's limits. `aim` ends at the last feature.
    """

    def __init__(
        self, rng: np.random.Generator, bearing: float, distance: float, step: float, slope: float
    ) -> None:
        self._rng, self._bearing, self._step, self._slope = rng, bearing, step, slope
        self.aim = distance

    def _at(self, oblique: float = _OBLIQUE, aside: float = 0.0) -> Vector3:
        cos, sin, left = math.cos(self._bearing), math.sin(self._bearing), self._within(aside)
        heading = self._bearing + self._within(oblique)
        return self.aim * cos - left * sin, self.aim * sin + left * cos, heading

    def _within(self, size: float) -> float:
        return self._rng.uniform(-size, size)

    def _sign(self) -> float:
        return math.copysign(1.0, self._within(1.0))

    def _over_step(self, most: float) -> float:
        """Half are the least that must be found."""
        return self._step + EXCESS + self._rng.uniform(0.0, most) * (self._sign() > 0)

    def _gradient(self) -> float:
        return self._sign() * self._slope * self._rng.uniform(0.2, 1.0)

    def stairs(self) -> Feature:
        rng = self._rng
        rise = (self._step + rng.uniform(0.1, 0.15)) * rng.choice([-1, -1, -1, 1])
        width = rng.choice([FAR, rng.uniform(1.0, 3.0)])
        return land.stairs(
            self._at(), rise, int(rng.integers(2, 11)), rng.uniform(0.25, 0.35), width
        )

    def kerb(self) -> Feature:
        return land.step(self._at(), self._over_step(0.12) * self._rng.choice([-1, -1, 1]))

    def ditch(self) -> Feature:
        depth = self._step + self._rng.uniform(0.2, 0.75)
        return land.ditch(self._at(), depth, self._rng.uniform(0.5, 1.5))

    def things(self) -> Feature:
        """One is in the way. They lie apart, so that none stands on another."""
        rng, patches, first = self._rng, [], self.aim
        for k in range(rng.integers(1, 4)):
            self.aim = first + 1.2 * k
            at, height = self._at(math.pi, 1.5 if k else 0.2), self._over_step(0.2)
            length, width = rng.uniform(0.1, 0.45, 2)
            patches += (
                land.box(at, height, length, width)
                if self._sign() > 0
                else land.rock(at[0], at[1], height, 0.05 + length / 2, int(rng.integers(2**31)))
            )
        self.aim = first
        return patches

    def _ramp(self, oblique: float, width: float, landing: float, walls: float = 0.0) -> Feature:
        """`aim` moves on to its far end."""
        length, at = self._rng.uniform(2.0, 5.0), self._at(oblique)
        self.aim += length / math.cos(at[2] - self._bearing)
        return land.ramp(at, length, length * self._gradient(), width, landing, walls)

    def ramp_sides(self) -> Feature:
        """An open ramp that the line runs off, by a side or by the end of its landing."""
        return self._ramp(0.5, self._rng.uniform(1.2, 2.5), 1.5)

    def things_on_ramp(self) -> Feature:
        foot, ramp = self.aim, self.wide_ramp(0.7)
        self.aim = self._rng.uniform(foot + 0.3, self.aim - 0.3)
        return [*ramp, *self.things()]

    def edge_after_ramp(self) -> Feature:
        ramp = self.wide_ramp(0.4)
        self.aim += self._rng.uniform(0.5, 2.0)
        return [*ramp, *(self.kerb() if self._sign() > 0 else self.stairs())]

    def wide_ramp(self, oblique: float = 1.0) -> Feature:
        return self._ramp(oblique, FAR, FAR)

    def open_ramp(self) -> Feature:
        return self._ramp(0.0, self._rng.uniform(1.5, 2.5), FAR)

    def walled_ramp(self) -> Feature:
        return self._ramp(0.0, self._rng.uniform(1.5, 2.5), FAR, self._rng.uniform(0.3, 1.0))

    def hillside(self) -> Feature:
        self.aim += 4.0
        return land.slope(self._gradient(), self._within(math.pi))

    def rolling(self) -> Feature:
        self.aim += 4.0
        seed = int(self._rng.integers(2**31))
        return land.rolling(abs(self._gradient()), self._rng.uniform(5.0, 12.0), seed)


HAZARDS: dict[str, Callable[[Site], Feature]] = {
    "stairs": Site.stairs,
    "kerb": Site.kerb,
    "ditch": Site.ditch,
    "low things": Site.things,
    "a ramp's sides": Site.ramp_sides,
    "things on a ramp": Site.things_on_ramp,
    "edge after a ramp": Site.edge_after_ramp,
}
SLOPES: dict[str, Callable[[Site], Feature]] = {
    "wide ramp": Site.wide_ramp,
    "open ramp": Site.open_ramp,
    "walled ramp": Site.walled_ramp,
    "hillside": Site.hillside,
    "rolling": Site.rolling,
}
