"""MarkerArrays: the filter's view for RViz, a scenario's obstacles, and a fleet's messages."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._obstacles import convex_item
from polytope_cbf.control._result import Result, Status
from polytope_cbf.perception._occupancy import FREE
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.robot._footprint import Footprint, drawn_outline, place

_GREY, _BLUE, _GREEN = (0.6, 0.63, 0.68), (0.2, 0.55, 0.95), (0.15, 0.8, 0.3)
_AMBER, _RED = (1.0, 0.7, 0.1), (0.95, 0.2, 0.2)
_MAX_DRAWN = 200  # obstacles, the nearest first
_SEEN_PERIOD, _SEEN_STRIDE = 0.5, 4  # s; points of the map


def marker(
    header: Any, name: str, kind: int, points: Iterable[Any], colour: Vector3, size: float
) -> Any:
    made = Marker(header=header, ns=name, type=kind)
    made.points = [Point(x=float(x), y=float(y)) for x, y in points]
    made.color.r, made.color.g, made.color.b, made.color.a = *colour, 1.0
    made.scale.x = made.scale.y = made.scale.z = float(size)
    return made


def set_pose(pose: Any, x: float, y: float, yaw: float) -> None:
    pose.position.x, pose.position.y = float(x), float(y)
    pose.orientation.z, pose.orientation.w = math.sin(0.5 * yaw), math.cos(0.5 * yaw)


def _closed(ring: Array) -> Array:
    return np.vstack([ring, ring[:1]])


def obstacle_markers(header: Any, polygons: Sequence[Array], circles: Array) -> Any:
    """Circles go in one list for each radius: a marker each is slow to send."""
    made = [
        marker(header, "polygons", Marker.LINE_STRIP, _closed(p), _GREY, 0.02) for p in polygons
    ]
    for radius in np.unique(circles[:, 2]):
        made.append(
            marker(
                header,
                "circles",
                Marker.SPHERE_LIST,
                circles[circles[:, 2] == radius, :2],
                _GREY,
                2 * radius,
            )
        )
    for number, one in enumerate(made):
        one.id = number
    return MarkerArray(markers=made)


def fleet_markers(
    header: Any, name: str, footprint: Footprint, pose: Vector3, twist: Vector3
) -> Any:
    """A robot's outline, and an arrow whose tip is its twist (vx, vy, wz)."""
    if footprint.radius:
        body = marker(header, name, Marker.CYLINDER, [], _BLUE, 2.0 * footprint.radius)
    else:
        body = marker(header, name, Marker.LINE_STRIP, _closed(footprint.outline), _BLUE, 0.02)
    arrow = marker(header, name, Marker.ARROW, [(0.0, 0.0), twist[:2]], _GREEN, 0.02)
    arrow.id, arrow.points[1].z = 1, float(twist[2])
    set_pose(body.pose, *pose)
    set_pose(arrow.pose, *pose)
    return MarkerArray(markers=[body, arrow])


def _arc(pose: Vector3, twist: Vector3) -> Array:
    """Where a twist leads in two seconds."""
    turns = twist[2] * (np.arange(20) + 0.5) * 0.1
    steps = 0.1 * complex(twist[0], twist[1]) * np.exp(1j * turns)
    track = np.append(0.0, np.cumsum(np.nan_to_num(steps)))
    return place(np.column_stack([track.real, track.imag]), pose)


def _arrow(x: float, y: float, _: float, vx: float, vy: float) -> list[tuple[float, float]]:
    """To where a mover will be in a second, as three lines."""
    tail, tip = complex(x, y), complex(x + vx, y + vy)
    barbs = [tip - 0.25 * (tip - tail) * complex(1.0, side) for side in (-0.6, 0.6)]
    return [(point.real, point.imag) for end in (tail, *barbs) for point in (end, tip)]


def _seen_marker(header: Any, pipeline: Pipeline) -> Any:
    """The free space, as lines that are wide enough to touch."""
    cells, left, bottom, spacing = pipeline.local_map._grid(_SEEN_STRIDE)
    rows, columns = np.nonzero(np.diff(cells == FREE, axis=1, prepend=False, append=False))
    xs, ys = left + (columns - 0.5) * spacing, bottom + rows[::2] * spacing
    ends = np.column_stack([xs[::2], ys, xs[1::2], ys]).reshape(-1, 2)
    made = marker(header, "seen_space", Marker.LINE_LIST, ends, _BLUE, spacing)
    made.color.a, made.pose.position.z = 0.2, -0.01
    made.action = Marker.ADD if len(ends) else Marker.DELETE
    return made


def _prism_edges(outline: Array, low: float, high: float) -> Array:
    """Each edge's two ends, one after the other."""
    bottom, top = (np.column_stack([outline, np.full(len(outline), z)]) for z in (low, high))
    edges = [bottom, np.roll(bottom, 1, axis=0), top, np.roll(top, 1, axis=0), bottom, top]
    return np.stack(edges, axis=1).reshape(-1, 3)


class FilterView:
    """What the filter sees and does, in the odometry frame."""

    def __init__(self) -> None:
        self._trail: deque[tuple[float, float]] = deque(maxlen=400)
        self._seen_drawn = -math.inf
        self._parts: tuple[Footprint, list[Any]] | None = None

    def _parts_marker(self, header: Any, pipeline: Pipeline, colour: Vector3) -> list[Any]:
        """A description's prisms. Their points are in the base frame, so they are seldom new."""
        shape, pose = pipeline.config.filter.shape, pipeline.pose
        if shape.heights is None or pose is None:
            return []
        if self._parts is None or self._parts[0] is not shape:
            prisms = zip(shape.parts, shape.heights.spans, strict=True)
            ends = np.concatenate([_prism_edges(outline, *span) for outline, span in prisms])
            self._parts = shape, [Point(x=x, y=y, z=z) for x, y, z in ends.tolist()]
        made = marker(header, "parts", Marker.LINE_LIST, [], colour, 0.006)
        made.points = self._parts[1]
        set_pose(made.pose, *pose)
        return [made]

    def draw(self, header: Any, pipeline: Pipeline, result: Result, now: float) -> Any:
        pose, obstacles = pipeline.pose, pipeline.obstacles
        if pose is None:
            return MarkerArray()
        if not self._trail or math.dist(self._trail[-1], pose[:2]) > 0.05:
            self._trail.append(pose[:2])
        nearest = np.argsort(obstacles._least_distances(*pose[:2]))[:_MAX_DRAWN].tolist()
        dots, edges = [], []
        for vertices, radius in (convex_item(obstacles, item) for item in nearest):
            if len(vertices) == 1 and radius < 0.03:
                dots.append(vertices[0])
            else:
                edges += list(
                    np.repeat(
                        _closed(drawn_outline(vertices, radius)[:: 3 if radius else 1]), 2, axis=0
                    )[1:-1]
                )
        pairs = sorted(result.nearest_pairs(6), key=lambda pair: pair.distance)[:6]
        planes = []
        for pair in (pair for pair in pairs if pair.distance > 1e-6):
            across = (pair.robot_point - pair.obstacle_point)[::-1] * (1, -1) * 0.4 / pair.distance
            planes += [
                0.5 * (pair.robot_point + pair.obstacle_point) + side * across for side in (-1, 1)
            ]
        closest = [point for pair in pairs for point in (pair.robot_point, pair.obstacle_point)]
        halted = result.status.is_fault or result.status is Status.BLOCKED
        colour = _RED if halted else _AMBER if result.changed else _GREEN
        arrows = [point for mover in pipeline.movers for point in _arrow(*mover)]
        outline = _closed(place(pipeline.config.filter.shape.drawn(), pose))
        cause = [result.cause_position] if result.cause_position else []
        layers: list[tuple[str, int, Any, Vector3, float]] = [
            ("footprint", Marker.LINE_STRIP, outline, colour, 0.02),
            ("obstacles", Marker.LINE_LIST, edges, _GREY, 0.015),
            ("returns", Marker.POINTS, dots, _GREY, 0.02),
            ("movers", Marker.LINE_LIST, arrows, _AMBER, 0.03),
            ("closest_points", Marker.SPHERE_LIST, closest, _RED, 0.04),
            ("cause", Marker.SPHERE_LIST, cause, _AMBER, 0.15),
            ("separating_lines", Marker.LINE_LIST, planes, _AMBER, 0.006),
            ("nominal_command", Marker.LINE_STRIP, _arc(pose, pipeline.nominal), _GREY, 0.015),
            ("safe_command", Marker.LINE_STRIP, _arc(pose, result.command), _GREEN, 0.025),
            ("trail", Marker.LINE_STRIP, [*self._trail, pose[:2]], _BLUE, 0.01),
        ]
        made = [marker(header, *layer) for layer in layers]
        for one in made:
            one.action = Marker.ADD if len(one.points) else Marker.DELETE
        made += self._parts_marker(header, pipeline, colour)
        if not 0.0 <= now - self._seen_drawn < _SEEN_PERIOD:
            made, self._seen_drawn = [*made, _seen_marker(header, pipeline)], now
        return MarkerArray(markers=made)
