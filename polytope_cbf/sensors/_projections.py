"""The two ways in which rays are laid out: a fan in a plane, and points all over a sphere."""

import math
from functools import lru_cache

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, kernel, single
from polytope_cbf.geometry._plane import norm
from polytope_cbf.sensors._observation import HIT, NO_DATA, Projection, Rays
from polytope_cbf.sensors._rigid import Matrix, bearing

MAX_BEAMS = 100_000
_COLUMNS, _ROWS = 240, 120  # 1.5° apart, which is about the gap between a lidar's rings
SPHERE = Projection(math.pi / _COLUMNS - math.pi, math.tau / _COLUMNS, _COLUMNS, _ROWS)
_LONE_BEAM = 1e-3  # rad that a scan of one beam stands for
_ABSURD = 1e6  # m


@lru_cache(maxsize=16)
def fan(first: float, step: float, beams: int, backward: bool = False) -> tuple[Projection, Rays]:
    """Each beam is a column. A `backward` fan's last beam was the first to be measured."""
    if not 0 < beams <= MAX_BEAMS:
        raise InputError(f"a scan has {beams} beams; it needs from 1 to {MAX_BEAMS}")
    usable = 1e-9 < abs(step) < 7.0
    if not (math.isfinite(first) and (usable or beams == 1)):
        raise InputError(f"a scan has angle_min {first:g} and angle_increment {step:g}")
    projection = Projection(float(first), float(step) if usable else _LONE_BEAM, beams, 1)
    numbers, angles = np.arange(beams, dtype=np.int32), azimuths(projection)
    directions = np.array([np.cos(angles), np.sin(angles), np.zeros(beams)], np.float32)
    times = (numbers[:: -1 if backward else 1] / max(beams - 1, 1)).astype(np.float32)
    return projection, Rays(directions, times, numbers)


def azimuths(projection: Projection) -> Array:
    return projection.first + projection.step * np.arange(projection.columns)


@kernel
def spherical(points: Array, to_rays: Matrix) -> tuple[Array, Array, Array, Array]:
    """The directions, pixels, ranges and kinds of n × 3 points.

    The loops have no branch, so they are vectorised.
    """
    count, flat, m, none = len(points), points.reshape(-1), to_rays, single(0.0)
    directions, ranges = np.empty((3, count), single), np.empty(count, single)
    pixels, kinds = np.empty(count, np.int32), np.empty(count, np.uint8)
    xs, ys, zs = directions[0], directions[1], directions[2]
    for i in range(count):
        a, b, c = flat[3 * i], flat[3 * i + 1], flat[3 * i + 2]
        size = abs(a) + abs(b) + abs(c)
        x = single(m.xx) * a + single(m.xy) * b + single(m.xz) * c + single(m.x)
        y = single(m.yx) * a + single(m.yy) * b + single(m.yz) * c + single(m.y)
        z = single(m.zx) * a + single(m.zy) * b + single(m.zz) * c + single(m.z)
        xs[i], ys[i], zs[i] = (
            (x, y, z) if (size < single(_ABSURD)) & (size > 0) else (none, none, none)
        )
    for i in range(count):
        x, y, z = xs[i], ys[i], zs[i]
        column = (bearing(y, x) + single(math.pi)) * single(_COLUMNS / math.tau * 0.99999)
        row = (bearing(z, norm(x, y)) + single(0.5 * math.pi)) * single(_ROWS / math.pi * 0.99999)
        pixels[i] = np.int32(column) * np.int32(_ROWS) + np.int32(row)
    for i in range(count):
        ranges[i] = norm(norm(xs[i], ys[i]), zs[i])
    for i in range(count):
        scale = single(1.0) / (ranges[i] + single(1e-20))
        xs[i], ys[i], zs[i] = xs[i] * scale, ys[i] * scale, zs[i] * scale
    for i in range(count):
        kinds[i] = HIT if ranges[i] > 0 else NO_DATA
    return directions, pixels, ranges, kinds
