"""The one ray caster. Every simulated sensor sends its rays through these things."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.spatial import ConvexHull

from polytope_cbf._jit import Array, Vector3, entry, float_array, helper, inlined, kernel

BUNDLE = 64  # neighbouring rays that are first tried together against a thing's bounds


class Target(Protocol):
    def cast(self, origin: Vector3, rays: Array, ranges: Array) -> None:
        """Shorten each range to where its ray meets this. `rays` are 3 × n unit vectors."""


def cast(origin: Vector3, rays: Array, targets: Sequence[Target], reach: float) -> Array:
    """How far each ray goes; infinite if it meets nothing within `reach`."""
    ranges, place = np.full(rays.shape[1], float(reach)), tuple(map(float, origin))
    for target in targets:
        target.cast((place[0], place[1], place[2]), rays, ranges)
    ranges[ranges >= reach] = math.inf
    return ranges


def level_rays(angles: Array) -> Array:
    rays = np.zeros((3, len(angles)))
    rays[0], rays[1] = np.cos(angles), np.sin(angles)
    return rays


class Scenery:
    """Polygons and circles (x, y, r) that stand upright, all of one height in metres."""

    def __init__(
        self, polygons: Sequence[Any] = (), circles: Any = (), height: float = math.inf
    ) -> None:
        self.polygons, self.height = [float_array(p) for p in polygons], float(height)
        self.circles = float_array(circles).reshape(-1, 3)
        rings = [np.hstack([p, np.roll(p, -1, axis=0)]) for p in self.polygons]
        self._sides = np.concatenate([np.empty((0, 4)), *rings])
        self._firsts = np.cumsum([0, *map(len, rings)], dtype=np.int64)

    def cast(self, origin: Vector3, rays: Array, ranges: Array) -> None:
        _meet_uprights(origin, rays, self._sides, self.circles, self.height, ranges)
        if self.height < origin[2]:
            _meet_tops(origin, rays, self._sides, self._firsts, self.circles, self.height, ranges)


class Solids:
    """Convex solids, each given by its corners. One that the sensor is in is its own housing."""

    def __init__(self, corners: Sequence[Any]) -> None:
        planes = [np.unique(ConvexHull(one).equations.round(9), axis=0) for one in corners]
        centres = [np.mean(one, axis=0) for one in corners]
        radii = [np.linalg.norm(a - b, axis=1).max() for a, b in zip(corners, centres, strict=True)]
        self._planes = np.concatenate([np.empty((0, 4)), *planes])  # unit normal and offset
        self._firsts = np.cumsum([0, *map(len, planes)], dtype=np.int64)
        self._spheres = np.column_stack([np.reshape(centres, (-1, 3)), radii])

    def cast(self, origin: Vector3, rays: Array, ranges: Array) -> None:
        _meet_solids(origin, rays, self._planes, self._firsts, self._spheres, ranges)


class Floor(NamedTuple):
    height: float = 0.0  # m

    def cast(self, origin: Vector3, rays: Array, ranges: Array) -> None:
        np.minimum(ranges, (self.height - origin[2]) / np.minimum(rays[2], -1e-12), out=ranges)


class _Cone(NamedTuple):
    """It holds a bundle of rays."""

    x: float
    y: float
    z: float
    cos: float  # of its half angle
    reach: float  # m


@inlined
def _cone_round(rays: Array, ranges: Array, first: int, end: int, flat: bool) -> _Cone:
    """A `flat` one is of the rays as they look from above."""
    k, up = (first + end) // 2, 0.0 if flat else 1.0
    size = math.sqrt(rays[0, k] ** 2 + rays[1, k] ** 2 + up * rays[2, k] ** 2) + 1e-12
    x, y, z, least, reach = rays[0, k] / size, rays[1, k] / size, up * rays[2, k] / size, 1.0, 0.0
    for i in range(first, end):
        size = math.sqrt(rays[0, i] ** 2 + rays[1, i] ** 2 + up * rays[2, i] ** 2) + 1e-12
        least = min(least, (x * rays[0, i] + y * rays[1, i] + z * rays[2, i]) / size)
        reach = max(reach, ranges[i])
    return _Cone(x, y, z, least, reach)


@inlined
def _may_meet(cone: _Cone, dx: float, dy: float, dz: float, radius: float) -> bool:
    """For a sphere at this offset from the rays' origin."""
    squared = dx * dx + dy * dy + dz * dz
    tangent = math.sqrt(max(squared - radius * radius, 0.0))
    needed = cone.cos * tangent - math.sqrt(max(1.0 - cone.cos**2, 0.0)) * radius
    aimed = tangent == 0.0 or cone.cos < 0.0 or cone.x * dx + cone.y * dy + cone.z * dz >= needed
    return aimed and squared <= (cone.reach + radius) ** 2


@entry
def _meet_uprights(
    origin: Vector3, rays: Array, sides: Array, circles: Array, height: float, ranges: Array
) -> None:
    x, y, rise = origin[0], origin[1], height - origin[2]
    for first in range(0, len(ranges), BUNDLE):
        end = min(first + BUNDLE, len(ranges))
        cone, found = _cone_round(rays, ranges, first, end, True), ranges[first:end]
        xs, ys, zs = rays[0, first:end], rays[1, first:end], rays[2, first:end]
        for k in range(len(circles)):
            cx, cy, radius = circles[k, 0] - x, circles[k, 1] - y, circles[k, 2]
            for i in range(len(found) if _may_meet(cone, cx, cy, 0.0, radius) else 0):
                flat = xs[i] * xs[i] + ys[i] * ys[i]
                inside = flat * radius**2 - (cx * ys[i] - cy * xs[i]) ** 2
                hit = (cx * xs[i] + cy * ys[i] - math.sqrt(max(inside, 0.0))) / flat
                met = (inside >= 0.0) & (hit > 0.0) & (hit * zs[i] <= rise)
                found[i] = hit if met & (hit < found[i]) else found[i]
        for k in range(len(sides)):
            ax, ay = sides[k, 0] - x, sides[k, 1] - y
            dx, dy = sides[k, 2] - sides[k, 0], sides[k, 3] - sides[k, 1]
            half = 0.5 * math.sqrt(dx * dx + dy * dy)
            near = _may_meet(cone, ax + 0.5 * dx, ay + 0.5 * dy, 0.0, half)
            for i in range(len(found) if near else 0):
                scale = 1.0 / (xs[i] * dy - ys[i] * dx)
                hit, part = (ax * dy - ay * dx) * scale, (ax * ys[i] - ay * xs[i]) * scale
                met = (part >= 0.0) & (part <= 1.0) & (hit > 0.0) & (hit * zs[i] <= rise)
                found[i] = hit if met & (hit < found[i]) else found[i]


@entry
def _meet_tops(
    origin: Vector3,
    rays: Array,
    sides: Array,
    firsts: Array,
    circles: Array,
    height: float,
    ranges: Array,
) -> None:
    for i in range(len(ranges)):
        hit = (height - origin[2]) / min(rays[2, i], -1e-12)
        if hit >= ranges[i]:
            continue
        x, y, on_top = origin[0] + hit * rays[0, i], origin[1] + hit * rays[1, i], False
        for k in range(len(circles)):
            on_top |= (x - circles[k, 0]) ** 2 + (y - circles[k, 1]) ** 2 <= circles[k, 2] ** 2
        for k in range(len(firsts) - 1):
            on_top |= _is_inside(sides[firsts[k] : firsts[k + 1]], x, y)
        ranges[i] = hit if on_top else ranges[i]


@inlined
def _is_inside(sides: Array, x: float, y: float) -> bool:
    inside = False
    for k in range(len(sides)):
        ax, ay, bx, by = sides[k, 0], sides[k, 1], sides[k, 2], sides[k, 3]
        if (ay > y) != (by > y) and x < ax + (y - ay) * (bx - ax) / (by - ay):
            inside = not inside
    return inside


@kernel
def _meet_solids(
    origin: Vector3, rays: Array, planes: Array, firsts: Array, spheres: Array, ranges: Array
) -> None:
    room, (x, y, z) = np.empty((2, BUNDLE)), origin
    for first in range(0, len(ranges), BUNDLE):
        end = min(first + BUNDLE, len(ranges))
        cone = _cone_round(rays, ranges, first, end, False)
        bundle = rays[0, first:end], rays[1, first:end], rays[2, first:end]
        for k in range(len(spheres)):
            dx, dy, dz = spheres[k, 0] - x, spheres[k, 1] - y, spheres[k, 2] - z
            if _may_meet(cone, dx, dy, dz, spheres[k, 3]):
                faces = planes[firsts[k] : firsts[k + 1]]
                _meet_solid(origin, bundle, faces, ranges[first:end], room)


@helper
def _meet_solid(
    origin: Vector3, bundle: tuple[Array, Array, Array], planes: Array, ranges: Array, room: Array
) -> None:
    (xs, ys, zs), enters, leaves = bundle, room[0], room[1]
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
