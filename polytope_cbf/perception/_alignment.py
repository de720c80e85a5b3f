"""Scan matching by point-to-line ICP (Censi, 2008), with the odometry as the prior."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, allocating, helper, inlined, kernel
from polytope_cbf._records import Record, dtype_of
from polytope_cbf.geometry._plane import (
    Frame,
    composed,
    frame_of_pose,
    into_frame,
    norm,
    out_of_frame,
    turned_out_of,
)
from polytope_cbf.perception._range_image import RangeImage, obstacle_in

_SPACING, _FARTHEST = 0.12, 12.0  # m between two samples, and from the sensor
_JOINED, _SPREAD = 0.4, 0.05  # m between two hits on one surface, and for each metre of range
_POST = 0.35  # m; a narrower thing has no normal
_LEAST_SURFACE = 1.0  # m; a person, or the front of a cart, is narrower
_MOST_SAMPLES = 256
_NOISE = 0.03  # m, of a metre of surface
_SCALES = (0.4, 0.4, 0.2, 0.2, 0.1, 0.1, 0.05, 0.05)  # m of the Cauchy loss, at each iteration
_FITS = 0.04  # m; a sample that is off by more is of something else


class Sample(Record):
    """A point of a surface in the base frame, and the surface's normal."""

    x: float
    y: float
    nx: float
    ny: float


class Prior(NamedTuple):
    """The odometry's pose in the keyframe, and its standard deviations in the base frame."""

    pose: Frame
    ahead: float  # m
    aside: float
    turn: float  # rad


_SAMPLE = dtype_of(Sample)


@kernel
def surfaces_of(image: RangeImage, with_clutter: bool) -> Array:
    """Samples of what is too long to be someone who walks; or, `with_clutter`, of everything."""
    points, count = np.empty((len(image.columns) + 1, 2)), 0
    for k in range(len(image.columns)):
        if image.columns[k].obstacle < _FARTHEST:
            points[count, 0], points[count, 1] = obstacle_in(image, k)
            count += 1
    points[count] = math.inf
    samples, kept, first = np.empty(2 * count, _SAMPLE), 0, 0
    for last in range(count):
        joined = min(_SPACING + _SPREAD * norm(points[last, 0], points[last, 1]), _JOINED)
        if _apart(points, last, last + 1) > joined:
            run, length, first = points[first : last + 1], _apart(points, first, last), last + 1
            if length > (_POST if with_clutter else _LEAST_SURFACE):
                kept += _sample_surface(run, samples[kept:])
            elif with_clutter:
                kept += _sample_post(run, samples[kept:])
    return samples[: kept : kept // _MOST_SAMPLES + 1].copy()


@helper
def _sample_surface(run: Array, samples: Array) -> int:
    count = before = here = 0
    for after in range(len(run)):
        if _apart(run, here, after) >= _SPACING:
            if here:
                sample, chord = samples[count], max(_apart(run, before, after), _SPACING)
                sample.x, sample.y, count = run[here, 0], run[here, 1], count + 1
                sample.nx = (run[after, 1] - run[before, 1]) / chord
                sample.ny = (run[before, 0] - run[after, 0]) / chord
            before, here = here, after
    return count


@helper
def _sample_post(run: Array, samples: Array) -> int:
    """Its middle is held both along the line of sight and across it."""
    x, y = 0.5 * (run[0, 0] + run[-1, 0]), 0.5 * (run[0, 1] + run[-1, 1])
    along, across, distance = samples[0], samples[1], max(norm(x, y), _SPACING)
    along.x, along.y, along.nx, along.ny = x, y, x / distance, y / distance
    across.x, across.y, across.nx, across.ny = x, y, -along.ny, along.nx
    return 2


@inlined
def _apart(points: Array, i: int, j: int) -> float:
    return norm(points[i, 0] - points[j, 0], points[i, 1] - points[j, 1])


@kernel
def align(samples: Array, keyframe: Array, prior: Prior) -> Frame:
    """The base's pose in the keyframe. The prior stands unless clearly more surface fits."""
    misfit = _misfit(samples, keyframe, prior.pose)
    if misfit <= _LEAST_SURFACE or not len(keyframe):
        return prior.pose
    shift = np.zeros(3)  # from the prior, in its frame
    for scale in _SCALES:
        shift += _step(samples, keyframe, prior, shift, scale)
    pose = composed(prior.pose, frame_of_pose(shift[0], shift[1], shift[2]))
    return pose if misfit - _misfit(samples, keyframe, pose) > _LEAST_SURFACE else prior.pose


@allocating
def _step(samples: Array, keyframe: Array, prior: Prior, shift: Array, scale: float) -> Array:
    """One Gauss-Newton step."""
    pose = composed(prior.pose, frame_of_pose(shift[0], shift[1], shift[2]))
    system = np.zeros((3, 4))  # the normal equations, with their right side
    for i, sigma in enumerate((prior.ahead, prior.aside, prior.turn)):
        system[i, i], system[i, 3] = 1.0 / sigma**2, -shift[i] / sigma**2
    for one in samples:
        residual = _residual(one, keyframe, pose, 2.0 * scale + _JOINED)
        if residual < math.inf:
            weight = _SPACING / _NOISE**2 / (1.0 + (residual / scale) ** 2)
            row = one.nx, one.ny, one.x * one.ny - one.y * one.nx, -residual
            for i in range(3):
                for j in range(4):
                    system[i, j] += weight * row[i] * row[j]
    for i in range(3):  # it is positive definite, so no pivot is zero
        for k in range(3):
            share = system[k, i] / system[i, i] if k != i else 0.0
            for j in range(4):
                system[k, j] -= share * system[i, j]
    return np.array([system[i, 3] / system[i, i] for i in range(3)])


@helper
def _misfit(samples: Array, keyframe: Array, pose: Frame) -> float:
    """The metres of surface that are not where the keyframe has them."""
    total = 0.0
    for one in samples:
        total += _SPACING * min((_residual(one, keyframe, pose, _JOINED) / _FITS) ** 2, 1.0)
    return total


@helper
def _residual(one: Sample, keyframe: Array, pose: Frame, reach: float) -> float:
    """Along its normal, from the nearest sample that faces its way. Infinite if none is near."""
    (x, y), (nx, ny) = out_of_frame(one.x, one.y, pose), turned_out_of(one.nx, one.ny, pose)
    least, residual = reach * reach, math.inf
    for other in keyframe:
        squared = (x - other.x) ** 2 + (y - other.y) ** 2
        if squared < least and nx * other.nx + ny * other.ny > 0.5:
            least, residual = squared, nx * (x - other.x) + ny * (y - other.y)
    return residual


@kernel
def seen_from_frame(frame: Frame, other: Frame) -> Frame:
    """A frame's pose in another."""
    x, y = into_frame(frame.x, frame.y, other)
    cos, sin = into_frame(frame.cos, frame.sin, Frame(0.0, 0.0, other.cos, other.sin))
    return Frame(x, y, cos / norm(cos, sin), sin / norm(cos, sin))


@kernel
def placed_in(frame: Frame, parent: Frame) -> Frame:
    """The opposite."""
    return composed(parent, frame)
