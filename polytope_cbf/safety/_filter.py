"""The safety filter for a planar base."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from polytope_cbf._errors import SettingsError, quote
from polytope_cbf._schema import build, specs
from polytope_cbf.barrier._solvers import SolverError
from polytope_cbf.dynamics._models import MODELS
from polytope_cbf.dynamics._motion import ZERO
from polytope_cbf.geometry._obstacles import Obstacles
from polytope_cbf.safety import _prepare, _stop_check
from polytope_cbf.safety._prepare import NO_QP, prepare
from polytope_cbf.safety._result import Result, Status
from polytope_cbf.safety._settings import Settings
from polytope_cbf.safety._state import MAX_POSE_AGE, MEASURED
from polytope_cbf.safety._stop_check import MISMATCH, SOLVED, WRONG_ANSWER, conclude
from polytope_cbf.safety._workspace import Workspace

_STATUSES = (
    Status.OK,
    Status.FILTERED,
    Status.BLOCKED,
    Status.INSIDE_MARGIN,
    Status.VELOCITY_MISMATCH,
)
_NEVER = -math.inf
_LATE = 0.06  # s; a step this much, and half a period, behind its time is an overrun


class SafetyFilter:
    """Changes a velocity command as little as it can, so that the robot touches nothing.

    It remembers its recent commands, so use one filter for each robot, call `step` once in each
    period, and send every command that it returns.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._model = MODELS[settings.model]
        self._period = 1.0 / settings.rate
        self._longest_gap = 1.5 * self._period + _LATE
        self.reset()

    @classmethod
    def from_params(cls, params: Mapping[str, Any]) -> "SafetyFilter":
        """Make a filter from the node's parameter names. Bad ones raise SettingsError."""
        return cls(build(Settings, params))

    @property
    def params(self) -> dict[str, Any]:
        """Every setting by name, defaults included."""
        return {f.name: getattr(self._settings, f.name) for f in dataclasses.fields(Settings)}

    def reset(self) -> None:
        """Forget the past, as before a new run."""
        self._work = Workspace(self._settings)
        self._now = _NEVER

    def update(self, params: Mapping[str, Any]) -> None:
        """Change settings while the robot moves. A bad change raises and alters nothing."""
        current = self.params
        settings = build(Settings, {**current, **params})
        for name, (spec, _) in specs(Settings).items():
            if not spec.live and getattr(settings, name) != current[name]:
                raise SettingsError(f"{name}: cannot change to {quote(params[name])} while running")
        self._settings, self._work = settings, Workspace(settings, self._work)

    def warm_up(self) -> None:
        """Compile or load every kernel now, so that no later step has to."""
        trial = SafetyFilter(self._settings)
        wall = np.add(
            [(1, -1), (2, -1), (2, 1), (1.5, 0.5), (1, 1)], (self._settings.shape.reach, 0)
        )
        obstacles = Obstacles([wall], [(0, -99, 1)], [(0, 99)], [(0, 0)], [(1, 0)])
        trial.step(ZERO, ZERO, (1.0, 0.0, 0.0), obstacles).nearest_pairs(1)
        trial.brake(Status.STALE_INPUT)

    def step(
        self,
        pose: Any,
        velocity: Any = None,
        nominal: Any = None,
        obstacles: Obstacles | None = None,
        *,
        time: float | None = None,
        pose_age: float = 0.0,
    ) -> Result:
        """Filter one command. Bad input never raises: the result brakes and says why.

        `pose` is (x, y, yaw) in the obstacles' frame. `velocity`, if it is measured, and `nominal`
        are (vx, vy, wz) in the body frame. `time` is the clock in seconds; without it each call is
        one period. `pose_age` is how old the pose and the velocity are, in seconds.
        """
        work, model = self._work, self._model
        try:
            now = self._clock(time)
            x, y, yaw = pose
            pose = x, y, yaw = float(x), float(y), float(yaw)
            vx, vy, wz = ZERO if velocity is None else velocity
            ux, uy, uw = nominal
            if model.drive_angle:
                yaw += model.drive_angle
                vx, vy, wz = model.to_drive((vx, vy, wz))
                ux, uy, uw = model.to_drive((ux, uy, uw))
            values = (x, y, yaw, float(vx), float(vy), float(wz), float(ux), float(uy), float(uw))
            fresh = 0.0 <= pose_age <= MAX_POSE_AGE
        except (TypeError, ValueError, OverflowError):
            quoted = ", ".join(map(quote, (pose, velocity, nominal, time)))
            return self.brake(
                Status.INVALID_INPUT,
                f"pose, velocity and nominal need 3 numbers each, and time one: {quoted}",
            )
        if not isinstance(obstacles, Obstacles) or obstacles.problem:
            problem = getattr(obstacles, "problem", f"not an Obstacles: {quote(obstacles)}")
            return self.brake(Status.INVALID_INPUT, f"obstacles: {problem}", time=now)
        if not fresh:
            return self.brake(Status.STALE_INPUT, f"the pose is {pose_age:g} s old", time=now)
        gap = now - self._now
        if not 0.0 <= gap <= self._longest_gap and not (self._now == _NEVER and math.isfinite(now)):
            return self.brake(Status.OVERRUN, f"{gap:.3f} s since the last step", time=now)

        world = (obstacles._points, obstacles._discs, obstacles._edges, obstacles._shapes)
        items = len(world[0]) + len(world[1]) + len(world[2])
        if items > work.capacity:
            work.grow(items, 0)
        given = world + values + (velocity is not None, now, float(pose_age))
        count = prepare(*(work.inputs + given))
        while count > work.row_capacity:
            work.grow(0, count)
            count = prepare(*(work.inputs + given))
        if count < NO_QP:
            return self._refuse(count, (pose, velocity, nominal), obstacles, now)
        try:
            answer, source = (work.answer, SOLVED) if count == NO_QP else work.solve(count, pose)
            vx, vy, wz, code, changed, clearance, nearest = conclude(
                *work.shared, answer, source, work.tolerance
            )
            if code == WRONG_ANSWER:
                raise SolverError(f"its answer {answer} breaks a constraint")
        except SolverError as error:
            return self._brake_seeing(Status.SOLVER_FAILURE, f"solver: {error}", now)
        self._now = now
        command = model.to_body((vx, vy, wz)) if model.drive_angle else (vx, vy, wz)
        reason = self._mismatch() if code == MISMATCH else ""
        scene = (self._settings.shape, pose, obstacles, nearest)
        return Result(command, clearance, _STATUSES[code], reason, scene, changed)

    def brake(self, status: Status, reason: str = "", *, time: float | None = None) -> Result:
        """In place of `step`, when the caller cannot trust its inputs: brake on the proved path."""
        work = self._work
        now = self._clock(time if time is not None and math.isfinite(time) else None)
        if now < self._now:  # the clock went back: keep the ages of the commands in flight
            work.history[:, -1] += now - self._now - self._period
            work.memory["pose_time"] += now - self._now - self._period
        self._now = now
        command = _stop_check.brake(work.tuning, work.memory, work.limits, work.history, now)
        return Result(self._model.to_body(command), math.nan, status, reason)

    def _clock(self, time: float | None) -> float:
        if time is not None:
            return float(time)
        return self._now + self._period if self._now > _NEVER else 0.0

    def _brake_seeing(self, status: Status, reason: str, now: float) -> Result:
        result = self.brake(status, reason, time=now)
        result.clearance = float(self._work.memory["clearance"][0])
        return result

    def _refuse(
        self, code: int, given: tuple[Any, Any, Any], obstacles: Obstacles, now: float
    ) -> Result:
        if code == _prepare.JUMPED:
            return self._brake_seeing(
                Status.POSE_JUMP, f"the pose jumped to {quote(given[0])}", now
            )
        if code == _prepare.BAD_OBSTACLE:
            culprit = obstacles._describe(int(self._work.memory["nearest"][0]))
            reason = f"obstacles: {culprit} is not finite, or its radius is negative"
        else:
            index = (_prepare.BAD_POSE, _prepare.BAD_VELOCITY, _prepare.BAD_NOMINAL).index(code)
            name = ("pose", "velocity", "nominal")[index]
            reason = f"{name} is not finite or is absurdly large: {quote(given[index])}"
        return self._brake_seeing(Status.INVALID_INPUT, reason, now)

    def _mismatch(self) -> str:
        measured = self._model.to_body(tuple(self._work.vectors[MEASURED]))
        return "the base moves at ({:.2f}, {:.2f}, {:.2f}), not as commanded".format(*measured)
