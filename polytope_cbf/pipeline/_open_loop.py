"""Odometry that only echoes the commands, from which nothing can be learnt of the base."""

import math
from collections import deque
from typing import Any

from polytope_cbf._jit import Vector3
from polytope_cbf.control._settings import Settings

_EXACT = 1e-6  # m/s and rad/s; no encoder agrees with a command as well as this
_REMEMBERED, _LEAST_ECHOES = 25, 5  # commands; different ones that the odometry has repeated
_EXTRA_LATENCY, _BRAKING_SHARE = 0.3, 0.6  # s, and of the stated: a loaded base on a busy computer
_MAX_LATENCY = 2.0  # s, the setting's limit


class OpenLoopWatch:
    """It takes two signs: the twist repeats the commands, and the ranges show other motion."""

    def __init__(self) -> None:
        self._commands: deque[Vector3] = deque(maxlen=_REMEMBERED)
        self._echoes, self._echoed, self.found = 0, (0.0, 0.0, 0.0), False

    def note_command(self, command: Vector3) -> None:
        self._commands.append(command)

    def is_found(self, velocity: Vector3, misreported: int) -> bool:
        """True once, at the moment that it is."""
        if self.found:
            return False
        if self._echoes < _LEAST_ECHOES and math.dist(velocity, self._echoed) > _EXACT:
            self._echoed = velocity
            self._echoes += any(math.dist(velocity, one) < _EXACT for one in self._commands)
        self.found = self._echoes >= _LEAST_ECHOES and misreported > 0
        return self.found

    def reserve(self, robot: Settings) -> dict[str, Any]:
        """The settings to drive by, in place of the stated ones."""
        if not self.found:
            return {}
        return {
            "latency": min(robot.latency + _EXTRA_LATENCY, _MAX_LATENCY),
            "max_decel": [-_BRAKING_SHARE * abs(one) for one in robot.max_decel or robot.max_accel],
        }

    @property
    def advice(self) -> str:
        return self.found * (
            "the odometry repeats the commands, and the sensors show that the base does not follow"
            f" them. The filter allows {_EXTRA_LATENCY:g} s more latency and {_BRAKING_SHARE:.0%}"
            " of the stated braking; to lift that, publish measured odometry (`open_loop: false`)"
        )
