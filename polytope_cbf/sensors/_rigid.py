"""Rigid motions in space, for kernels."""

import math
from typing import NamedTuple

from polytope_cbf._jit import Vector3, inlined, single


class Matrix(NamedTuple):
    """A child frame in its parent: `xy` is the x component of the child's y axis."""

    xx: float
    xy: float
    xz: float
    x: float
    yx: float
    yy: float
    yz: float
    y: float
    zx: float
    zy: float
    zz: float
    z: float


@inlined
def transformed(m: Matrix, x: float, y: float, z: float) -> Vector3:
    return (
        m.xx * x + m.xy * y + m.xz * z + m.x,
        m.yx * x + m.yy * y + m.yz * z + m.y,
        m.zx * x + m.zy * y + m.zz * z + m.z,
    )


@inlined
def untransformed(m: Matrix, x: float, y: float, z: float) -> Vector3:
    x, y, z = x - m.x, y - m.y, z - m.z
    return (
        m.xx * x + m.yx * y + m.zx * z,
        m.xy * x + m.yy * y + m.zy * z,
        m.xz * x + m.yz * y + m.zz * z,
    )


@inlined
def bearing(y: float, x: float) -> float:
    """atan2 to 1e-5 rad, in single precision and several times faster."""
    x, y = single(x), single(y)
    steep = abs(y) > abs(x)
    t = abs(x if steep else y) / (abs(y if steep else x) + single(1e-30))
    s = t * t
    angle = single(0.180141) + s * (single(-0.085133) + s * single(0.0208351))
    angle = t * (single(0.999866) + s * (single(-0.3302995) + s * angle))
    angle = single(0.5 * math.pi) - angle if steep else angle
    return math.copysign(single(math.pi) - angle if x < 0 else angle, y)
