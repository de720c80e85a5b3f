"""The planner as a nominal controller: it plans, follows, and plans again when it is blocked."""

import math
import threading
import time
from collections.abc import Callable, Sequence

import numpy as np

from polytope_cbf._errors import InputError
from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._settings import Settings
from polytope_cbf.geometry._twist import ZERO
from polytope_cbf.nominal._plan_follower import PlanFollower
from polytope_cbf.nominal._planner import NoPathError, plan, warm_up
from polytope_cbf.robot._models import MODELS

_PATIENCE = 0.5  # s of being blocked before planning again
_OFF_PATH = 0.3  # m


class Navigator:
    """Call it once in each period. It stands still while it plans, and when there is no path."""

    def __init__(
        self,
        robot: Settings,
        obstacles: Callable[[], Obstacles],
        goal: Sequence[float] | None,
        tolerance: float,
        time_limit: float,
        background: bool = False,
    ) -> None:
        warm_up(robot)
        self._robot, self._obstacles, self._background = robot, obstacles, background
        self._tolerance, self._time_limit = tolerance, time_limit
        self._worker: threading.Thread | None = None
        self.planning_times: list[float] = []
        self.set_goal(goal)

    def set_goal(self, goal: Sequence[float] | None) -> None:
        self._goal, self._blocked_for = goal, 0.0
        self._follower: PlanFollower | None = None
        self.path: Array = np.empty((0, 3))  # poses of the body
        self.state = "idle" if goal is None else "planning"

    def __call__(self, pose: Vector3, blocked: bool = False) -> Vector3:
        if self._worker is not None and self._worker.is_alive():
            return ZERO
        if self.state == "planning" and self._goal is not None:
            job = (pose, self._goal, self._obstacles())
            if self._background:
                self._worker = threading.Thread(target=self._plan, args=job, daemon=True)
                self._worker.start()
            else:
                self._plan(*job)
            return ZERO
        if self._follower is None or self._goal is None:
            return ZERO
        command = self._follower(pose)
        self._blocked_for = self._blocked_for + 1.0 / self._robot.rate if blocked else 0.0
        if self._follower.finished and math.dist(pose[:2], self._goal[:2]) <= self._tolerance:
            self._follower, self.state = None, "arrived"
        elif (
            self._follower.finished
            or self._blocked_for > _PATIENCE
            or self._follower.error > _OFF_PATH
        ):
            self.set_goal(self._goal)
            return ZERO
        return command

    def _plan(self, pose: Vector3, goal: Sequence[float], obstacles: Obstacles) -> None:
        began, follower, path = time.perf_counter(), None, np.empty((0, 3))
        try:
            found = plan(
                self._robot, obstacles, pose, goal, 0.7 * self._tolerance, self._time_limit
            )
            follower, state = PlanFollower(self._robot, found), "following"
            path = found.poses - (0.0, 0.0, MODELS[self._robot.model].drive_angle)
        except (NoPathError, InputError) as error:
            state = f"no path: {error}"
        self.planning_times.append(time.perf_counter() - began)
        if goal is self._goal:  # no newer goal came meanwhile
            self._follower, self.path, self.state = follower, path, state
