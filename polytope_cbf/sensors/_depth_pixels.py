"""The pixels of a depth image, and the points that stand for them."""

import math
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError, quote
from polytope_cbf._jit import Array, kernel, single
from polytope_cbf.sensors._camera_info import Pinhole

ENCODINGS = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}
MAX_PIXELS = 4096 * 4096
MAX_RAYS = 80_000
# By the kind of number: the metres in one unit, and the least value that is no depth.
_UNITS = {"u": (1e-3, 65535.0), "f": (1.0, math.inf)}


def depth_pixels(image: Any) -> Array:
    """By row and column, whatever its padding or byte order. As a rule it is not copied."""
    height, width, step = int(image.height), int(image.width), int(image.step)
    if image.encoding not in ENCODINGS:
        raise InputError(
            f"a depth image must be 16UC1 or mono16 in mm, or 32FC1 in m, not"
            f" {quote(image.encoding)}; check its topic"
        )
    if min(height, width) < 1 or height * width > MAX_PIXELS:
        raise InputError(f"an image has {width} × {height} pixels; it needs from 1 to {MAX_PIXELS}")
    kind = np.dtype((">" if image.is_bigendian else "<") + ENCODINGS[image.encoding])
    row = width * kind.itemsize
    try:
        # Some publishers leave `step` at zero, or count it in pixels.
        if step < row != len(image.data) / height:
            raise ValueError
        pixels = np.ndarray((height, width), kind, image.data, 0, (max(step, row), kind.itemsize))
    except (TypeError, ValueError):
        raise InputError(
            f"an image's {len(image.data)} bytes do not hold {width} × {height} pixels"
            f" of {image.encoding} in rows of {step} bytes"
        ) from None
    return np.require(pixels, kind.newbyteorder("="), ["C", "A"])


def nearest_points(pixels: Array, lens: Pinhole) -> Array:
    """A point for each square block of pixels, by row and column. NaN where none has a depth.

    It is the block's nearest pixel, on that pixel's own ray, so no thin thing is lost or moved.
    The axes are the camera's body's: x forward, y left and z up, in metres.
    """
    height, width = pixels.shape
    block = math.ceil(math.sqrt(pixels.size / MAX_RAYS))
    while math.ceil(height / block) * math.ceil(width / block) > MAX_RAYS:
        block += 1
    fixed = pixels.view()
    fixed.flags.writeable = False  # as from the wire; another type of array would compile anew
    return _nearest_points(fixed, block, lens, *_UNITS[pixels.dtype.kind])


@kernel
def _nearest_points(pixels: Array, block: int, lens: Pinhole, unit: float, limit: float) -> Array:
    """First down each column of a row of blocks, which is vectorised, and then across."""
    height, width = pixels.shape
    points = np.empty((-(-height // block), -(-width // block), 3), single)
    least, rows, none = np.empty(width, single), np.zeros(width, np.int32), single(limit)
    per_column, per_row = 1.0 / lens.fx, 1.0 / lens.fy
    for i in range(len(points)):
        least[:] = none
        for v in range(i * block, min((i + 1) * block, height)):
            line = pixels[v]
            for u in range(width):
                value = single(line[u])
                nearer = (value > 0) & (value < least[u])
                least[u], rows[u] = (
                    value if nearer else least[u],
                    np.int32(v) if nearer else rows[u],
                )
        for j in range(points.shape[1]):
            best, nearest = j * block, none
            for u in range(j * block, min((j + 1) * block, width)):
                best, nearest = u if least[u] < nearest else best, min(least[u], nearest)
            depth = nearest * unit if nearest < none else math.nan
            points[i, j, 0] = depth
            points[i, j, 1] = (lens.cx - best) * per_column * depth
            points[i, j, 2] = (lens.cy - rows[best]) * per_row * depth
    return points
