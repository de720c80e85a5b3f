"""Hybrid A* over (x, y, θ), for the exact footprint and the model's own motions."""

import heapq
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.dynamics._models import MODELS
from polytope_cbf.dynamics._motion import HIGHEST, LOWEST
from polytope_cbf.geometry._footprint import place, rotation
from polytope_cbf.geometry._obstacles import Obstacles
from polytope_cbf.geometry._pairs import halfspaces
from polytope_cbf.nominal._floor_plan import FloorPlan, try_moves
from polytope_cbf.safety._settings import Settings

_PAD = 0.01  # m beyond the margin, for the tracker's error
_PLENTY = 0.15  # m beyond the margin; less clearance costs more
_GREED = 1.5  # the weight of the guide: paths up to this much longer, found far sooner
_REVERSE, _CUSP, _CHANGE, _TIGHT = 1.5, 0.4, 0.03, 3.0  # costs: a factor, m, m and a factor
_STRIDES = (0.16, 0.08, 0.04)  # m; a finer search follows one that finds nothing
YAW_TOLERANCE = 0.15  # rad


class NoPathError(Exception):
    """The message says why."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Poses of the drive frame, and the twist that leads from each to the next in one second."""

    poses: Array
    moves: Array


def _moves(robot: Settings, stride: float) -> tuple[Array, float]:
    """The model's motions that its limits allow, and the turn of the gentlest."""
    model = MODELS[robot.model]
    turn = min(stride / max(robot.shape.reach, 0.4), math.pi / 8) / 2.0
    if model.car_like:
        turn = 0.45 * stride / robot.min_turning_radius
    moves = [(v * stride, 0.0, k * turn) for v in (1, -1) for k in (0, 1, -1, 2, -2)]
    if not model.car_like:
        moves += [(0.0, 0.0, k * turn) for k in (1, -1, 2, -2)]
    if model.holonomic:
        moves += [(x * stride, y * stride, 0.0) for x in (-0.7, 0, 0.7) for y in (-0.7, 0.7)]
    table, limits = np.array(moves), robot.limits
    barred = ((table > 0) & (limits[HIGHEST] == 0)) | ((table < 0) & (limits[LOWEST] == 0))
    return table[~barred.any(axis=1)], turn


class _Search:
    def __init__(
        self,
        robot: Settings,
        obstacles: Obstacles,
        start: Vector3,
        goal: Sequence[float],
        tolerance: float,
    ) -> None:
        angle, shape = MODELS[robot.model].drive_angle, robot.shape
        self.robot, self.tolerance, self.body = robot, tolerance, shape.packed(angle)
        self.start = (start[0], start[1], start[2] + angle)
        self.goal, self.goal_yaw = (goal[0], goal[1]), goal[2] + angle if len(goal) > 2 else None
        self.sizes = np.array([shape.reach, robot.margin + _PLENTY, robot.margin + _PAD])
        border = 2.0 * (shape.reach + robot.min_turning_radius) + 0.5
        self.floor = FloorPlan(
            obstacles, np.array([start[:2], self.goal]), self.sizes[:2].sum(), border
        )
        # The guide leads the point that lies deepest in the body.
        depth, self.anchor = 0.0, np.zeros(2)
        for part in (part @ rotation(angle) for part in shape.parts if len(part) > 2):
            (A, b), middle = halfspaces(part), part.mean(axis=0)
            if (b - A @ middle).min() > depth:
                depth, self.anchor = (b - A @ middle).min(), middle
        target, slack = np.array(self.goal), tolerance + float(np.hypot(*self.anchor))
        if self.goal_yaw is not None:
            target = place(self.anchor, (*self.goal, self.goal_yaw))
            slack = tolerance + YAW_TOLERANCE * float(np.hypot(*self.anchor))
        needs = depth + shape.radius + robot.margin
        self.guide = self.floor.guide(target, slack, needs, needs + _PLENTY).tolist()

    def tried(self, pose: Sequence[float], moves: Array) -> list[list[float]]:
        found = try_moves(
            *self.body, self.floor.index, np.array(pose), moves, self.sizes, self.floor.scratch
        )
        return list(found.tolist())

    def turn_left(self, yaw: float) -> float:
        return 0.0 if self.goal_yaw is None else abs(math.remainder(yaw - self.goal_yaw, math.tau))

    def estimate(self, x: float, y: float, yaw: float) -> float:
        cos, sin, floor = math.cos(yaw), math.sin(yaw), self.floor
        (ax, ay), (left, bottom) = self.anchor.tolist(), floor.corner.tolist()
        column = math.floor((x + cos * ax - sin * ay - left) / floor.cell)
        line = math.floor((y + sin * ax + cos * ay - bottom) / floor.cell)
        if not (0 <= line < len(self.guide) and 0 <= column < len(self.guide[0])):
            return math.inf
        lever = max(0.5 * self.robot.shape.reach, self.robot.min_turning_radius)
        return math.hypot(self.guide[line][column], lever * self.turn_left(yaw))

    def run(self, stride: float, deadline: float) -> Plan | None:
        moves, turn = _moves(self.robot, stride)
        lengths = np.hypot(*moves.T[:2]) * np.where(moves[:, 0] < 0, _REVERSE, 1.0)
        lengths = (lengths + 0.5 * self.sizes[0] * np.abs(moves[:, 2])).tolist()
        changes = _CHANGE * (1.0 - np.eye(len(moves)))
        changes += _CUSP * (np.sign(moves[:, None, 0]) != np.sign(moves[None, :, 0]))
        switch, cell, plenty = [*changes.tolist(), [0.0] * len(moves)], 0.5 * stride, self.sizes[1]
        nodes = [(self.start, -1, -1)]  # pose, parent, and the move from it
        waiting, closed = [(0.0, 0.0, 0)], set()

        def key(x: float, y: float, yaw: float) -> tuple[int, int, int]:
            return round(x / cell), round(y / cell), round((yaw - self.start[2]) % math.tau / turn)

        while waiting and time.monotonic() < deadline:
            _, cost, node = heapq.heappop(waiting)
            pose, _, last = nodes[node]
            if key(*pose) in closed:
                continue
            closed.add(key(*pose))
            if (
                math.dist(pose[:2], self.goal) <= self.tolerance
                and self.turn_left(pose[2]) <= YAW_TOLERANCE
            ):
                chain = [nodes[node]]
                while chain[-1][1] >= 0:
                    chain.append(nodes[chain[-1][1]])
                chain.reverse()
                return Plan(np.array([n[0] for n in chain]), moves[[n[2] for n in chain[1:]]])
            for move, (x, y, yaw, gap) in enumerate(self.tried(pose, moves)):
                if not math.isnan(gap) and key(x, y, yaw) not in closed:
                    total = cost + switch[last][move]
                    total += lengths[move] * (1.0 + _TIGHT * ((plenty - gap) / _PLENTY) ** 2)
                    priority = total + _GREED * self.estimate(x, y, yaw)
                    if priority < math.inf:
                        nodes.append(((x, y, yaw), node, move))
                        heapq.heappush(waiting, (priority, total, len(nodes) - 1))
        return None


def plan(
    robot: Settings,
    obstacles: Obstacles,
    start: Vector3,
    goal: Sequence[float],
    tolerance: float,
    time_limit: float,
) -> Plan:
    """A path to within `tolerance` metres of a goal (x, y) or (x, y, yaw). Raises NoPathError."""
    deadline = time.monotonic() + time_limit
    search = _Search(robot, obstacles, start, goal, tolerance)
    if search.estimate(*search.start) == math.inf:
        raise NoPathError("the goal is walled off, or in an obstacle")
    for stride in _STRIDES:
        found = search.run(stride, deadline)
        if found is not None:
            return found
    late = time.monotonic() >= deadline
    raise NoPathError(
        f"none found in {time_limit:g} s" if late else "the robot does not fit through"
    )


def warm_up(robot: Settings) -> None:
    """Compile or load the kernels, so that no time limit is spent on that."""
    plan(
        robot,
        Obstacles(points=[(0.0, 2.0 * robot.shape.reach + 1.0)]),
        (0.0, 0.0, 0.0),
        (0.0, 0.0),
        1.0,
        math.inf,
    )
