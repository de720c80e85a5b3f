"""The features that make up simulated ground. Each adds its height to that of the others.

Lengths are in metres and angles in radians, in the world's frame. A feature begins `at` the middle
of its near side: x, y and the heading in which it runs, or only x for one that runs along x.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.sim._outlines import rectangle

FAR = 1000.0  # m; the size of what has no end
_WALL = 0.1  # m thick

Place = float | Sequence[float]


class Patch(NamedTuple):
    """Within its convex outline, the ground is higher by a x + b y + c."""

    outline: Array
    plane: Vector3 = (0.0, 0.0, 0.0)  # a, b and c
    rough: float = 0.0  # from the hollows to the bumps, which bear the wheels
    grass: float = 0.0  # the tallest blades, which stop rays but not wheels
    bare: bool = False  # a thing: it has neither on its top


class Wave(NamedTuple):
    """Everywhere, the ground is higher by amplitude × sin(kx x + ky y + phase)."""

    kx: float  # rad/m
    ky: float
    phase: float
    amplitude: float


Feature = Sequence[Patch | Wave]


def _strip(
    at: Place, along: tuple[float, float], across: tuple[float, float], rise: float, gradient: float
) -> Patch:
    """A rectangle in the feature's own frame. It is `rise` high at `at`."""
    x, y, heading = at if isinstance(at, Sequence) else (at, 0.0, 0.0)
    cos, sin = math.cos(heading), math.sin(heading)
    outline = rectangle(along[0], across[0], along[1], across[1]) @ [[cos, sin], [-sin, cos]]
    a, b = gradient * cos, gradient * sin
    return Patch(outline + np.array([x, y]), (a, b, rise - a * x - b * y))


def step(at: Place, rise: float, length: float = FAR, width: float = FAR) -> list[Patch]:
    """A kerb or a platform. It goes down if `rise` is negative."""
    return [_strip(at, (0.0, length), (-width / 2, width / 2), rise, 0.0)]


def ditch(at: Place, depth: float, length: float = 1.0, width: float = FAR) -> list[Patch]:
    """`length` is the way across it."""
    return step(at, -depth, length, width)


def stairs(
    at: Place,
    rise: float,
    count: int,
    tread: float = 0.28,
    width: float = FAR,
    landing: float = FAR,
) -> list[Patch]:
    """`rise` is that of each step. The last one's level goes on for `landing`."""
    ends = [tread * k for k in range(count)] + [tread * (count - 1) + landing]
    across = -width / 2, width / 2
    return [_strip(at, (ends[k], ends[k + 1]), across, rise * (k + 1), 0.0) for k in range(count)]


def ramp(
    at: Place,
    length: float,
    rise: float,
    width: float = FAR,
    landing: float = FAR,
    walls: float = 0.0,
) -> list[Patch]:
    """Its far level goes on for `landing`. Its sides are open, or have `walls` of that height."""
    half, end = width / 2 + (_WALL if walls else 0.0), length + landing
    patches = [_strip(at, (0.0, length), (-half, half), 0.0, rise / length)]
    if landing:
        patches.append(_strip(at, (length, end), (-half, half), rise, 0.0))
    for across in ((-half, -width / 2), (width / 2, half)) if walls else ():
        patches.append(_strip(at, (0.0, end), across, walls, 0.0)._replace(bare=True))
    return patches


def slope(gradient: float, heading: float = 0.0) -> list[Patch]:
    """A hillside through the origin, that rises along `heading`."""
    return [_strip((0.0, 0.0, heading), (-FAR, FAR), (-FAR, FAR), 0.0, gradient)]


def rolling(gradient: float, wavelength: float = 8.0, seed: int = 0) -> list[Wave]:
    """Two waves that cross. The ground is nowhere steeper than `gradient`."""
    heading, *phases = np.random.default_rng(seed).uniform(0.0, math.tau, 3).tolist()
    numbers, headings = (math.tau / wavelength, 1.4 * math.tau / wavelength), (heading, heading + 1)
    return [
        Wave(k * math.cos(towards), k * math.sin(towards), phase, 0.5 * gradient / k)
        for k, towards, phase in zip(numbers, headings, phases, strict=True)
    ]


def _hull(points: Any) -> Array:
    """Counter-clockwise. Without points, it is everywhere."""
    if points is None:
        return rectangle(-FAR, -FAR, FAR, FAR)
    ring = shapely.MultiPoint(np.asarray(points, dtype=float)).convex_hull.exterior
    return np.array(ring.coords[:-1] if ring.is_ccw else ring.coords[:0:-1])


def rough(height: float, outline: Any = None) -> list[Patch]:
    """Firm bumps and hollows, `height` from the lowest to the highest."""
    return [Patch(_hull(outline), rough=height)]


def grass(height: float, outline: Any = None) -> list[Patch]:
    return [Patch(_hull(outline), grass=height)]


def thing(outline: Any, height: float) -> list[Patch]:
    """The outline's convex hull, with upright sides and a top that follows the ground."""
    return [Patch(_hull(outline), (0.0, 0.0, height), bare=True)]


def box(at: Place, height: float, length: float = 0.3, width: float = 0.3) -> list[Patch]:
    return thing(step(at, height, length, width)[0].outline, height)


def rock(x: float, y: float, height: float, radius: float = 0.2, seed: int = 0) -> list[Patch]:
    """An uneven thing within `radius` of its middle."""
    rng = np.random.default_rng(seed)
    angles = (np.arange(7) + rng.uniform(0.0, 0.6, 7)) * math.tau / 7
    rim = radius * rng.uniform(0.8, 1.0, 7) * np.array([np.cos(angles), np.sin(angles)])
    return thing(rim.T + np.array([x, y]), height)


def room(left: float, bottom: float, right: float, top: float, height: float = 2.5) -> list[Patch]:
    """Four walls round that floor."""
    walls = [
        (left - _WALL, bottom - _WALL, left, top + _WALL),
        (right, bottom - _WALL, right + _WALL, top + _WALL),
        (left, bottom - _WALL, right, bottom),
        (left, top, right, top + _WALL),
    ]
    return [patch for wall in walls for patch in thing(rectangle(*wall), height)]
