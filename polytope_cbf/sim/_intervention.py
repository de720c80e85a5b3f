"""A stretch of time in which one cause changed the command."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._causes import Cause

MAX_PICTURES = 100  # in a run
_ABSURD = 100.0  # m/s or rad/s


class Moment(NamedTuple):
    """One step. Twists are in the base frame, and the position in the odometry frame."""

    time: float  # s into the run
    reason: str
    position: tuple[float, float] | None
    clearance: float  # m
    nominal: Vector3
    command: Vector3

    @property
    def change(self) -> float:
        """In m/s, with a radian as a metre."""
        change = math.dist(self.nominal, self.command)
        return change if change < _ABSURD else _ABSURD


class Snapshot(NamedTuple):
    """What the filter had round the robot, in metres in the odometry frame."""

    pose: Vector3
    outlines: list[Array]  # the robot's, in the base frame
    discs: Array  # rows of x, y and radius
    drops: Array  # rows of x and y
    rings: list[Array]
    moving: list[Array]  # rings of what moves, or may
    zones: list[Array]  # rings in which the speed is limited
    movers: Array  # rows of x, y, radius, vx and vy
    free: Array  # strips along x that were seen free: rows of left, right and y
    strip_width: float


@dataclass(eq=False)
class Intervention:
    cause: Cause
    start: float  # s into the run
    end: float
    stamp: float  # s on the robot's clock at its start
    moment: Moment  # at which it changed the command most
    snapshot: Snapshot | None  # of that moment; a long run keeps only the weightiest
    weight: float = 0.0  # m: the change, summed over its time

    def as_json(self) -> dict[str, Any]:
        moment = self.moment
        return {
            "start": _number(self.start),
            "end": _number(self.end),
            "stamp": _number(self.stamp),
            "cause": self.cause.value,
            "time": _number(moment.time),
            "reason": moment.reason,
            "cause_position": moment.position and list(map(_number, moment.position)),
            "clearance": _number(moment.clearance),
            "nominal": list(map(_number, moment.nominal)),
            "command": list(map(_number, moment.command)),
        }


def _number(value: float) -> float | None:
    return round(float(value), 4) if math.isfinite(value) else None
