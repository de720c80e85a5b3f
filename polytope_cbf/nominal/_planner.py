"""Hybrid A* over (x, y, θ), for the exact footprint and the model's own motions."""

import heapq
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._settings import Settings
from polytope_cbf.geometry._pairs import halfspaces
from polytope_cbf.nominal._floor_plan import Berth, FloorPlan, try_moves
from polytope_cbf.robot._footprint import place, rotation
from polytope_cbf.robot._models import MODELS

_PAD = 0.01  # m beyond the margin, for the follower's error
_TIGHT_PAD = 0.001  # m, for the short moves out of a tight spot, which are driven slowly
_PLENTY = 0.15  # m beyond the margin; less clearance costs more
_GREED = 1.5  # the weight of the guide: paths up to this much longer, found far sooner
_REVERSE, _CUSP, _CHANGE, _TIGHT = 1.5, 0.4, 0.03, 3.0  # costs: a factor, m, m and a factor
_STRIDES = (0.16, 0.08, 0.04, 0.02, 0.01)  # m
_ENOUGH_MOVES = 3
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
    barred = ((table > 0) & np.equal(limits.highest, 0)) | (
        (table < 0) & np.equal(limits.lowest, 0)
    )
    return table[~barred.any(axis=1)], turn


class _Scale:
    """The moves of one stride, their costs, and the cells that tell their ends apart."""

    def __init__(self, robot: Settings, stride: float) -> None:
        self.moves, self._turn = _moves(robot, stride)
        self._side, pad = 0.5 * stride, _PAD if stride > 0.05 else _TIGHT_PAD
        self.berth = Berth(robot.shape.reach, robot.margin + _PLENTY, robot.margin + pad)
        lengths = np.hypot(*self.moves.T[:2]) * np.where(self.moves[:, 0] < 0, _REVERSE, 1.0)
        self.lengths = (lengths + 0.5 * robot.shape.reach * np.abs(self.moves[:, 2])).tolist()

    def cell(self, pose: Vector3) -> tuple[float, int, int, int]:
        x, y, yaw = pose
        return (
            self._side,
            round(x / self._side),
            round(y / self._side),
            round(yaw % math.tau / self._turn),
        )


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
        sight = shape.reach + robot.margin + _PLENTY
        border = 2.0 * (shape.reach + robot.min_turning_radius) + 0.5
        self.floor = FloorPlan(obstacles, np.array([start[:2], self.goal]), sight, border)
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

    def tried(self, pose: Sequence[float], scale: _Scale) -> list[list[float]]:
        found = try_moves(self.body, self.floor.index, np.array(pose), scale.moves, scale.berth)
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

    def arrived(self, pose: Vector3) -> bool:
        near = math.dist(pose[:2], self.goal) <= self.tolerance
        return near and self.turn_left(pose[2]) <= YAW_TOLERANCE

    def successors(
        self, pose: Vector3, scales: list[_Scale]
    ) -> Iterator[tuple[_Scale, int, Vector3, float]]:
        """Each free move, its end and the clearance there. In a tight spot, shorter ones too."""
        for scale in scales:
            free = 0
            for move, (x, y, yaw, gap) in enumerate(self.tried(pose, scale)):
                if not math.isnan(gap):
                    free += 1
                    yield scale, move, (x, y, yaw), gap
            if free >= _ENOUGH_MOVES:
                return

    def run(self, strides: Sequence[float], deadline: float) -> Plan | None:
        scales = [_Scale(self.robot, stride) for stride in strides]
        moves = scales[0].moves
        changes = _CHANGE * (1.0 - np.eye(len(moves)))
        changes += _CUSP * (np.sign(moves[:, None, 0]) != np.sign(moves[None, :, 0]))
        switch, plenty = [*changes.tolist(), [0.0] * len(moves)], self.robot.margin + _PLENTY
        nodes = [(self.start, -1, scales[-1], -1)]  # pose, parent, and the move from it
        waiting, closed = [(0.0, 0.0, 0)], set()
        while waiting and time.thread_time() < deadline:
            _, cost, node = heapq.heappop(waiting)
            pose, _, scale, last = nodes[node]
            if scale.cell(pose) in closed:
                continue
            closed.add(scale.cell(pose))
            if self.arrived(pose):
                chain = [nodes[node]]
                while chain[0][1] >= 0:
                    chain.insert(0, nodes[chain[0][1]])
                taken = [scale.moves[move] for _, _, scale, move in chain[1:]]
                return Plan(np.array([link[0] for link in chain]), np.reshape(taken, (-1, 3)))
            for scale, move, end, gap in self.successors(pose, scales):
                if scale.cell(end) not in closed:
                    total = cost + switch[last][move]
                    total += scale.lengths[move] * (1.0 + _TIGHT * ((plenty - gap) / _PLENTY) ** 2)
                    priority = total + _GREED * self.estimate(*end)
                    if priority < math.inf:
                        nodes.append((end, node, scale, move))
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
    """A path to within `tolerance` metres of a goal (x, y) or (x, y, yaw). Raises NoPathError.

    The limit is on this thread's processor time, so that a busy computer finds the same paths.
    """
    deadline = time.thread_time() + time_limit
    search = _Search(robot, obstacles, start, goal, tolerance)
    if search.estimate(*search.start) == math.inf:
        raise NoPathError("the goal is walled off, or in an obstacle")
    for coarsest in range(3):  # a finer search follows one that finds nothing
        found = search.run(_STRIDES[coarsest:], deadline)
        if found is not None:
            return found
    late = time.thread_time() >= deadline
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
