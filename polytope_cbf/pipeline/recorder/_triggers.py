"""What makes an incident: a hard stop, a fault, or a long block."""

import math

from polytope_cbf._jit import Vector3
from polytope_cbf.control._result import Result, Status
from polytope_cbf.control._settings import Settings
from polytope_cbf.geometry._twist import ZERO
from polytope_cbf.pipeline._interventions import Interventions

_HARD = 0.9  # of `max_decel`; the barrier by itself uses less
_SPEED_LOST, _SHARE_LOST = 0.25, 0.5  # m/s, or of the top speed if that is less
_LONG_BLOCK = 5.0  # s; Nav2's progress checker allows 10


class Triggers:
    """Each fires once when its condition begins."""

    def __init__(self) -> None:
        self._interventions = Interventions()
        self._last, self._time = ZERO, -math.inf
        self._lost = 0.0  # m/s, in the braking that is under way
        self._standing = "fault"  # so that the wait for the first messages is no incident

    def fired(self, robot: Settings, nominal: Vector3, result: Result, now: float) -> str:
        """The trigger's name, or nothing."""
        self._interventions.note(nominal, result, now)
        brakes_hard = self._brakes_hard(robot, result, now)
        if result.status.is_fault and not result._idle:
            condition = "fault"
        elif self._interventions.held_for(now) > _LONG_BLOCK and result.cause != "stop":
            condition = "block"
        else:
            condition = "hard_stop" if brakes_hard else ""
        before, self._standing = self._standing, condition
        return condition if condition != before else ""

    def _brakes_hard(self, robot: Settings, result: Result, now: float) -> bool:
        before, after = math.hypot(*self._last[:2]), math.hypot(*result.command[:2])
        brakes, elapsed = min(robot.limits.decel[:2]), max(now - self._time, 0.0)
        hard = before - after >= min(_HARD * brakes * elapsed, before) and not result._idle
        self._lost = self._lost + before - after if hard and result.changed else 0.0
        moved, self._last, self._time = any(self._last), result.command, now  # type: ignore[assignment]
        if result.status is Status.STOPPED:
            return moved
        return self._lost > min(_SPEED_LOST, _SHARE_LOST * max(robot.limits.highest[:2]))
