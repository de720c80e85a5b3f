"""A depth camera or 3D lidar on a base that rides over the ground."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sim._depth import CameraSettings, SimulatedDepth
from polytope_cbf.sim._ground import Ground
from polytope_cbf.sim._judge_ground import Look
from polytope_cbf.sim._rays import Target
from polytope_cbf.sim._ride import Ride

_PLASTIC = 1.324717957244746  # steps of its inverse and its inverse square fill a square evenly
_ON_FLOOR = 1e-6  # m

Finish = Literal["matt", "dark", "mirror"]


@dataclass(frozen=True)
class EyeSettings(CameraSettings):
    noise_share: float = 0.0  # of each range, as one σ; it is beside `noise`
    # With the lowest and the highest elevation in radians, no direction comes twice.
    scatter: tuple[float, float] | None = None


class Flaws(NamedTuple):
    """What the filter is not told."""

    mount_error: Vector3 = (0.0, 0.0, 0.0)  # rad: the true roll, pitch and yaw less the stated
    floor: Finish = "matt"  # of the ground at z = 0: a dark one gives no depth
    grazing: float = math.pi / 2  # rad; to a steeper ray, the floor is matt


class GroundSensor(SimulatedDepth):
    """`mount` is the stated one."""

    def __init__(
        self, settings: EyeSettings, ground: Ground, ride: Ride, flaws: Flaws, seed: int = 0
    ) -> None:
        super().__init__(settings, (), seed)
        self.ground, self._land, self._ride, self.flaws = ground, ground, ride, flaws
        self._eye, self._fired = settings, 0
        self._spoilt = np.zeros(self._rays.shape[1], dtype=bool)

    def look(self, time: float) -> Look:
        """The last one."""
        origin, rays, ranges = self._last
        return Look(time, origin, rays, np.where(self._spoilt, math.nan, ranges))

    def points(self, pose: Vector3, others: Sequence[Target] = ()) -> Array:
        if self._eye.scatter:
            self._aim_anew(*self._eye.scatter)
        return super().points(pose, others)

    def _aim_anew(self, lowest: float, highest: float) -> None:
        shots = self._fired + np.arange(self._rays.shape[1], dtype=float)
        self._fired += len(shots)
        across, upward = (
            share - np.floor(share) for share in (shots / _PLASTIC**k for k in (1, 2))
        )
        # Single precision is several times as fast, and a cloud holds no more.
        bearing = (self._eye.across * (across - 0.5)).astype(np.float32)
        elevation = (lowest + (highest - lowest) * upward).astype(np.float32)
        flat = np.cos(elevation)
        rays = [flat * np.cos(bearing), flat * np.sin(bearing), np.sin(elevation)]
        self._rays, self._unbundled = np.array(rays, dtype=float), np.arange(len(shots))

    def _true_pose(self, pose: Vector3) -> Transform:
        mount = np.add(self._eye.pose, (0.0, 0.0, 0.0, *self.flaws.mount_error))
        return self._ride.lifted(*pose) @ Transform.from_rpy(*mount.tolist())

    def _errors(self, ranges: Array) -> Array:
        sigma = np.sqrt(self._eye.noise**2 + (self._eye.noise_share * ranges) ** 2)
        return np.asarray(sigma * self._rng.standard_normal(len(ranges)))

    def _true_ranges(self, origin: Vector3, rays: Array, others: Sequence[Target]) -> Array:
        ranges = super()._true_ranges(origin, rays, others)
        self._spoilt = np.zeros(len(ranges), dtype=bool)
        if self.flaws.floor != "matt":
            heights = origin[2] + rays[2] * np.minimum(ranges, self._eye.range)
            self._spoilt = (abs(heights) < _ON_FLOOR) & (-rays[2] <= math.sin(self.flaws.grazing))
            ranges[self._spoilt] = (
                self._mirrored(origin, rays[:, self._spoilt], ranges[self._spoilt])
                if self.flaws.floor == "mirror"
                else math.inf
            )
        return ranges

    def _mirrored(self, origin: Vector3, rays: Array, to_floor: Array) -> Array:
        """The whole way, by the floor, to what stands on the ground."""
        image, ranges = (origin[0], origin[1], -origin[2]), np.full(len(to_floor), self._eye.range)
        upward = np.ascontiguousarray(rays * [[1.0], [1.0], [-1.0]])
        self._land.cast_from(image, upward, to_floor + _ON_FLOOR, ranges)
        return np.where(ranges < self._eye.range, ranges, math.inf)
