"""What a step returns."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Vector3
from polytope_cbf.control._causes import Cause
from polytope_cbf.control._obstacles import Obstacles, convex_item
from polytope_cbf.control.barrier._dual_step import DualStep
from polytope_cbf.geometry._pairs import Pair, closest_pair
from polytope_cbf.robot._footprint import Footprint, place


class Status(str, Enum):
    """Why the command is what it is."""

    OK = "ok"
    FILTERED = "filtered"
    BLOCKED = "blocked"
    INSIDE_MARGIN = "inside_margin"
    VELOCITY_MISMATCH = "velocity_mismatch"
    INVALID_INPUT = "invalid_input"
    POSE_JUMP = "pose_jump"
    SOLVER_FAILURE = "solver_failure"
    OVERRUN = "overrun"
    STALE_INPUT = "stale_input"
    CLOCK_SKEW = "clock_skew"
    NO_TRANSFORM = "no_transform"
    SENSOR_FAULT = "sensor_fault"
    DISABLED = "disabled"
    STOPPED = "stopped"

    def __str__(self) -> str:
        return self.value

    @property
    def is_fault(self) -> bool:
        """Whether the filter brakes because it cannot trust an input or itself."""
        return self not in _WORKING


Fault = tuple[Status, str]  # with the reason

_WORKING = {
    Status.OK,
    Status.FILTERED,
    Status.BLOCKED,
    Status.INSIDE_MARGIN,
    Status.VELOCITY_MISMATCH,
    Status.DISABLED,
    Status.STOPPED,
}
_CAUSES = {
    Status.OK: Cause.NONE,
    Status.DISABLED: Cause.NONE,
    Status.FILTERED: Cause.OBSTACLE,
    Status.BLOCKED: Cause.OBSTACLE,
    Status.INSIDE_MARGIN: Cause.OBSTACLE,
    Status.STOPPED: Cause.STOP,
}


class Scene(NamedTuple):
    """What a step saw, kept for the figures that are worked out only when they are read."""

    footprint: Footprint
    pose: Vector3
    obstacles: Obstacles
    nearest: int  # the item, or -1


class Result:
    """One step's outcome.

    `command` is (vx, vy, wz) in the body frame. `clearance` is the signed distance in metres to the
    nearest obstacle: infinite if there is none, NaN if the input does not tell. `changed` says
    whether more than the limits altered the nominal. If so, `cause` is the kind of thing that did,
    `cause_position` its x and y in the frame of the pose or None, and `reason` says it in words.
    """

    __slots__ = (
        "_dual",
        "_idle",
        "_scene",
        "_thing",
        "cause",
        "cause_position",
        "changed",
        "clearance",
        "command",
        "reason",
        "status",
    )

    def __init__(
        self,
        command: Vector3,
        clearance: float,
        status: Status,
        reason: str = "",
        _scene: Scene | None = None,
        changed: bool = True,
    ) -> None:
        self.command, self.clearance, self.status, self.reason = command, clearance, status, reason
        self._scene, self.changed = _scene, changed
        self._dual: DualStep | None = None  # if the paper's QPs ran
        self._idle = False  # nothing is wrong but that nobody drives
        self.cause = _CAUSES.get(status, Cause.FAULT) if changed else Cause.NONE
        self.cause_position: tuple[float, float] | None = None
        self._thing = ""  # the obstacle that is the cause, if one is

    def __repr__(self) -> str:
        return f"Result({self.command}, {self.clearance:.4f}, {self.status}, {self.reason!r})"

    @property
    def limiting_obstacle(self) -> str:
        """The name and place of the obstacle that changed the command, or else of the nearest."""
        if self._thing or self._scene is None or self._scene.nearest < 0:
            return self._thing
        return self._scene.obstacles._describe(self._scene.nearest)

    @property
    def pairs(self) -> list[Pair]:
        """Every convex part of the robot against every obstacle at its height, when it is read."""
        return self.nearest_pairs(math.inf)

    def nearest_pairs(self, count: float) -> list[Pair]:
        """The pairs of about the `count` nearest obstacles, in the obstacles' own order."""
        if self._scene is None:
            return []
        footprint, pose, obstacles, nearest = self._scene
        levels = obstacles._item_levels()
        in_the_way = np.flatnonzero(levels & np.bitwise_or.reduce(footprint.levels))
        items = in_the_way.tolist()
        if len(items) > count:
            order = np.argsort(obstacles._least_distances(pose[0], pose[1])[in_the_way])
            items = sorted({nearest, *in_the_way[order[: int(count) - 1]].tolist()})
        parts = [(place(part, pose), footprint.radius) for part in footprint.parts]
        return [
            closest_pair(index, part, item, convex_item(obstacles, item))
            for item in items
            for index, part in enumerate(parts)
            if footprint.levels[index] & levels[item]
        ]
