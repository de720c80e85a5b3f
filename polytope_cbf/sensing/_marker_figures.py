"""RViz markers and polygon messages as shapes on the floor."""

import itertools
import math
from typing import Any

import numpy as np
import shapely

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array
from polytope_cbf.geometry._obstacles import MAX_VERTICES, check_vertex_count
from polytope_cbf.geometry._outline import convex_parts, without_repeats
from polytope_cbf.geometry._plane import MAX_COORDINATE
from polytope_cbf.sensing._figures import Figure
from polytope_cbf.sensing._frames import Transform

ARROW, CUBE, SPHERE, CYLINDER, LINE_STRIP, LINE_LIST, CUBE_LIST, SPHERE_LIST, POINTS, TEXT = range(
    10
)
TRIANGLE_LIST, ARROW_STRIP = 11, 12
DELETE, DELETEALL = 2, 3
RIGID = (CUBE, SPHERE, CYLINDER, LINE_STRIP)

_CUBE = 0.5 * np.array(list(itertools.product((-1, 1), repeat=3)))
_SQUARE = _CUBE[[0, 4, 6, 2]]
_ANGLES = np.linspace(0.0, math.tau, 24, endpoint=False)
# A 24-gon round the unit circle.
_RING = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) / math.cos(math.pi / 24)
_TUBE = 0.5 * np.vstack([np.column_stack([_RING, np.full(24, z)]) for z in (-1, 1)])


def _flattened(points: Array, pose: Transform) -> Array:
    matrix = np.array(pose.matrix()).reshape(3, 4)[:2]
    flat = points @ matrix[:, :3].T + matrix[:, 3]
    if not (np.abs(flat) <= MAX_COORDINATE).all():
        raise InputError("a shape has a point that is not finite")
    return np.asarray(flat)


def _points(points: Any) -> Array:
    if len(points) > MAX_VERTICES:
        raise InputError(f"a shape has {len(points)} points; the limit is {MAX_VERTICES}")
    return np.array([(p.x, p.y, p.z) for p in points], dtype=float).reshape(-1, 3)


def _hull(points: Array) -> tuple[Array, ...]:
    return convex_parts(
        without_repeats(shapely.get_coordinates(shapely.multipoints(points).convex_hull))
    )


def _discs(centres: Array, radius: float) -> Figure:
    return Figure(discs=np.column_stack([centres, np.full(len(centres), radius)]))


def polygon_figure(points: Any, pose: Transform) -> Figure:
    """A filled outline from a message's points; `pose` is their frame's."""
    check_vertex_count(len(points), 0)
    if not len(points):
        return Figure()
    return Figure(convex_parts(without_repeats(_flattened(_points(points), pose))))


def marker_figure(marker: Any, pose: Transform) -> Figure:
    """A marker's shadow on the floor; `pose` is the marker's own. Arrows and text have none."""
    kind = marker.type
    if kind in (ARROW, TEXT, ARROW_STRIP):
        return Figure()
    if kind == LINE_STRIP:
        return polygon_figure(marker.points, pose)
    scale = np.abs([marker.scale.x, marker.scale.y, marker.scale.z])
    if not scale.sum() <= MAX_COORDINATE:
        raise InputError("a marker's scale is not finite")
    upright = abs(pose.qx) + abs(pose.qy) < 1e-9
    if kind == CUBE:
        corners = _flattened((_SQUARE if upright else _CUBE) * scale, pose)
        return Figure(convex_parts(corners) if upright else _hull(corners))
    if kind in (SPHERE, CYLINDER):
        if scale[0] == scale[1] and (upright or (kind == SPHERE and scale[1] == scale[2])):
            return Figure(discs=np.array([[pose.x, pose.y, 0.5 * scale[0]]]))
        return Figure(_hull(_flattened(_TUBE * scale, pose)))
    points = _points(marker.points)
    if kind in (SPHERE_LIST, POINTS):
        return _discs(_flattened(points, pose), 0.5 * scale[:2].max())
    if kind == CUBE_LIST:
        origin = _flattened(np.zeros((1, 3)), pose)
        cube = _hull(_flattened(_CUBE * scale, pose) - origin)
        return Figure([part + centre for centre in _flattened(points, pose) for part in cube])
    if kind in (LINE_LIST, TRIANGLE_LIST):
        size = 2 if kind == LINE_LIST else 3
        flat = _flattened(points if kind == LINE_LIST else points * scale, pose)
        groups = flat[: len(flat) // size * size].reshape(-1, size, 2)
        return Figure([part for group in groups for part in convex_parts(group)])
    raise InputError(f"a marker has type {kind}, whose shape cannot be known")
