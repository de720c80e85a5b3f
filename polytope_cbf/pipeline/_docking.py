"""Docking: the charger's returns are moved back, just far enough for the robot to reach it.

They are not dropped. So the barrier still slows the robot, which meets the charger gently and
cannot push on through it, and everything else keeps its full margin.
"""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, Vector3
from polytope_cbf._schema import setting
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.geometry._transform import TransformError
from polytope_cbf.robot._footprint import rotation
from polytope_cbf.sensors._messages import frame_of, pose_of
from polytope_cbf.sensors._source import Source, SourceSettings

_ANNOUNCED_FOR = 1.0  # s after the last pose
_PARKED_WITHIN = 0.25  # m of the docked pose; no pose comes while it charges, or as it leaves
_ALIGNED = math.cos(math.radians(30.0))


@dataclass(frozen=True)
class DockSettings(SourceSettings):
    charger_width: float = setting(
        0.4, "number", "For a dock: the width that the robot may touch.", "m", low=0.01, high=10
    )
    charger_depth: float = setting(
        0.08,
        "number",
        "For a dock: how far the charger may reach into the docked footprint.",
        "m",
        low=0,
        high=1,
    )
    overshoot: float = setting(
        0.02,
        "number",
        "For a dock: how far past the docked pose the robot may press.",
        "m",
        low=0,
        high=0.2,
    )


class Dock(Source):
    """Hears where the base frame stands when docked, with x pointing into the charger.

    That is the `dock_pose` of Nav2's docking server, whether the robot docks nose or tail first.
    """

    message_types = ("geometry_msgs/msg/PoseStamped",)
    settings_class = DockSettings
    required = False
    shows_obstacles = False
    times_out = False
    best_effort = True

    def start(self) -> None:
        self._docked: Vector3 | None = None  # in the odometry frame
        self._heard, self._version = -math.inf, 0

    def take(self, message: Any, stamp: float, now: float) -> None:
        """A pose that cannot be used leaves the charger an obstacle, and is no reason to brake."""
        try:
            frame = self.context.locate(frame_of(message.header), None)
            self._docked, self.caveat = (frame @ pose_of(message.pose)).pose(), ""
        except (InputError, TransformError) as error:
            self._docked, self.caveat = None, f"the charger stays an obstacle: {error}"
        self._heard, self._version = now, self.context.jumps()

    def admit(self, obstacles: Obstacles, now: float, pose: Vector3) -> Obstacles:
        """The obstacles with room made at the charger, while the robot is lined up to dock."""
        if self._docked is None:
            return obstacles
        x, y, yaw = self._docked
        parked = math.hypot(pose[0] - x, pose[1] - y) <= _PARKED_WITHIN
        jumped = self._version != self.context.jumps()
        if jumped or not (parked or now - self._heard <= _ANNOUNCED_FOR):
            self._docked = None
            return obstacles
        facing = math.cos(pose[2] - yaw)
        if abs(facing) < _ALIGNED:
            return obstacles
        shape = self.robot.shape
        end = float((math.copysign(1.0, facing) * shape.outline[:, 0]).max()) + shape.radius
        admitted = copy.copy(obstacles)
        admitted._points = self._moved_back(obstacles._points, self._docked, end)
        admitted._discs = self._moved_back(obstacles._discs, self._docked, end)
        return admitted

    def _moved_back(self, returns: Array, docked: Vector3, end: float) -> Array:
        """`returns` are rows of x, y and perhaps a radius. The docked body ends `end` m ahead."""
        settings, axes = self.settings, rotation(docked[2])
        ahead, aside = ((returns[:, :2] - docked[:2]) @ axes).T
        charger = (ahead >= end - settings.charger_depth) & (
            np.abs(aside) <= 0.5 * settings.charger_width
        )
        clear = end + self.robot.margin + settings.overshoot + returns[:, 2:].sum(axis=1)
        moved = returns.copy()
        moved[:, :2] += np.outer(np.where(charger, np.maximum(clear - ahead, 0.0), 0.0), axes[:, 0])
        return moved
