"""Follows a plan closely, reversing and turning on the spot where it does."""

import math

import numpy as np

from polytope_cbf._jit import Vector3
from polytope_cbf.control._settings import Settings
from polytope_cbf.nominal._planner import Plan
from polytope_cbf.robot._models import MODELS

_PIECES = 12  # samples for each move
_PACE = 0.85  # of the top speeds; the rest is for corrections
_CRAWL = 0.04  # m/s into a cusp
_ALONG, _HEADING, _ACROSS = 1.0, 2.5, 8.0  # gains: 1/s, 1/s and 1/m²


class PlanFollower:
    def __init__(self, robot: Settings, plan: Plan) -> None:
        self._robot, self._model = robot, MODELS[robot.model]
        self._lever = max(0.5 * robot.shape.reach, 0.2)
        self._moves = np.repeat(plan.moves, _PIECES, axis=0)
        steps = self._moves / _PIECES
        yaws = plan.poses[0, 2] + np.append(0.0, np.cumsum(steps[:, 2]))
        cos, sin = np.cos(yaws[:-1] + 0.5 * steps[:, 2]), np.sin(yaws[:-1] + 0.5 * steps[:, 2])
        shifts = np.column_stack(
            [cos * steps[:, 0] - sin * steps[:, 1], sin * steps[:, 0] + cos * steps[:, 1]]
        )
        self._poses = np.column_stack(
            [plan.poses[0, :2] + np.cumsum([(0, 0), *shifts], axis=0), yaws]
        )
        self._lengths = np.linalg.norm(self._moves * (1.0, 1.0, self._lever), axis=1)
        self._along = np.append(0.0, np.cumsum(self._lengths / _PIECES))
        kinds = np.sign(self._moves[:, :2])
        self._cusps = np.append(
            np.flatnonzero((kinds[1:] != kinds[:-1]).any(axis=1)) + 1, len(kinds)
        )
        self._at = 0
        self.error = 0.0  # m from the plan

    @property
    def finished(self) -> bool:
        return self._at >= len(self._moves)

    def __call__(self, pose: Vector3) -> Vector3:
        if self.finished:
            return 0.0, 0.0, 0.0
        yaw = pose[2] + self._model.drive_angle
        cusp = int(self._cusps[np.searchsorted(self._cusps, self._at, side="right")])
        offsets = self._poses[self._at : min(self._at + 2 * _PIECES, cusp) + 1] - (
            pose[0],
            pose[1],
            yaw,
        )
        offsets[:, 2] = (offsets[:, 2] + math.pi) % math.tau - math.pi
        distances = np.linalg.norm(offsets * (1.0, 1.0, self._lever), axis=1)
        nearest = int(np.argmin(distances))
        self._at, self.error = self._at + nearest, float(distances[nearest])
        if self._at == cusp:
            return 0.0, 0.0, 0.0

        limits, (dx, dy, turn) = self._robot.limits, offsets[nearest]
        move = self._moves[self._at] / self._lengths[self._at]
        tops = np.where(move < 0.0, np.negative(limits.lowest), limits.highest)
        speed = _PACE / np.max(np.abs(move) / np.maximum(tops, 1e-9))
        braking = min(limits.decel.vx, self._lever * limits.decel.wz)
        left = self._along[cusp] - self._along[self._at]
        speed = min(speed, 0.6, _CRAWL + min(math.sqrt(0.5 * braking * left), 2.0 * left))
        vx, vy, wz = (speed * move).tolist()
        ahead, across = (
            math.cos(yaw) * dx + math.sin(yaw) * dy,
            math.cos(yaw) * dy - math.sin(yaw) * dx,
        )
        wz += _HEADING * turn + _ACROSS * vx * across
        if self._model.holonomic:
            vy += _ALONG * across
        return self._model.to_body((vx + _ALONG * ahead, vy, wz))
