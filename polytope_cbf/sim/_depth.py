"""A simulated depth camera or 3D lidar. It sees the ground, and its own robot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf._schema import setting
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sim import _messages
from polytope_cbf.sim._rays import BUNDLE, Floor, Solids, Target, cast

_DUST = (0.3, 2.0)  # m
_STANDS = 0.05  # m over the base's plane


@dataclass(frozen=True)
class DepthSettings:
    pose: tuple[float, ...] = setting(
        (0.0, 0.0, 0.3, 0.0, 0.0, 0.0),
        "numbers",
        "Its x, y, z, roll, pitch and yaw on the robot. It looks along x.",
        "m, rad",
        size=6,
        low=-50,
        high=50,
    )
    across: float = setting(math.tau, "number", "Its width of view.", "rad", low=0.01, high=6.2832)
    upward: float = setting(1.57, "number", "Its height of view.", "rad", low=0.01, high=3.1)
    columns: float = setting(240, "number", "Rays across.", low=2, high=2000)
    rows: float = setting(60, "number", "Rays upward.", low=2, high=1000)
    range: float = setting(8.0, "number", "The farthest return.", "m", low=0.1, high=100)
    noise: float = setting(0.005, "number", "Of each range, as one σ.", "m", low=0, high=1)
    rate: float = setting(10.0, "number", "Clouds per second.", "Hz", low=1, high=100)


@dataclass(frozen=True)
class CameraSettings(DepthSettings):
    """A common depth camera, with flaws that a scenario file cannot give."""

    across: float = math.radians(87.0)
    upward: float = math.radians(58.0)
    columns: float = 120
    rows: float = 40
    range: float = 6.0
    nearest: float = 0.2  # m; a nearer thing gives no reading
    dust: float = 0.0  # the share of rays that return it


def level(x: float = 0.0, y: float = 0.0, yaw: float = 0.0, z: float = 0.3) -> tuple[float, ...]:
    """The `pose` of a sensor on a level mount."""
    return x, y, z, 0.0, 0.0, yaw


LIDAR = CameraSettings(level(z=0.4), math.tau, math.radians(30.0), 900, 16, 20.0, 0.01, nearest=0.3)


class SimulatedDepth:
    kind = "pointcloud"

    def __init__(self, settings: DepthSettings, world: Sequence[Target], seed: int = 0) -> None:
        self.settings, self.rate, self.world = settings, settings.rate, list(world)
        self.ground: Target = Floor()
        self.mount, self._rng = Transform.from_rpy(*settings.pose), np.random.default_rng(seed)
        columns, rows = int(settings.columns), int(settings.rows)
        across, upward = np.meshgrid(
            settings.across * ((np.arange(columns) + 0.5) / columns - 0.5),
            settings.upward * np.linspace(-0.5, 0.5, rows),
        )
        if settings.across < math.pi:  # a camera's rows are flat, and a lidar's are cones
            upward = np.arctan(np.tan(upward) * np.cos(across))
        flat = np.cos(upward)
        rays = [flat * np.cos(across), flat * np.sin(across), np.sin(upward)]
        row, column = np.indices((rows, columns)).reshape(2, -1)
        order = np.lexsort((row, column, row // math.isqrt(BUNDLE)))  # a bundle is then a square
        self._rays, self._unbundled = np.reshape(rays, (3, -1))[:, order], np.argsort(order)
        self._to_own = np.full(self._rays.shape[1], math.inf)
        self._last = (0.0, 0.0, 0.0), self._rays, self._to_own * math.nan

    @property
    def struck(self) -> Array:
        """Where the last rays truly met something: x, y and z, or NaN."""
        origin, rays, ranges = self._last
        return np.asarray(origin + (rays * ranges).T)

    @property
    def struck_standing(self) -> Array:
        """The x and y of those that met something other than a level floor."""
        struck = self.struck
        return np.asarray(struck[struck[:, 2] > _STANDS, :2])

    def wear(self, body: Sequence[Any]) -> None:
        """The robot's own solids, in its base frame."""
        self._to_own = cast(*self._placed(self.mount), [Solids(body)], self.settings.range)

    def _placed(self, pose: Transform) -> tuple[Vector3, Array]:
        return (pose.x, pose.y, pose.z), np.reshape(pose.matrix(), (3, 4))[:, :3] @ self._rays

    def _true_pose(self, pose: Vector3) -> Transform:
        return Transform.planar(*pose) @ self.mount

    def _true_ranges(self, origin: Vector3, rays: Array, others: Sequence[Target]) -> Array:
        return cast(origin, rays, [self.ground, *self.world, *others], self.settings.range)

    def _errors(self, ranges: Array) -> Array:
        return self._rng.normal(0.0, self.settings.noise, len(ranges))

    def points(self, pose: Vector3, others: Sequence[Target] = ()) -> Array:
        """In the sensor's frame, looking along x. A ray with no reading gives NaN."""
        settings, (origin, rays) = self.settings, self._placed(self._true_pose(pose))
        nearest, dust = getattr(settings, "nearest", 0.0), getattr(settings, "dust", 0.0)
        true = np.minimum(self._true_ranges(origin, rays, others), self._to_own)
        ranges = np.where((nearest <= true) & (true < math.inf), true, math.nan)
        self._last = origin, rays, ranges
        ranges = ranges + self._errors(ranges)
        if dust:
            motes = self._rng.uniform(*_DUST, len(ranges))
            ranges = np.where(
                (self._rng.random(len(ranges)) < dust) & (motes < true), motes, ranges
            )
        return np.asarray((self._rays * ranges).take(self._unbundled, axis=1).T)

    def message(
        self, pose: Vector3, stamp: float, frame: str, others: Sequence[Target] = ()
    ) -> Any:
        return _messages.cloud(_messages.header(stamp, frame), self.points(pose, others))
