"""The edges of shadows, from behind which someone could step out."""

import math

import numpy as np

from polytope_cbf._jit import Array, helper, kernel
from polytope_cbf._records import Record, dtype_of, table
from polytope_cbf.control._obstacles import NO_ZONES, pack_obstacles
from polytope_cbf.geometry._plane import Point, into_frame, norm, out_of_frame
from polytope_cbf.geometry._split import Outlines
from polytope_cbf.perception._range_image import RangeImage, obstacle_in, wrapped
from polytope_cbf.sensors._observation import NO_DATA, SELF, to_sensor
from polytope_cbf.sensors._rigid import bearing
from polytope_cbf.verifier._world import SpeedZones

WALKER_SPEED = 1.6  # m/s, as in ISO 13855
_WALKER = 0.35  # m; a narrower shadow hides nobody, and a narrower opening lets nobody out
_SLIT = 0.4  # of an opening; if more is hidden, it is only seen through a slit in something nearer
_BEHIND = 0.5  # m behind a corner at which its shadow is measured
_LONGEST = 1.5  # m of an edge that count; someone who is farther along it arrives later
_FARTHEST = 10.0  # m; what a robot at 2 m/s and a walker cover while it brakes softly
_MOST_EDGES = 256
_LINGERS = 1.0  # s, in which the tracker proves whoever has filled an opening to be a mover


class ShadowEdge(Record):
    """In metres in the odometry frame."""

    x: float  # the corner
    y: float
    end_x: float
    end_y: float
    lingers: float  # s for which it stays once it is seen to be gone


NO_EDGES, _EDGE = table(ShadowEdge, 0), dtype_of(ShadowEdge)


@kernel
def shadow_edges(image: RangeImage, before: Array, passed: float) -> Array:
    """A table of ShadowEdge.

    Those from `before`, `passed` seconds ago, stay while they are out of view: a camera loses a
    corner well ahead of it. One that vanishes lingers for as long as it was seen, up to a limit,
    since someone who steps out fills its opening.
    """
    edges, count, mount = np.empty(_MOST_EDGES, _EDGE), 0, image.sweep.start
    for k in range(len(image.columns)):
        distance = float(image.columns[k].obstacle)
        for side in (-1, 1):
            near = 0.0 < distance < _FARTHEST and count < _MOST_EDGES
            if near and _opens(image, k, side) and _hides(image, k, -side):
                (x, y), longer = obstacle_in(image, k), _length(image, k, side) / distance
                end = x + longer * (x - mount.x), y + longer * (y - mount.y)
                edge, count = edges[count], count + 1
                (edge.x, edge.y), edge.lingers = out_of_frame(x, y, image.base), 0.0
                edge.end_x, edge.end_y = out_of_frame(*end, image.base)
    found = count
    for old in before:
        corner, replaced = into_frame(old.x, old.y, image.base), False
        for new in edges[:found]:
            if norm(new.x - old.x, new.y - old.y) < _WALKER:
                new.lingers, replaced = max(new.lingers, min(old.lingers + passed, _LINGERS)), True
        in_view = _is_in_view(image, corner)
        stays = not in_view or (old.lingers > passed and not replaced)
        if stays and count < _MOST_EDGES and norm(*corner) < _FARTHEST:
            edges[count] = old
            edges[count].lingers, count = old.lingers - passed * in_view, count + 1
    return edges[:count]


@helper
def _next_column(image: RangeImage, k: int, side: int) -> int:
    """The nearest that says something, past dust; or -1."""
    k = wrapped(image, k + side)
    return wrapped(image, k + side) if k >= 0 and image.columns[k].skipped else k


@helper
def _length(image: RangeImage, k: int, side: int) -> float:
    beyond = image.columns[_next_column(image, k, side)].obstacle
    return float(min(beyond - image.columns[k].obstacle, _LONGEST))


@helper
def _opens(image: RangeImage, k: int, side: int) -> bool:
    """Whether a walker fits between a column's return and all that is seen on one side of it."""
    after = _next_column(image, k, side)
    if after < 0 or image.columns[after].kind in (SELF, NO_DATA):
        return False
    # The hits on a wall that is seen at a slant are far apart too, but each as far as the last.
    before = _next_column(image, k, -side)
    stride = max(_length(image, before, side), 0.0) if before >= 0 else 0.0
    if _length(image, k, side) < min(0.5 * _WALKER + 2.0 * stride, _LONGEST):
        return False
    (x, y), apart = obstacle_in(image, k), math.atan2(_WALKER, image.columns[k].obstacle)
    columns, nearer = int(apart / abs(image.projection.step)) + 1, 0
    for step in range(1, columns + 1):
        other = wrapped(image, k + side * step)
        if other >= 0 and image.columns[other].obstacle < math.inf:
            nearer += image.columns[other].obstacle < image.columns[k].obstacle
            other_x, other_y = obstacle_in(image, other)
            if norm(other_x - x, other_y - y) < _WALKER:
                return False
    return nearer <= _SLIT * columns


@helper
def _hides(image: RangeImage, k: int, side: int) -> bool:
    """Whether the shadow on one side of a column is as wide as a walker."""
    depth = image.columns[k].obstacle + _BEHIND
    for step in range(1, int(_WALKER / depth / abs(image.projection.step))):
        other = wrapped(image, k + side * step)
        if other >= 0 and image.columns[other].obstacle > depth:
            column = image.columns[other]
            if not (column.skipped or column.kind in (SELF, NO_DATA)):
                return False
    return True


@helper
def _is_in_view(image: RangeImage, point: Point) -> bool:
    """With columns to spare on both sides, so that an edge there would be found anew."""
    ahead, left, _ = to_sensor(image.sweep, 0.5, *point, image.sweep.start.z)
    first, step = image.projection.first, image.projection.step
    middle = int(((bearing(left, ahead) - first) / step + 0.5) % abs(math.tau / step))
    for k in range(middle - 3, middle + 4):
        column = image.columns[max(wrapped(image, k), 0)]
        silent = image.projection.rows > 1 and column.last_row < 0 and not column.far
        if wrapped(image, k) < 0 or column.kind == SELF or silent:
            return False
    return True


def hiding_zones(edges: Array, place: Point, velocity: Point, speed: float) -> SpeedZones:
    """A speed zone for each edge that the robot has yet to pass. It spreads as fast as a walker."""
    ends = np.column_stack([edges[name] for name in ("x", "y", "end_x", "end_y")])
    ends = ends[(ends[:, :2] - place) @ velocity >= 0.0]
    if not (count := len(ends)):
        return NO_ZONES
    outlines = Outlines(ends.reshape(-1, 2), np.full(count, 2))
    packed = pack_obstacles(outlines, np.arange(count), 0.0, np.zeros((count, 2)))
    packed.parts["drift"] = WALKER_SPEED
    return SpeedZones(*packed, np.full(count, float(speed)))
