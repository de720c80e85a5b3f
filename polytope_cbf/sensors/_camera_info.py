"""The pinhole of a depth image, from a sensor_msgs/CameraInfo."""

import math
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._errors import InputError

_WIDEST = 10.0  # the tangent of 84°; a wider pinhole has its focal length in another unit
_ROUNDING = 1.0  # pixels by which a resized image may miss its camera's proportions


class Pinhole(NamedTuple):
    """In the image's own pixels, whose centres are at whole numbers."""

    fx: float
    fy: float
    cx: float
    cy: float


def pinhole_of(info: Any, width: int, height: int) -> Pinhole:
    """For an image of this size. It counts as rectified, so P comes before K."""
    p, k = _numbers(info, "p"), _numbers(info, "k")
    if len(p) == 12 and p[0]:
        fx, fy, cx, cy = p[0], p[5], p[2], p[6]
    elif len(k) == 9 and k[0]:
        fx, fy, cx, cy = k[0], k[4], k[2], k[5]
    else:
        raise InputError("it has no focal length in K or P; calibrate the camera")
    left, top, across, down = _window(info, width, height)
    lens = Pinhole(
        fx * across, fy * down, (cx - left + 0.5) * across - 0.5, (cy - top + 0.5) * down - 0.5
    )
    sane = all(map(math.isfinite, lens)) and min(lens.fx, lens.fy) > 0.0
    if not (sane and max(_half_view(lens, width, height)) < _WIDEST):
        raise InputError(
            f"it has fx {fx:g}, fy {fy:g}, cx {cx:g} and cy {cy:g}, which fit no camera"
        )
    return lens


def distortion_of(info: Any, lens: Pinhole, width: int, height: int) -> float:
    """The radians by which the lens bends the ray at the side of a raw image."""
    radius = max(_half_view(lens, width, height))
    d, angle = [*_numbers(info, "d"), *[0.0] * 8], math.atan(radius)
    with np.errstate(all="ignore"):
        if getattr(info, "distortion_model", "") in ("equidistant", "fisheye") and any(d):
            bent = angle * np.polyval([*d[3::-1], 1.0], angle**2)
        else:  # plumb_bob is rational_polynomial with no denominator
            above, below = [d[4], d[1], d[0], 1.0], [d[7], d[6], d[5], 1.0]
            bent = radius * np.polyval(above, radius**2) / np.polyval(below, radius**2)
    return abs(math.atan(bent) - angle)


def _numbers(info: Any, name: str) -> list[float]:
    """A ROS 1 bag has the names in capitals."""
    return [float(one) for one in getattr(info, name, getattr(info, name.upper(), ()))]


def _half_view(lens: Pinhole, width: int, height: int) -> tuple[float, float]:
    """The tangents from the axis to the farther side, and to the farther of top and bottom."""
    return max(lens.cx, width - lens.cx) / lens.fx, max(lens.cy, height - lens.cy) / lens.fy


def _window(info: Any, width: int, height: int) -> tuple[int, int, float, float]:
    """The image's corner in the calibrated one, and its own pixels for each of those."""
    left, top, wide, high = 0, 0, int(info.width) or width, int(info.height) or height
    roi = getattr(info, "roi", None)
    if roi is not None and roi.width and roi.height:
        left, top, wide, high = map(int, (roi.x_offset, roi.y_offset, roi.width, roi.height))
    across, down = (max(int(getattr(info, f"binning_{axis}", 1)), 1) for axis in "xy")
    if abs(wide / across - width) < _ROUNDING and abs(high / down - height) < _ROUNDING:
        return left, top, 1.0 / across, 1.0 / down
    if abs(high * width / wide - height) <= _ROUNDING:
        return left, top, width / wide, height / high
    raise InputError(
        f"it is for {wide // across} × {high // down} pixels, and the image has {width} × {height}"
    )
