"""How much of the motion that the odometry claims has really happened, by a sensor's own ranges."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel
from polytope_cbf.geometry._plane import Frame, Point, into_frame, norm, out_of_frame
from polytope_cbf.perception._range_image import RangeImage, obstacle_in
from polytope_cbf.perception._returns import Return
from polytope_cbf.sensors._observation import to_sensor
from polytope_cbf.sensors._rigid import bearing

_KEYFRAME_SPACING = 0.1  # m, which is several times a range's noise
_KEYFRAME_TURN = 0.2  # rad; over more, a late stamp looks like a wrong distance
_KEYFRAME_TILT = 0.015  # rad; it moves the top of a wall by less than a misfit
_SHARES = 16  # of the claimed motion that are tried, in tenths from zero
_COLUMNS = 240  # that are compared, at most
_MISFIT = 0.04  # m; a column that is off by more is of something else
_NORMAL_OVER = 0.06  # m on each side of a column
FACING = 0.6  # the cosine between a surface's normal and the motion; a side wall tells nothing
_LEAST_EVIDENCE = 1.0  # m of surface that fit better; two people who walk ahead are narrower
_CLEARLY = 0.5  # of the misfit is left, at most


class Keyframe(NamedTuple):
    distances: Array  # of each column's nearest obstacle
    base: Frame
    tilt: tuple[float, float]  # the slope of level ground, as the sensor had it


class SlipCheck:
    def __init__(self) -> None:
        self._keyframe: Keyframe | None = None

    def share(self, image: RangeImage, returns: Array, tilt: Point, watched: float) -> float:
        """Of the odometry's motion that has happened, each time that it can be told. Else 1."""
        keyframe, share = self._keyframe, 1.0
        if (
            keyframe is not None
            and len(keyframe.distances) == len(image.columns)
            and abs(yaw_between(keyframe.base, image.base)) < _KEYFRAME_TURN
            and math.dist(keyframe.tilt, tilt) < _KEYFRAME_TILT
        ):
            if math.dist(keyframe.base[:2], image.base[:2]) < _KEYFRAME_SPACING:
                return share
            share = _real_share(image, returns, keyframe, watched)
        self._keyframe = Keyframe(image.columns["obstacle"].copy(), image.base, tilt)
        return share


def yaw_between(then: Frame, now: Frame) -> float:
    return math.atan2(
        now.sin * then.cos - now.cos * then.sin, now.cos * then.cos + now.sin * then.sin
    )


@kernel
def _real_share(image: RangeImage, returns: Array, keyframe: Keyframe, watched: float) -> float:
    """Of the distance since the keyframe. It is 1 unless the ranges clearly say otherwise.

    It goes by fixed things. Within `watched` metres, the `returns` say which those are.
    In a bare corridor, a crowd or an open field they say little, and the odometry stands.
    """
    misfits, stride = np.zeros(_SHARES), (len(image.columns) - 1) // _COLUMNS + 1
    facing = [
        k for k in range(0, len(image.columns), stride) if _faces_motion(image, k, keyframe.base)
    ]
    fixed = [
        k
        for k in facing
        if image.columns[k].owner < 0 or _stays_put(returns[image.columns[k].owner])
    ]
    for k in fixed:
        distance = image.columns[k].obstacle
        if distance < watched or len(fixed) == len(facing):  # what has arrived may go on farther
            for tenths in range(_SHARES):
                width = distance * abs(image.projection.step) * stride
                misfits[tenths] += width * _misfit(image, k, keyframe, 0.1 * tenths)
    best, claimed = np.argmin(misfits), misfits[10]
    clear = claimed - misfits[best] > _LEAST_EVIDENCE and misfits[best] < _CLEARLY * claimed
    return float(0.1 * best) if clear else 1.0


@inlined
def _stays_put(one: Return) -> bool:
    return not (one.arrived or one.terrain)


@inlined
def _faces_motion(image: RangeImage, k: int, before: Frame) -> bool:
    distance = image.columns[k].obstacle
    apart = int(min(_NORMAL_OVER / (distance * abs(image.projection.step)), len(image.columns))) + 1
    if not apart <= k < len(image.columns) - apart:
        return False
    (right_x, right_y), (left_x, left_y) = (
        obstacle_in(image, k - apart),
        obstacle_in(image, k + apart),
    )
    (x, y), dx, dy = into_frame(before.x, before.y, image.base), left_x - right_x, left_y - right_y
    return bool(distance < math.inf and abs(x * dy - y * dx) > FACING * norm(x, y) * norm(dx, dy))


@helper
def _misfit(image: RangeImage, k: int, keyframe: Keyframe, share: float) -> float:
    """From 0 to 1."""
    (first, step, count, _), base = image.projection, image.base
    x, y = into_frame(*out_of_frame(*obstacle_in(image, k), base), keyframe.base)
    went_x, went_y = into_frame(base.x, base.y, keyframe.base)
    x, y = x + (share - 1.0) * went_x, y + (share - 1.0) * went_y
    ahead, left, _ = to_sensor(image.sweep, image.columns[k].time, x, y, image.sweep.start.z)
    place = ((bearing(left, ahead) - first) / step + 0.5) % abs(math.tau / step)
    if not place < count:
        return 1.0
    return float(min(((keyframe.distances[int(place)] - norm(ahead, left)) / _MISFIT) ** 2, 1.0))
