"""The way out for a robot that finds itself in a keep-out zone."""

import math

import numpy as np
import shapely

from polytope_cbf._jit import Array, Vector3, kernel
from polytope_cbf.control._obstacles import Obstacles, from_arrays
from polytope_cbf.geometry._convex import body_gap
from polytope_cbf.geometry._packing import corners
from polytope_cbf.geometry._parts import PartSet, outline_of, seen_from
from polytope_cbf.geometry._plane import frame_of_pose, norm
from polytope_cbf.robot._footprint import Footprint, place

_JOINED = 1e-3  # m; nearer parts are of one zone
_SLACK = 0.02  # m that the base may come back toward the zone, as it turns
_GAIN = 1.0  # 1/s; the speed toward the zone, for each metre of that


class Escape:
    """A zone that the body overlaps is no obstacle until the body is clear of it.

    From amid the zone every way is a way out. At its edge, the base may not go farther in.
    """

    def __init__(self) -> None:
        self.inside = False
        self._inward: tuple[float, float, float] | None = None  # in the base frame; m/s that way
        self._nearest = 0.0  # m that the base may come to the zone
        self._body: tuple[Footprint, PartSet] | None = None

    def opened(self, zones: Obstacles, shape: Footprint, pose: Vector3, within: float) -> Obstacles:
        """The zones but for those that the body is in, as far as `within` metres from it."""
        if self._body is None or self._body[0] is not shape:
            self._body = shape, shape.packed()
        packed = PartSet(zones._edges, zones._parts)
        touched = _touched(self._body[1], shape.reach, packed, np.array(pose, float))
        self.inside, self._inward = len(touched) > 0, None
        if not self.inside:
            self._nearest = 0.0
            return zones
        near = np.flatnonzero(zones._least_distances(pose[0], pose[1]) <= within)
        cores, radii = _cores(packed, near), packed.parts["radius"][near]
        first = np.isin(near, touched)
        self._bar_way_in(cores[first], float(radii[first].max()), shape, pose)
        lifted = near[_joined(cores, _JOINED + 2.0 * radii.max(), first)]
        return from_arrays(packed=PartSet(packed.edges, np.delete(packed.parts, lifted)))

    def permitted(self, nominal: Vector3) -> Vector3:
        if self._inward is None:
            return nominal
        (nx, ny, allowed), (vx, vy, wz) = self._inward, nominal
        share = allowed / inward if (inward := nx * vx + ny * vy) > allowed else 1.0
        return vx * share, vy * share, wz

    def _bar_way_in(self, touched: Array, radius: float, shape: Footprint, pose: Vector3) -> None:
        base = shapely.Point(pose[:2])
        body = shapely.multipoints(place(shape.outline, pose)).convex_hull
        overlaps = shapely.intersection(touched, body.buffer(shape.radius + radius + _JOINED))
        if shapely.dwithin(shapely.geometrycollections(overlaps).convex_hull, base, _JOINED):
            self._nearest = 0.0
            return
        gaps = shapely.distance(touched, base)
        gap, line = float(gaps.min()), shapely.shortest_line(base, touched[gaps.argmin()])
        if gap > 0.0:
            self._nearest = min(max(self._nearest, gap - _SLACK), gap)
            dx, dy = np.diff(line.coords, axis=0)[0].tolist()
            bearing = math.atan2(dy, dx) - pose[2]
            self._inward = math.cos(bearing), math.sin(bearing), _GAIN * (gap - self._nearest)


@kernel
def _touched(body: PartSet, reach: float, zones: PartSet, pose: Array) -> Array:
    """The indexes of the parts that a body overlaps."""
    frame, found = frame_of_pose(pose[0], pose[1], pose[2]), [0][:0]
    for k in range(len(zones.parts)):
        part = zones.parts[k]
        if norm(part.centre_x - frame.x, part.centre_y - frame.y) <= reach + part.bound:
            outline = outline_of(zones.edges, part)
            if body_gap(body, seen_from(outline, frame, outline.copy())).distance <= part.radius:
                found.append(k)
    return np.array(found)


def _cores(packed: PartSet, chosen: Array) -> Array:
    first, end = packed.parts["first_edge"][chosen], packed.parts["end_edge"][chosen]
    owners = np.repeat(np.arange(len(chosen)), end - first)
    rows = np.arange(len(owners)) + (end - np.cumsum(end - first))[owners]
    points = shapely.multipoints(corners(packed.edges)[rows], indices=owners)
    return np.asarray(shapely.convex_hull(points))


def _joined(cores: Array, gap: float, first: Array) -> Array:
    """Which of them a chain of neighbours leads to, from the `first`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = shapely.STRtree(cores).query(cores, "dwithin", gap)
    links = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(cores),) * 2)
    _, labels = connected_components(links, directed=False)
    return np.isin(labels, labels[first])
