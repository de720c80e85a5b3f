"""What the robot must not touch at one instant."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from polytope_cbf._errors import GeometryError, quote
from polytope_cbf._jit import Array, float_array
from polytope_cbf.geometry import _convex as convex
from polytope_cbf.geometry._footprint import pack_parts
from polytope_cbf.geometry._outline import MAX_COORDINATE, convex_parts, parse_points

MAX_POINTS = 2_000_000  # points and circles together
MAX_VERTICES = 200_000  # over all polygons
MAX_POLYGON_VERTICES = 10_000
MAX_SPEED = 1000.0  # m/s

_NO_POINTS, _NO_DISCS = np.empty((0, 2)), np.empty((0, 3))
_NO_EDGES, _NO_SHAPES = np.empty((0, 5)), np.empty((0, convex.SHAPE_COLUMNS))


class Obstacles:
    """Polygons (convex or not), circles (x, y, r) and points, in metres in the frame of the pose.

    Velocities are (vx, vy) in m/s, one for each polygon or circle. An obstacle whose velocity is
    exactly zero is taken to be fixed. The input is copied. Bad input does not raise: it sets
    `problem`, and the filter then brakes and reports it.
    """

    __slots__ = ("_discs", "_edges", "_names", "_points", "_shapes", "problem")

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
        self._edges, self._shapes = _NO_EDGES, _NO_SHAPES
        # Who is who: the index that ends each run of points, of discs and of shape owners.
        self._names: tuple[tuple[str, int, int, int], ...] = ()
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
        parts: list[Array] = []
        owners: list[int] = []
        vertices = 0
        for index, polygon in enumerate(polygons):
            try:
                ring = parse_points(getattr(polygon, "vertices", polygon))
            except GeometryError as error:
                raise GeometryError(f"polygon {index} {error}") from None
            vertices += len(ring)
            check_vertex_count(len(ring), vertices)
            pieces = convex_parts(ring)
            parts += pieces
            owners += [index] * len(pieces)
        radii, motion = np.zeros(len(parts)), velocities[owners]
        if circle_velocities is not None:
            speeds = _velocities("circle_velocities", circle_velocities, len(self._discs))
            moving = speeds.any(axis=1)
            movers, self._discs = self._discs[moving], self._discs[~moving]
            if not (np.abs(movers) <= MAX_COORDINATE).all() or (movers[:, 2] < 0).any():
                raise GeometryError("a circle is not finite or has a negative radius")
            parts += list(movers[:, None, :2])
            owners += range(len(polygons), len(polygons) + len(movers))
            radii, motion = np.append(radii, movers[:, 2]), np.vstack([motion, speeds[moving]])
        self._edges, self._shapes = pack_shapes(parts, owners, radii, motion)

    def __len__(self) -> int:
        """The number of points, circles and convex parts."""
        return len(self._points) + len(self._discs) + len(self._shapes)

    def _least_distances(self, x: float, y: float) -> Array:
        """For each item, a lower bound on its distance from a point."""
        bounds = self._shapes[:, convex.CENTRE_X : convex.BOUND + 1]
        discs = np.vstack([np.pad(self._points, ((0, 0), (0, 1))), self._discs, bounds])
        return np.asarray(np.hypot(discs[:, 0] - x, discs[:, 1] - y) - discs[:, 2])

    def _describe(self, item: int) -> str:
        """Name an item, counted through points, then discs, then shapes."""
        points, discs = len(self._points), len(self._discs)
        if item < points:
            kind, column, index, where = "point", 1, item, self._points[item]
        elif item < points + discs:
            kind, column, index, where = "circle", 2, item - points, self._discs[item - points]
        else:
            index = item - points - discs
            shape = self._shapes[index]
            round_one = shape[convex.END] - shape[convex.FIRST] == 1
            kind, column = "circle" if round_one else f"polygon {int(shape[convex.OWNER])}", 3
            where = shape[convex.CENTRE_X :]
        for run in self._names:
            if index < int(run[column]):
                kind = run[0]
                break
        return f"{kind} at ({where[0]:.2f}, {where[1]:.2f})"


def check_vertex_count(in_polygon: int, in_all: int) -> None:
    if in_polygon > MAX_POLYGON_VERTICES:
        raise GeometryError(
            f"a polygon has {in_polygon} vertices; the limit is {MAX_POLYGON_VERTICES}"
        )
    if in_all > MAX_VERTICES:
        raise GeometryError(f"the polygons have more than {MAX_VERTICES} vertices in all")


def _table(name: str, values: Any, columns: int) -> Array:
    try:
        table = float_array(values)
        if table.ndim == 2 and table.shape[1] == columns:
            return table
        if table.size == 0:
            return np.empty((0, columns))
    except (TypeError, ValueError, OverflowError):
        pass
    raise GeometryError(f"{name} must be rows of {columns} numbers, not {quote(values)}")


def _velocities(name: str, values: Any, count: int) -> Array:
    table = np.empty((0, 2)) if values is None else _table(name, values, 2)
    if not len(table):
        return np.zeros((count, 2))
    if len(table) != count:
        raise GeometryError(f"{name} has {len(table)} rows for {count} obstacles")
    if not (np.abs(table) <= MAX_SPEED).all():
        raise GeometryError(f"{name} has a speed that is not finite or is over {MAX_SPEED:g} m/s")
    return table


def pack_shapes(
    parts: Sequence[Array], owners: Any, radii: Any, velocities: Array
) -> tuple[Array, Array]:
    """The kernels' arrays for convex parts, with an owner, radius and velocity for each."""
    edges, shapes = pack_parts(parts)
    shapes[:, convex.OWNER] = owners
    shapes[:, convex.RADIUS] = radii
    shapes[:, convex.BOUND] += radii
    shapes[:, convex.SPEED_X : convex.SPEED_Y + 1] = velocities
    shapes[:, convex.MOVING] = velocities.any(axis=1)
    return edges, shapes


def from_arrays(
    discs: Array = _NO_DISCS, edges: Array = _NO_EDGES, shapes: Array = _NO_SHAPES
) -> Obstacles:
    """Obstacles that take over arrays which are already in the kernels' layout."""
    obstacles = Obstacles()
    obstacles._discs, obstacles._edges, obstacles._shapes = discs, edges, shapes
    return obstacles


def merge(named: dict[str, Obstacles]) -> Obstacles:
    """Several sets as one that remembers where each obstacle came from."""
    merged = Obstacles()
    for name, one in named.items():
        if one.problem:
            merged.problem = f"{name}: {one.problem}"
        shapes = one._shapes
        if len(shapes) and len(merged._shapes):
            shapes = shapes.copy()
            shapes[:, convex.FIRST : convex.END + 1] += len(merged._edges)
            shapes[:, convex.OWNER] += merged._shapes[:, convex.OWNER].max() + 1
        merged._points = _stack(merged._points, one._points)
        merged._discs = _stack(merged._discs, one._discs)
        merged._edges = _stack(merged._edges, one._edges)
        merged._shapes = _stack(merged._shapes, shapes)
        merged._names += ((name, len(merged._points), len(merged._discs), len(merged._shapes)),)
    return merged


def _stack(first: Array, second: Array) -> Array:
    if not len(second):
        return first
    return np.concatenate([first, second]) if len(first) else second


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
    shape = obstacles._shapes[item - len(discs)]
    rows = slice(int(shape[convex.FIRST]), int(shape[convex.END]))
    return obstacles._edges[rows, :2], float(shape[convex.RADIUS])
