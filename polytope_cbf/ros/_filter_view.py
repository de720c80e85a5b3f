"""What the filter sees and does, as a MarkerArray in the odometry frame."""

import math
import textwrap
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._obstacles import MAX_SPEED, Obstacles
from polytope_cbf.control._result import Result, Status
from polytope_cbf.perception._occupancy import FREE
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.robot._footprint import Footprint, place
from polytope_cbf.ros._markers import BLUE, GREEN, GREY, closed, marker, set_pose
from polytope_cbf.ros._outlines import (
    DOT,
    as_rows,
    disc_lines,
    discs_of,
    is_mover,
    part_lines,
    part_triangles,
)
from polytope_cbf.ros._stopping_path import stopping_path

_AMBER, _RED, _WHITE = (1.0, 0.7, 0.1), (0.95, 0.2, 0.2), (0.95, 0.95, 0.95)
_CYAN, _PINK, _VIOLET = (0.3, 0.85, 0.95), (1.0, 0.45, 0.8), (0.65, 0.5, 1.0)
_SLATE = (0.33, 0.36, 0.42)
_MOST_DRAWN = 200  # points or lines in a marker, the nearest first
_MOST_MOVERS, _MOST_LINES, _PAIRS = 24, 5, 6
_SEEN_PERIOD, _SEEN_STRIDE = 0.5, 4  # s; points of the map
_AHEAD, _ARC_STEPS = 2.0, 12  # s for which a command is drawn
_ON_THE_SPOT = 0.02  # m; the radius of a turn
_CAUSE_STAYS = 1.0  # s, so that a short intervention can be read
_LIFETIME = 3  # s, so that the last picture does not outlive the node
_AT_REST = 0.01  # m
_TEXT_HEIGHT, _TEXT_WIDTH = 0.15, 68  # m; characters
_RISE = 0.002  # m from one layer to the next, or RViz would mix their colours
_NOTHING, _FORWARD = np.empty((0, 2)), np.array([(0.0, 0.0), (1.0, 0.0)])


class _Layer(NamedTuple):
    namespace: str
    kind: int
    points: Any  # rows of x and y
    colour: Vector3
    size: float  # m


class FilterView:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._trail: deque[Any] = deque(maxlen=400)
        self._seen_drawn = self._explained_at = -math.inf
        self._explained: Result | None = None
        self._parts: tuple[Footprint, list[Any]] | None = None

    def note(self, result: Result, now: float) -> None:
        """Every result, since a cause may come and go between two pictures."""
        told = self._told(now)
        if result.reason and not result._idle and (result.changed or not (told and told.changed)):
            self._explained, self._explained_at = result, now

    def _told(self, now: float) -> Result | None:
        return self._explained if 0.0 <= now - self._explained_at <= _CAUSE_STAYS else None

    def draw(self, header: Any, result: Result, now: float) -> Any:
        pipeline, pose = self._pipeline, self._pipeline.pose
        told, reach = self._told(now), pipeline.config.filter.shape.reach
        made = [_reason_marker(header, told, pose or (0.0, 0.0, 0.0), reach)]
        if pose is not None:
            made = [*self._scene(header, pose, result, told, now), *made]
        for one in made:
            one.lifetime.sec = _LIFETIME
            one.action = Marker.ADD if one.points or one.text else Marker.DELETE
        return MarkerArray(markers=made)

    def _scene(
        self, header: Any, pose: Vector3, result: Result, told: Result | None, now: float
    ) -> list[Any]:
        pipeline, shape = self._pipeline, self._pipeline.config.filter.shape
        outline = closed(shape.drawn())
        colour = _colour_of(told if told and result.status is Status.OK else result)
        nominal = pipeline._nominal_at(now)
        wanted, sent = (_command(pose, twist, shape.reach) for twist in (nominal, result.command))
        path = stopping_path(pipeline, now)
        stop = _stop_lines(outline, path) if result.status is not Status.DISABLED else _NOTHING
        heading = place(shape.radius * _FORWARD, pose) if shape.radius else _NOTHING
        cause = [told.cause_position] if told and told.cause_position else []
        layers = [
            _Layer("trail", Marker.LINE_STRIP, [pose[:2]], BLUE, 0.015),
            *_obstacle_layers(pipeline.obstacles, complex(pose[0], pose[1])),
            *_pair_layers(result),
            _Layer("stopping_path", Marker.LINE_LIST, stop, _CYAN, 0.012),
            _Layer("footprint", Marker.LINE_STRIP, place(outline, pose), colour, 0.02),
            _Layer("heading", Marker.LINE_LIST, heading, colour, 0.02),
            _Layer("nominal_command", Marker.LINE_STRIP, wanted, _WHITE, 0.015),
            _Layer("safe_command", Marker.LINE_STRIP, sent, GREEN, 0.04),
            _Layer("cause", Marker.SPHERE_LIST, cause, _AMBER, 0.15),
        ]
        made = [marker(header, *layer) for layer in layers]
        for number, one in enumerate(made):
            one.pose.position.z = _RISE * (-2 if one.type == Marker.TRIANGLE_LIST else number + 1)
        made[0].points = self._trail_to(made[0].points[0])
        if shape.heights is not None:
            made.append(marker(header, "parts", Marker.LINE_LIST, [], colour, 0.006))
            made[-1].points = self._prisms(shape, shape.heights.spans)
            set_pose(made[-1].pose, *pose)
        if not 0.0 <= now - self._seen_drawn < _SEEN_PERIOD:
            made, self._seen_drawn = [*made, _seen_marker(header, pipeline)], now
        return made

    def _trail_to(self, here: Any) -> list[Any]:
        trail = self._trail
        if not trail or math.hypot(trail[-1].x - here.x, trail[-1].y - here.y) > 0.05:
            trail.append(here)
        return [*trail, here]

    def _prisms(self, shape: Footprint, spans: Any) -> list[Any]:
        """A description's parts. Their points are in the base frame, so they are seldom new."""
        if self._parts is None or self._parts[0] is not shape:
            prisms = zip(shape.parts, spans, strict=True)
            ends = np.concatenate([_prism_edges(outline, *span) for outline, span in prisms])
            self._parts = shape, [Point(x=x, y=y, z=z) for x, y, z in ends.tolist()]
        return self._parts[1]


def _colour_of(result: Result) -> Vector3:
    if result._idle or result.status is Status.DISABLED:
        return GREY
    if result.status.is_fault or result.status in (Status.BLOCKED, Status.STOPPED):
        return _RED
    return _AMBER if result.changed else GREEN


def _obstacle_layers(obstacles: Obstacles, here: complex) -> list[_Layer]:
    """Each kind has its own allowance, so that a near wall's returns cannot crowd out a mover."""
    discs, edges, parts = discs_of(obstacles), obstacles._edges, obstacles._parts
    away = np.abs(discs[:, 0] + 1j * discs[:, 1] - here) - discs[:, 2]
    small, moving = discs[:, 2] < DOT, is_mover(parts)
    dots = discs[small][_nearest(away[small], _MOST_DRAWN), :2]
    circles = disc_lines(discs[~small][_nearest(away[~small], _MOST_DRAWN)])
    solids = _near_parts(parts, ~moving, here, _MOST_DRAWN)
    fixed, fans = np.vstack([circles, part_lines(edges, solids)]), part_triangles(edges, solids)
    insides = fans[_nearest(np.abs(fans.mean(axis=1) - here), _MOST_DRAWN // 2)]
    movers = _near_parts(parts, moving, here, _MOST_MOVERS)
    arrows = _arrows(movers["centre_x"] + 1j * movers["centre_y"], movers["vx"] + 1j * movers["vy"])
    bodies = _near_lines(part_lines(edges, movers), here, 2 * _MOST_DRAWN)
    zones = part_lines(*obstacles._zones[:2])
    return [
        _Layer("solids", Marker.TRIANGLE_LIST, as_rows(insides), _SLATE, 1.0),
        _Layer("zones", Marker.LINE_LIST, _near_lines(zones, here), _VIOLET, 0.02),
        _Layer("obstacles", Marker.LINE_LIST, _near_lines(fixed, here), GREY, 0.015),
        _Layer("returns", Marker.POINTS, dots, GREY, 0.02),
        _Layer("movers", Marker.LINE_LIST, np.vstack([bodies, as_rows(arrows)]), _PINK, 0.025),
    ]


def _nearest(distances: Array, most: int) -> Array:
    count = len(distances)
    return np.argpartition(distances, most)[:most] if count > most else np.arange(count)


def _near_parts(parts: Array, chosen: Array, here: complex, most: int) -> Array:
    away = np.abs(parts["centre_x"] + 1j * parts["centre_y"] - here) - parts["bound"]
    return parts[np.flatnonzero(chosen)[_nearest(away[chosen], most)]]


def _near_lines(lines: Array, here: complex, most: int = _MOST_DRAWN) -> Array:
    away = np.abs(lines.mean(axis=1) - here) - 0.5 * np.abs(lines[:, 1] - lines[:, 0])
    return as_rows(lines[_nearest(away, most)])


def _arrows(tails: Array, velocities: Array) -> Array:
    """To where each mover will be in a second, as three lines."""
    tails, velocities = tails[velocities != 0.0], velocities[velocities != 0.0]
    tips = tails + velocities
    ends = [tails, *(tips - 0.2 * velocities * complex(1.0, side) for side in (-0.5, 0.5))]
    return np.column_stack([np.concatenate(ends), np.tile(tips, 3)])


def _pair_layers(result: Result) -> list[_Layer]:
    pairs = sorted(result.nearest_pairs(_PAIRS), key=lambda pair: pair.distance)[:_PAIRS]
    planes = []
    for pair in (pair for pair in pairs if pair.distance > 1e-6):
        across = (pair.robot_point - pair.obstacle_point)[::-1] * (1, -1) * 0.4 / pair.distance
        middle = 0.5 * (pair.robot_point + pair.obstacle_point)
        planes += [middle - across, middle + across]
    closest = [point for pair in pairs for point in (pair.robot_point, pair.obstacle_point)]
    return [
        _Layer("separating_lines", Marker.LINE_LIST, planes, _AMBER, 0.006),
        _Layer("closest_points", Marker.SPHERE_LIST, closest, _RED, 0.04),
    ]


def _stop_lines(outline: Array, path: Array) -> Array:
    """The outline where it would come to rest, and the base's way there. Nothing if it stands."""
    rest = place(outline, path[-1])
    if not np.abs(rest - place(outline, path[0])).max() > _AT_REST:
        return _NOTHING
    way = path[np.linspace(0, len(path) - 1, 7).astype(int), :2]
    return np.vstack([np.repeat(strip, 2, axis=0)[1:-1] for strip in (way, rest)])


def _command(pose: Vector3, twist: Vector3, reach: float) -> Array:
    """Where it leads the base, or for a turn on the spot a point `reach` ahead of the base."""
    if not math.hypot(*twist) < MAX_SPEED:
        return _NOTHING
    velocity, dt = complex(twist[0], twist[1]), _AHEAD / _ARC_STEPS
    facing = np.exp(1j * (pose[2] + 0.5 * twist[2] * dt * np.arange(2 * _ARC_STEPS + 1)))
    track = complex(pose[0], pose[1]) + np.append(0.0, np.cumsum(dt * velocity * facing[1::2]))
    on_the_spot = abs(velocity) < _ON_THE_SPOT * abs(twist[2])
    return as_rows(track + on_the_spot * reach * facing[::2])


def _reason_marker(header: Any, told: Result | None, pose: Vector3, reach: float) -> Any:
    """The sentence, beside the robot and clear of it."""
    colour = _AMBER if told and told.changed else _WHITE  # red cannot be read on a map
    made = marker(header, "reason", Marker.TEXT_VIEW_FACING, [], colour, _TEXT_HEIGHT)
    clauses = told.reason.replace("; ", ";\n").splitlines() if told else []
    lines = [line for clause in clauses for line in textwrap.wrap(clause, _TEXT_WIDTH)][
        :_MOST_LINES
    ]
    made.text = "\n".join(lines)
    made.scale.x = 0.4 * _TEXT_HEIGHT  # RViz takes it for the width of a space
    set_pose(made.pose, pose[0], pose[1] + reach + 0.5 + 0.5 * _TEXT_HEIGHT * len(lines), 0.0)
    made.pose.position.z = 0.5
    return made


def _seen_marker(header: Any, pipeline: Pipeline) -> Any:
    """The free space, as lines that are wide enough to touch."""
    cells, left, bottom, spacing = pipeline.local_map._grid(_SEEN_STRIDE)
    rows, columns = np.nonzero(np.diff(cells == FREE, axis=1, prepend=False, append=False))
    xs, ys = left + (columns - 0.5) * spacing, bottom + rows[::2] * spacing
    ends = np.column_stack([xs[::2], ys, xs[1::2], ys]).reshape(-1, 2)
    made = marker(header, "seen_space", Marker.LINE_LIST, ends, BLUE, spacing)
    made.color.a, made.pose.position.z = 0.2, -0.01
    return made


def _prism_edges(outline: Array, low: float, high: float) -> Array:
    """Each edge's two ends, one after the other."""
    bottom, top = (np.column_stack([outline, np.full(len(outline), z)]) for z in (low, high))
    edges = [bottom, np.roll(bottom, 1, axis=0), top, np.roll(top, 1, axis=0), bottom, top]
    return np.stack(edges, axis=1).reshape(-1, 3)
