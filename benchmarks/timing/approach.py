"""The approach model of Nav2's collision monitor, reimplemented with Numba. It is not Nav2."""

import math

import numba

from polytope_cbf._jit import Array, Vector3

_STEP, _STEPS = 0.1, 12


@numba.njit(cache=True, inline="always")
def _inside(outline: Array, x: float, y: float) -> bool:
    inside, j = False, len(outline) - 1
    for i in range(len(outline)):
        if (outline[i, 1] > y) != (outline[j, 1] > y):
            slope = (outline[j, 0] - outline[i, 0]) / (outline[j, 1] - outline[i, 1])
            inside ^= x < outline[i, 0] + slope * (y - outline[i, 1])
        j = i
    return inside


@numba.njit(cache=True, error_model="numpy")
def approach(outline: Array, points: Array, vx: float, vy: float, wz: float) -> Vector3:
    """Roll the command forward for 1.2 s, and scale it by the time to the first collision."""
    x = y = yaw = 0.0
    for step in range(_STEPS + 1):
        cos, sin = math.cos(yaw), math.sin(yaw)
        for k in range(len(points)):
            dx, dy = points[k, 0] - x, points[k, 1] - y
            if _inside(outline, cos * dx + sin * dy, cos * dy - sin * dx):
                scale = max(step - 1, 0) / _STEPS
                return vx * scale, vy * scale, wz * scale
        x, y = x + (cos * vx - sin * vy) * _STEP, y + (sin * vx + cos * vy) * _STEP
        yaw += wz * _STEP
    return vx, vy, wz
