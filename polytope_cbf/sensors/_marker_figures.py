"""RViz markers and polygon messages as figures on the floor."""

import itertools
import math
from typing import Any

import numpy as np
import shapely

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array
from polytope_cbf.control._obstacles import MAX_VERTICES, check_vertex_count
from polytope_cbf.geometry._hull import convex_hull
from polytope_cbf.geometry._plane import MAX_COORDINATE
from polytope_cbf.geometry._split import MAX_WHOLE, Outlines, split_rings
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sensors._messages import float32_rounding, pose_of, xyz_of
from polytope_cbf.sensors.shapes._figure import Extent, Figure, shadow

ARROW, CUBE, SPHERE, CYLINDER, LINE_STRIP, LINE_LIST, CUBE_LIST, SPHERE_LIST, POINTS, TEXT = range(
    10
)
MESH, TRIANGLE_LIST, ARROW_STRIP = 10, 11, 12
DELETE, DELETEALL = 2, 3
RIGID = (CUBE, SPHERE, CYLINDER, LINE_STRIP)
_LABELS = (ARROW, TEXT, ARROW_STRIP)
_MOST_POINTS = {  # each limit is that of the vertices which they make
    LINE_STRIP: math.inf,  # it has a polygon's
    LINE_LIST: MAX_VERTICES,
    TRIANGLE_LIST: MAX_VERTICES,
    CUBE_LIST: MAX_VERTICES // 4,
    SPHERE_LIST: MAX_VERTICES,
    POINTS: MAX_VERTICES,
}

_ORIGIN, _ONE = np.zeros((1, 3)), np.ones(1, np.int64)
_CUBE = 0.5 * np.array(list(itertools.product((-1, 1), repeat=3)))
_ANGLES = np.linspace(0.0, math.tau, 24, endpoint=False)
# A 24-gon round the unit circle.
_RING = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) / math.cos(math.pi / 24)
_TUBE = 0.5 * np.vstack([np.column_stack([_RING, np.full(24, z)]) for z in (-1, 1)])


def casts_shadow(marker: Any) -> bool:
    """Arrows and text do not, nor does a list with no points."""
    kind = marker.type
    return kind not in _LABELS and (kind not in _MOST_POINTS or len(marker.points) > 0)


def polygon_figure(points: Any, frame: Transform) -> Figure:
    """A filled outline of Point32s, grown by their rounding. `frame` is their frame's pose."""
    check_vertex_count(len(points), 0)
    xyz = xyz_of(points)
    ring, extent = shadow(xyz, frame)
    return Figure(extent, _filled(ring), float32_rounding(xyz), sent=len(ring))


def marker_figure(marker: Any, frame: Transform) -> Figure:
    """For one that casts a shadow. `frame` is the pose of its header's frame."""
    kind, pose = marker.type, frame @ pose_of(marker.pose)
    if kind == LINE_STRIP:
        check_vertex_count(len(marker.points), 0)
        ring, extent = shadow(xyz_of(marker.points), pose)
        return Figure(extent, _filled(ring), sent=len(ring))
    scale = abs(marker.scale.x), abs(marker.scale.y), abs(marker.scale.z)
    if not sum(scale) <= MAX_COORDINATE:
        raise InputError("its scale is not finite")
    if kind in (CUBE, SPHERE, CYLINDER):
        return _solid(kind, pose, scale)
    if kind not in _MOST_POINTS:
        what = "it is a mesh" if kind == MESH else f"it has type {kind}"
        raise InputError(f"{what}, whose shape cannot be known")
    if len(marker.points) > _MOST_POINTS[kind]:
        raise InputError(f"it has {len(marker.points)} points; the limit is {_MOST_POINTS[kind]}")
    return _listed(kind, xyz_of(marker.points), pose, scale)


def _filled(ring: Array) -> Outlines:
    parts = _split(ring, np.array([len(ring)]))
    if len(parts.counts) == 1 and 3 < len(ring) <= MAX_WHOLE and not _is_whole(ring, parts):
        line = shapely.linestrings(ring)
        if shapely.is_simple(line) and not shapely.is_simple(shapely.linearrings(ring)):
            # An open wall that winds. The robot may be inside its hull, and free to leave that.
            walls = np.repeat(ring, 2, axis=0)[1:-1]
            counts = np.append(parts.counts, np.full(len(ring) - 1, 2))
            return _split(np.vstack([parts.vertices, walls]), counts)
    return parts


def _is_whole(ring: Array, parts: Outlines) -> bool:
    """Whether it is its own only part, one way round or the other."""
    own = ring[: len(parts.vertices)]
    return len(own) + 1 >= len(ring) and parts.vertices.tobytes() in (
        own.tobytes(),
        own[::-1].tobytes(),
    )


def _split(vertices: Array, counts: Array) -> Outlines:
    return Outlines(*split_rings(vertices, counts)[:2])


def _solid(kind: int, pose: Transform, scale: tuple[float, ...]) -> Figure:
    upright = abs(pose.qx) + abs(pose.qy) < 1e-9
    is_ball = kind == SPHERE and scale[1] == scale[2]
    if kind != CUBE and scale[0] == scale[1] and (upright or is_ball):
        centre, (box, z, _) = shadow(_ORIGIN, pose)
        extent = Extent(box, z - 0.5 * scale[2], z + 0.5 * scale[2])
        return Figure(extent, Outlines(centre, _ONE), 0.5 * scale[0])
    corners, extent = shadow(_CUBE if kind == CUBE else _TUBE, pose, scale)
    hull = convex_hull(corners)
    return Figure(extent, Outlines(hull, np.array([len(hull)])))


def _listed(kind: int, points: Array, pose: Transform, scale: tuple[float, ...]) -> Figure:
    if kind in (LINE_LIST, TRIANGLE_LIST):
        size = 2 if kind == LINE_LIST else 3
        stretch = tuple(one if one and kind == TRIANGLE_LIST else 1.0 for one in scale)
        flat, extent = shadow(points, pose, stretch)
        # Points that are left over count too, as a last and smaller group.
        counts = np.diff(np.append(np.arange(0, len(flat), size), len(flat)))
        return Figure(extent, _split(flat, counts))
    centres, (box, low, high) = shadow(points, pose)
    extent = Extent(box, low - 0.5 * math.hypot(*scale), high + 0.5 * math.hypot(*scale))
    if kind == CUBE_LIST:
        cube = _solid(CUBE, pose._replace(x=0.0, y=0.0), scale).parts.vertices
        corners = (centres[:, None] + cube).reshape(-1, 2)
        return Figure(extent, _split(corners, np.full(len(centres), len(cube))))
    upright = abs(pose.qx) + abs(pose.qy) < 1e-9
    radii = np.full(len(centres), 0.5 * max(scale[:2] if upright or kind == POINTS else scale))
    return Figure(extent, discs=np.column_stack([centres, radii]))
