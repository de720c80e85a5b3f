"""Triangle surfaces, in metres. One that stands for a round shape lies outside it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from polytope_cbf._jit import Array
from polytope_cbf.geometry._transform import Transform

_SIDES, _ARCS = 32, 16  # round a circle, and from pole to pole
_THINNEST = 1e-5  # m
_CORNERS = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)


class Solid(NamedTuple):
    vertices: Array  # rows of x, y, z
    faces: Array  # rows of three indices
    convex: bool = False
    warning: str = ""  # why it may not be as its author meant

    def moved(self, pose: Transform) -> "Solid":
        return self._replace(vertices=moved(self.vertices, pose))


def moved(points: Array, pose: Transform) -> Array:
    matrix = np.reshape(pose.matrix(), (3, 4))
    return np.asarray(points @ matrix[:, :3].T + matrix[:, 3])


def convex_hull(points: Array) -> ConvexHull:
    """What is flat is given a little thickness."""
    try:
        return ConvexHull(points)
    except QhullError:
        return ConvexHull((points[:, None] + _THINNEST * _CORNERS).reshape(-1, 3), False, "QJ")


def hull(points: Array) -> Solid:
    found = convex_hull(points)
    used, faces = np.unique(found.simplices, return_inverse=True)
    return Solid(found.points[used], faces.reshape(-1, 3), True)


def box(size: Array) -> Solid:
    return hull(0.5 * size * _CORNERS)


def revolved(radii: Array, heights: Array) -> Solid:
    """The hull of circles about the z axis."""
    angles = (np.arange(_SIDES) + 0.5) * math.tau / _SIDES
    outer = np.asarray(radii)[:, None] / math.cos(math.pi / _SIDES)
    rings = np.broadcast_arrays(outer * np.cos(angles), outer * np.sin(angles), heights[:, None])
    return hull(np.stack(rings, axis=-1).reshape(-1, 3))


def cylinder(radius: float, length: float) -> Solid:
    return revolved(np.array([radius, radius]), np.array([-0.5, 0.5]) * length)


def capsule(radius: float, length: float) -> Solid:
    """With no length it is a sphere."""
    angles = ((np.arange(_ARCS) + 0.5) / _ARCS - 0.5) * math.pi
    outer = radius / math.cos(0.5 * math.pi / _ARCS)
    return revolved(outer * np.cos(angles), outer * np.sin(angles) + 0.5 * length * np.sign(angles))
