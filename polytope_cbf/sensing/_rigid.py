"""Rigid motions in space, for kernels."""

import math
from typing import Any, NamedTuple

from polytope_cbf._jit import Vector3, helper, inlined, single
from polytope_cbf.geometry._plane import Frame, frame_of_pose, out_of_frame, turned_out_of
from polytope_cbf.geometry._transform import Transform

_matrix, _pose = inlined(Transform.matrix), inlined(Transform.pose)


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
def matrix_of(transform: Any) -> Matrix:
    return Matrix(*_matrix(transform))


@inlined
def floor_frame(transform: Any) -> Frame:
    """A Transform as a frame in the plane."""
    return frame_of_pose(*_pose(transform))


@helper
def levelled(sensor: Any, base: Any) -> Matrix:
    """A sensor's pose as if its base stood level at a height of zero, in the same place.

    Heights are then over the base's own plane, on a slope too.
    """
    own, under, floor = matrix_of(sensor), matrix_of(base), floor_frame(base)
    ahead, left, z = untransformed(under, own.x, own.y, own.z)
    x, y = out_of_frame(ahead, left, floor)
    xx, yx, zx = _turned_level(under, floor, own.xx, own.yx, own.zx)
    xy, yy, zy = _turned_level(under, floor, own.xy, own.yy, own.zy)
    xz, yz, zz = _turned_level(under, floor, own.xz, own.yz, own.zz)
    return Matrix(xx, xy, xz, x, yx, yy, yz, y, zx, zy, zz, z)


@inlined
def _turned_level(under: Matrix, floor: Frame, x: float, y: float, z: float) -> Vector3:
    ahead, left = (
        under.xx * x + under.yx * y + under.zx * z,
        under.xy * x + under.yy * y + under.zy * z,
    )
    level_x, level_y = turned_out_of(ahead, left, floor)
    return level_x, level_y, under.xz * x + under.yz * y + under.zz * z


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
