"""Robust planes through the cells: how the sensor has rocked, and where the wheels stand."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, Vector3, entry, inlined, kernel
from polytope_cbf.geometry._covariance import principal_variances
from polytope_cbf.geometry._plane import Frame, Point, norm
from polytope_cbf.perception.ground._grid import Grid, Plane, height_on, middle_of

MOST_TILT = 0.11  # a mount that is 2° off, on a body that rolls and pitches by 3° each
_ROUNDS = 7
_DAMPING = 1e-3  # m², so that samples along one line can be solved for
_NARROWEST = 0.07  # m, as one σ; a single row of cells has up to 0.05, and shows no tilt about it
_NEARNESS = 0.3  # m past the nearest cell, at which one counts for a quarter
_LOOKS_PAST = 2.0  # m past the nearest cell


class Fit(NamedTuple):
    plane: Plane
    weight: float  # of the samples that lie on it
    inliers: int
    lever: float  # how far they are from the base, in their own standard deviations


@entry
def fit_plane(samples: Array, start: Plane, tolerance: float) -> Fit:
    """Rows of x, y, height and weight. It is reweighted least squares with Tukey's biweight.

    The band of samples that count begins as wide as a tilt could make it, and narrows.
    """
    plane, total, count, lever = start, 0.0, 0, math.inf
    for turn in range(_ROUNDS):
        opening = 0.5**turn * (turn < _ROUNDS - 2)
        total = sx = sy = sz = xx = xy = yy = xz = yz = 0.0
        count = 0
        for k in range(len(samples)):
            x, y = samples[k, 0], samples[k, 1]
            z = samples[k, 2] - height_on(plane, x, y)
            share = z / (tolerance + opening * (tolerance + 1.5 * MOST_TILT * norm(x, y)))
            if abs(share) < 1.0:
                w = samples[k, 3] * (1.0 - share * share) ** 2
                total, count, sx, sy, sz = total + w, count + 1, sx + w * x, sy + w * y, sz + w * z
                xx, xy, yy = xx + w * x * x, xy + w * x * y, yy + w * y * y
                xz, yz = xz + w * x * z, yz + w * y * z
        if total <= 0.0:
            return Fit(start, 0.0, 0, math.inf)
        x, y, z = sx / total, sy / total, sz / total
        xx, yy = xx / total - x * x + _DAMPING, yy / total - y * y + _DAMPING
        xy, xz, yz = xy / total - x * y, xz / total - x * z, yz / total - y * z
        size = xx * yy - xy * xy
        along_x, along_y = (xz * yy - yz * xy) / size, (yz * xx - xz * xy) / size
        if principal_variances(xx, xy, yy)[0] < _NARROWEST**2 + _DAMPING:
            along_x, along_y = _along_strip((xx, xy, yy), xz, yz)
        height = plane.height + z - along_x * x - along_y * y
        plane = Plane(height, plane.slope_x + along_x, plane.slope_y + along_y)
        lever = math.sqrt(max(x * x * yy - 2.0 * x * y * xy + y * y * xx, 0.0) / size)
    return Fit(plane, total, count, lever)


@inlined
def _along_strip(spread: Vector3, xz: float, yz: float) -> Point:
    """The change of slope, if it may tilt only along the samples' longest axis."""
    xx, xy, yy = spread
    angle, variance = 0.5 * math.atan2(2.0 * xy, xx - yy), principal_variances(xx, xy, yy)[1]
    rise = (xz * math.cos(angle) + yz * math.sin(angle)) / variance
    return rise * math.cos(angle), rise * math.sin(angle)


@kernel
def nearest_levels(grid: Grid, base: Frame, ceiling: float) -> Array:
    """For `fit_plane`: the flat cells, weighted by nearness. Those over `ceiling` are things."""
    samples, count = np.empty((grid.cells.size, 4)), 0
    nearest = nearest_low = math.inf
    for row in range(len(grid.cells)):
        for column in range(len(grid.cells)):
            cell = grid.cells[row, column]
            if cell.age < math.inf and not cell.upright:
                x, y = middle_of(grid, row, column)
                distance = norm(x - base.x, y - base.y)
                _write(samples, count, x - base.x, y - base.y, cell.level, distance)
                count, nearest = count + 1, min(nearest, distance)
                if cell.level < ceiling + MOST_TILT * distance:
                    nearest_low = min(nearest_low, distance)
    nearest, kept = nearest_low if nearest_low < math.inf else nearest, 0
    for k in range(count):
        past = max(samples[k, 3] - nearest, 0.0)
        if past < _LOOKS_PAST:
            weight = (_NEARNESS / (_NEARNESS + past)) ** 2 / (_NEARNESS + past)
            _write(samples, kept, samples[k, 0], samples[k, 1], samples[k, 2], weight)
            kept += 1
    return samples[:kept]


@inlined
def _write(samples: Array, k: int, x: float, y: float, height: float, weight: float) -> None:
    samples[k, 0], samples[k, 1], samples[k, 2], samples[k, 3] = x, y, height, weight
