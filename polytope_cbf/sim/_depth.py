"""A simulated depth sensor among convex solids. It sees the floor, and its own robot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from polytope_cbf._jit import Array, Vector3, float_array, helper, kernel
from polytope_cbf._schema import setting
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sim import _messages

_BUNDLE = 64  # rays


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


class Solids(NamedTuple):
    planes: Array  # rows of a unit normal and an offset; inside, every sum is below zero
    firsts: Array  # of each solid's planes, and the end of the last
    spheres: Array  # rows of x, y, z and radius, round each


def solids_of(corners: Sequence[Any]) -> Solids:
    planes = [np.unique(ConvexHull(one).equations.round(9), axis=0) for one in corners]
    centres = [np.mean(one, axis=0) for one in corners]
    radii = [np.linalg.norm(one - c, axis=1).max() for one, c in zip(corners, centres, strict=True)]
    return Solids(
        np.concatenate([np.empty((0, 4)), *planes]),
        np.cumsum([0, *map(len, planes)], dtype=np.int64),
        np.column_stack([np.reshape(centres, (-1, 3)), radii]),
    )


@kernel
def _cast(origin: Array, rays: Array, solids: Solids, ranges: Array) -> None:
    """Shorten each range to the first solid. Neighbouring rays are tried as a bundle first."""
    room = np.empty((2, _BUNDLE))
    for first in range(0, len(ranges), _BUNDLE):
        span = slice(first, first + _BUNDLE)
        xs, ys, zs, least = rays[0, span], rays[1, span], rays[2, span], 1.0
        x, y, z = xs[len(xs) // 2], ys[len(xs) // 2], zs[len(xs) // 2]
        for i in range(len(xs)):
            least = min(least, x * xs[i] + y * ys[i] + z * zs[i])
        for k in range(len(solids.spheres)):
            sphere = solids.spheres[k]
            dx, dy, dz = sphere[0] - origin[0], sphere[1] - origin[1], sphere[2] - origin[2]
            tangent = math.sqrt(max(dx * dx + dy * dy + dz * dz - sphere[3] ** 2, 0.0))
            needed = least * tangent - math.sqrt(1.0 - least * least) * sphere[3]
            if tangent == 0.0 or least < 0.0 or x * dx + y * dy + z * dz >= needed:
                planes = solids.planes[solids.firsts[k] : solids.firsts[k + 1]]
                _meet(origin, xs, ys, zs, planes, ranges[span], room)


@helper
def _meet(
    origin: Array, xs: Array, ys: Array, zs: Array, planes: Array, ranges: Array, room: Array
) -> None:
    """A solid that the sensor is in is its own housing, and is not met."""
    enters, leaves = room[0], room[1]
    for i in range(len(ranges)):
        enters[i], leaves[i] = -math.inf, math.inf
    for k in range(len(planes)):
        a, b, c = planes[k, 0], planes[k, 1], planes[k, 2]
        gap = a * origin[0] + b * origin[1] + c * origin[2] + planes[k, 3]
        for i in range(len(ranges)):
            rate = a * xs[i] + b * ys[i] + c * zs[i] + 1e-30
            at = -gap / rate
            enters[i] = at if (rate < 0.0) & (at > enters[i]) else enters[i]
            leaves[i] = at if (rate > 0.0) & (at < leaves[i]) else leaves[i]
    for i in range(len(ranges)):
        met = (enters[i] > 0.0) & (enters[i] <= leaves[i]) & (enters[i] < ranges[i])
        ranges[i] = enters[i] if met else ranges[i]


class SimulatedDepth:
    kind = "pointcloud"

    def __init__(
        self, settings: DepthSettings, world: Sequence[Any], floor: float = 0.0, seed: int = 0
    ) -> None:
        """Each solid of the world is its corners. `floor` is the floor's height among them."""
        self.settings, self.rate, self._floor = settings, settings.rate, floor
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
        order = np.lexsort((row, column, row // 8))  # a bundle is then a square
        self._rays, self._world = np.reshape(rays, (3, -1))[:, order], solids_of(world)
        self._unbundled = np.argsort(order)
        self._to_own = np.full(self._rays.shape[1], math.inf)
        self.struck = np.empty((0, 3))  # where the last rays truly met something

    def wear(self, body: Sequence[Any]) -> None:
        """The robot's own solids, in its base frame."""
        self._to_own[:] = math.inf
        _cast(*self._placed(self.mount), solids_of(body), self._to_own)

    def _placed(self, pose: Transform) -> tuple[Array, Array]:
        matrix = np.reshape(pose.matrix(), (3, 4))
        return float_array(matrix[:, 3]), float_array(matrix[:, :3] @ self._rays)

    def points(self, pose: Vector3) -> Array:
        """In the sensor's frame. A ray with no reading gives NaN."""
        origin, rays = self._placed(Transform.planar(*pose) @ self.mount)
        to_floor = (self._floor - origin[2]) / np.minimum(rays[2], -1e-12)
        ranges = np.minimum(self._to_own, to_floor)
        _cast(origin, rays, self._world, ranges)
        ranges[ranges > self.settings.range] = math.nan
        self.struck = (origin[:, None] + rays * ranges).T
        noisy = ranges + self._rng.normal(0.0, self.settings.noise, len(ranges))
        return np.asarray((self._rays * noisy).T[self._unbundled])

    def message(self, pose: Vector3, stamp: float, frame: str, others: Sequence[Any] = ()) -> Any:
        return _messages.cloud(_messages.header(stamp, frame), self.points(pose))
