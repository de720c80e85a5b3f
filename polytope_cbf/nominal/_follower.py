"""A deliberately careless path follower: it knows nothing of obstacles."""

import math

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._settings import Settings
from polytope_cbf.robot._models import MODELS

_SPACING = 0.05  # m
_TURN_GAIN = 2.5  # 1/s
_ARRIVED = 0.02  # m


def _resampled(path: Array) -> Array:
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))
    stations = np.append(np.arange(0.0, along[-1], _SPACING), along[-1])
    return np.column_stack([np.interp(stations, along, axis) for axis in path.T])


class PathFollower:
    """Aims at the first sample of the path that is at least `lookahead` metres away."""

    def __init__(self, robot: Settings, path: Array, speed: float, lookahead: float) -> None:
        self._samples = _resampled(path).tolist()
        self._speed, self._lookahead, self._target = speed, lookahead, 0
        self._model = MODELS[robot.model]
        self._turns = robot.limits.lowest.wz, robot.limits.highest.wz

    def __call__(self, pose: Vector3, blocked: bool = False) -> Vector3:
        while True:
            x, y = self._samples[self._target]
            distance = math.hypot(x - pose[0], y - pose[1])
            if distance >= self._lookahead or self._target == len(self._samples) - 1:
                break
            self._target += 1
        if distance < _ARRIVED:
            return 0.0, 0.0, 0.0
        bearing = math.atan2(y - pose[1], x - pose[0])
        error = math.remainder(bearing - pose[2] - self._model.drive_angle, math.tau)
        speed = self._speed * min(distance / self._lookahead, 1.0)
        turn = min(max(_TURN_GAIN * error, self._turns[0]), self._turns[1])
        if self._model.holonomic:
            return speed * math.cos(error), speed * math.sin(error), turn
        least = 0.3 if self._model.car_like else 0.0  # a car cannot turn on the spot
        return self._model.to_body((speed * max(max(math.cos(error), 0.0) ** 2, least), 0.0, turn))
