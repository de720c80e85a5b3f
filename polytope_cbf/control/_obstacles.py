"""What the robot must not touch at one instant."""

from typing import Any

import numpy as np

from polytope_cbf._errors import GeometryError, quote
from polytope_cbf._jit import Array, float_array
from polytope_cbf._records import stacked, table
from polytope_cbf.control._causes import Cause
from polytope_cbf.geometry._levels import EVERY_LEVEL
from polytope_cbf.geometry._outline import parse_points
from polytope_cbf.geometry._packing import corners, pack
from polytope_cbf.geometry._parts import Edge, Part, PartSet
from polytope_cbf.geometry._plane import MAX_COORDINATE
from polytope_cbf.geometry._split import Outlines, split_rings
from polytope_cbf.verifier._world import Lattice, SpeedZones

MAX_POINTS = 2_000_000  # points and circles together
MAX_VERTICES = 200_000  # over all polygons
MAX_POLYGON_VERTICES = 10_000
MAX_SPEED = 1000.0  # m/s

_NO_POINTS, _NO_DISCS = np.empty((0, 2)), np.empty((0, 3))
NO_LEVELS = np.empty(0, np.int64)
NO_PARTS = PartSet(table(Edge, 0), table(Part, 0))
NO_ZONES = SpeedZones(*NO_PARTS, np.empty(0))
NO_LATTICE = Lattice(np.zeros((0, 0, 0), np.float32), NO_LEVELS, 0.0, 0.0, 1.0, np.inf)


class Obstacles:
    """Polygons (convex or not), circles (x, y, r) and points, in metres in the frame of the pose.

    Velocities are (vx, vy) in m/s, one for each polygon or circle. An obstacle whose velocity is
    exactly zero is taken to be fixed. The input is copied. Bad input does not raise: it sets
    `problem`, and the filter then brakes and reports it.
    """

    __slots__ = (
        "_cause",
        "_discs",
        "_edges",
        "_endless",
        "_levels",
        "_merged",
        "_noise",
        "_parts",
        "_points",
        "_seen",
        "_sight_delay",
        "_zones",
        "problem",
    )

    def __init__(
        self,
        polygons: Any = None,
        circles: Any = None,
        points: Any = None,
        polygon_velocities: Any = None,
        circle_velocities: Any = None,
    ) -> None:
        self.problem = ""
        self._points, self._discs = _NO_POINTS, _NO_DISCS
        self._levels = NO_LEVELS  # of each disc; with none, all are at every height
        self._edges, self._parts = NO_PARTS
        self._seen = NO_LATTICE  # with none, all that is not an obstacle is free
        self._zones = NO_ZONES
        self._sight_delay = 0.0  # s until what comes into view is among them, for blind corners
        self._cause = Cause.OBSTACLE  # of a command that one of these changes
        self._endless = False  # one of them may go on past what is known of it
        self._noise = 0.0  # m by which the discs may scatter about their surfaces
        self._merged: dict[str, Obstacles] = {}  # the sets that it was made of, by name
        try:
            if points is not None:
                self._points = _table("points", points, 2)
            if circles is not None:
                self._discs = _table("circles", circles, 3)
            if len(self._points) + len(self._discs) > MAX_POINTS:
                raise GeometryError(f"more than {MAX_POINTS} points and circles")
            if not (polygons is None and polygon_velocities is None and circle_velocities is None):
                self._add_shapes(polygons, polygon_velocities, circle_velocities)
        except (TypeError, ValueError) as error:
            self.problem = str(error)

    def _add_shapes(self, polygons: Any, velocities: Any, circle_velocities: Any) -> None:
        polygons = [] if polygons is None else list(polygons)
        velocities = _velocities("polygon_velocities", velocities, len(polygons))
        rings: list[Array] = []
        vertices = 0
        for index, polygon in enumerate(polygons):
            try:
                ring = parse_points(getattr(polygon, "vertices", polygon))
            except GeometryError as error:
                raise GeometryError(f"polygon {index} {error}") from None
            vertices += len(ring)
            check_vertex_count(len(ring), vertices)
            rings.append(ring)
        radii = np.zeros(len(rings))
        if circle_velocities is not None:
            speeds = _velocities("circle_velocities", circle_velocities, len(self._discs))
            moving = speeds.any(axis=1)
            movers, self._discs = self._discs[moving], self._discs[~moving]
            if not (np.abs(movers) <= MAX_COORDINATE).all() or (movers[:, 2] < 0).any():
                raise GeometryError("a circle is not finite or has a negative radius")
            rings += list(movers[:, None, :2])
            radii = np.append(radii, movers[:, 2])
            velocities = np.vstack([velocities, speeds[moving]])
        corners, counts, owners = split_rings(*Outlines.of(rings))
        self._edges, self._parts = pack_obstacles(
            Outlines(corners, counts), owners, radii[owners], velocities[owners]
        )

    def __len__(self) -> int:
        """The number of points, circles and convex parts."""
        return len(self._points) + len(self._discs) + len(self._parts)

    def _disc_levels(self) -> Array:
        return self._levels if len(self._levels) else np.full(len(self._discs), EVERY_LEVEL)

    def _item_levels(self) -> Array:
        ends = len(self._points), len(self._parts)
        return np.pad(self._disc_levels(), ends, constant_values=EVERY_LEVEL)

    def _least_distances(self, x: float, y: float) -> Array:
        """For each item, a lower bound on its distance from a point."""
        bounds = np.column_stack([self._parts[key] for key in ("centre_x", "centre_y", "bound")])
        xs, ys, radii = np.vstack([np.pad(self._points, ((0, 0), (0, 1))), self._discs, bounds]).T
        return np.asarray(np.hypot(xs - x, ys - y) - radii)

    def _describe(self, item: int) -> str:
        """Name and place an item, counted through points, then discs, then parts."""
        group, index = self._row_of(item)
        row = getattr(self, group)[index]
        x, y = (row.centre_x, row.centre_y) if group == "_parts" else row[:2]
        return f"{self._identify(item)[0]} at ({x:.2f}, {y:.2f})"

    def _identify(self, item: int) -> tuple[str, Cause]:
        """The name and the cause of the merged set that gave an item, or else its own."""
        group, index = self._row_of(item)
        left = index
        for name, one in self._merged.items():
            left -= len(getattr(one, group))
            if left < 0:
                return name, one._cause
        if group != "_parts":
            return "point" if group == "_points" else "circle", self._cause
        part = self._parts[index]
        is_round = part.end_edge - part.first_edge == 1
        return "circle" if is_round else f"polygon {part.owner}", self._cause

    def _row_of(self, item: int) -> tuple[str, int]:
        """Its table's name, and its index there."""
        points, discs = len(self._points), len(self._discs)
        if item < points:
            return "_points", item
        return (
            ("_discs", item - points)
            if item < points + discs
            else ("_parts", item - points - discs)
        )


def check_vertex_count(in_polygon: int, in_all: int) -> None:
    if in_polygon > MAX_POLYGON_VERTICES:
        raise GeometryError(
            f"a polygon has {in_polygon} vertices; the limit is {MAX_POLYGON_VERTICES}"
        )
    if in_all > MAX_VERTICES:
        raise GeometryError(f"the polygons have more than {MAX_VERTICES} vertices in all")


def _table(name: str, values: Any, columns: int) -> Array:
    try:
        rows = float_array(values)
        if rows.ndim == 2 and rows.shape[1] == columns:
            return rows
        if rows.size == 0:
            return np.empty((0, columns))
    except (TypeError, ValueError, OverflowError):
        pass
    raise GeometryError(f"{name} must be rows of {columns} numbers, not {quote(values)}")


def _velocities(name: str, values: Any, count: int) -> Array:
    rows = np.empty((0, 2)) if values is None else _table(name, values, 2)
    if not len(rows):
        return np.zeros((count, 2))
    if len(rows) != count:
        raise GeometryError(f"{name} has {len(rows)} rows for {count} obstacles")
    if not (np.abs(rows) <= MAX_SPEED).all():
        raise GeometryError(f"{name} has a speed that is not finite or is over {MAX_SPEED:g} m/s")
    return rows


def pack_obstacles(outlines: Outlines, owners: Any, radii: Any, velocities: Array) -> PartSet:
    """The kernels' tables for convex outlines, with an owner, radius and velocity for each."""
    edges, parts = pack(*outlines)
    parts["owner"], parts["radius"], parts["moving"] = owners, radii, velocities.any(axis=1)
    parts["vx"], parts["vy"] = velocities.T
    parts["bound"] += radii
    return PartSet(edges, parts)


def from_arrays(
    discs: Array = _NO_DISCS,
    packed: PartSet = NO_PARTS,
    noise: float = 0.0,
    levels: Array = NO_LEVELS,
) -> Obstacles:
    """Obstacles that take over arrays which are already in the kernels' layout."""
    obstacles = Obstacles()
    obstacles._discs = np.ascontiguousarray(discs, np.float64)
    obstacles._edges, obstacles._parts = packed
    obstacles._noise, obstacles._levels = noise, levels
    return obstacles


def merge(named: dict[str, Obstacles]) -> Obstacles:
    """Several sets as one that remembers where each obstacle came from."""
    merged = Obstacles()
    merged._merged = named
    for name, one in named.items():
        if one.problem:
            merged.problem = f"{name}: {one.problem}"
        if len(one._levels) or len(merged._levels):
            merged._levels = _stack(merged._disc_levels(), one._disc_levels())
        merged._points = _stack(merged._points, one._points)
        merged._discs = _stack(merged._discs, one._discs)
        merged._noise = max(merged._noise, one._noise)
        merged._endless |= one._endless
        if len(one._parts):
            merged._edges, merged._parts = parts_of_both(_packed(merged), _packed(one))
        if len(one._zones.parts):
            merged._zones = zones_of_both(merged._zones, one._zones)
    return merged


def _packed(obstacles: Obstacles) -> PartSet:
    return PartSet(obstacles._edges, obstacles._parts)


def parts_of_both(first: PartSet, second: PartSet) -> PartSet:
    if not len(first.parts):
        return second
    parts = second.parts.copy()
    parts["first_edge"] += len(first.edges)
    parts["end_edge"] += len(first.edges)
    parts["owner"] += first.parts["owner"].max() + 1
    return PartSet(stacked(first.edges, second.edges), stacked(first.parts, parts))


def zones_of_both(first: SpeedZones, second: SpeedZones) -> SpeedZones:
    if not (len(first.parts) and len(second.parts)):
        return first if len(first.parts) else second
    packed = parts_of_both(PartSet(*first[:2]), PartSet(*second[:2]))
    return SpeedZones(*packed, np.append(first.limits, second.limits))


def _stack(first: Array, second: Array) -> Array:
    if not len(second):
        return first
    return stacked(first, second) if len(first) else second


def convex_items(obstacles: Obstacles) -> list[tuple[Array, float]]:
    """The vertices and radius of every item, in the order that the filter counts them."""
    return [convex_item(obstacles, item) for item in range(len(obstacles))]


def convex_item(obstacles: Obstacles, item: int) -> tuple[Array, float]:
    points, discs = obstacles._points, obstacles._discs
    if item < len(points):
        return points[item : item + 1], 0.0
    item -= len(points)
    if item < len(discs):
        return discs[item : item + 1, :2], float(discs[item, 2])
    part = obstacles._parts[item - len(discs)]
    return corners(obstacles._edges[part.first_edge : part.end_edge]), float(part.radius)
