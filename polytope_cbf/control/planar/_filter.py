"""The safety filter for a planar base."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from polytope_cbf._copying import Copyable
from polytope_cbf._errors import SettingsError, quote
from polytope_cbf._held import hold
from polytope_cbf._jit import Unnamed, Vector3
from polytope_cbf._schema import build, specs
from polytope_cbf.control._obstacles import NO_ZONES, Obstacles
from polytope_cbf.control._result import Result, Scene, Status
from polytope_cbf.control._settings import Settings
from polytope_cbf.control.barrier._dual_step import DualStep
from polytope_cbf.control.barrier._solvers import SolverError
from polytope_cbf.control.planar import _step
from polytope_cbf.control.planar._cadence import Cadence
from polytope_cbf.control.planar._corrections import corrections
from polytope_cbf.control.planar._explain import explain
from polytope_cbf.control.planar._history import MAX_POSE_AGE, history_for, is_short, lengthened
from polytope_cbf.control.planar._robot import robot_of, set_times
from polytope_cbf.control.planar._scratch import scratch_for
from polytope_cbf.control.planar._solve import solver_for
from polytope_cbf.geometry._twist import ZERO
from polytope_cbf.robot._footprint import Footprint
from polytope_cbf.robot._models import MODELS

_STATUSES = {
    _step.UNCHANGED: Status.OK,
    _step.CHANGED: Status.FILTERED,
    _step.BLOCKED: Status.BLOCKED,
    _step.INSIDE: Status.INSIDE_MARGIN,
    _step.MISMATCH: Status.VELOCITY_MISMATCH,
}
_BAD_INPUTS = {_step.BAD_POSE: "pose", _step.BAD_VELOCITY: "velocity", _step.BAD_NOMINAL: "nominal"}
_NEVER = -math.inf
_LATE = 0.06  # s; a step this much, and half a hold, later than was proved is an overrun


class SafetyFilter(Copyable):
    """Changes a velocity command as little as it can, so that the robot touches nothing.

    It remembers its recent commands, so use one filter for each robot, call `step` once in each
    period, and send every command that it returns. Given the `time`, it may also be called sooner.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._model = MODELS[settings.model]
        self._cadence = Cadence(1.0 / settings.rate)
        self._work = _step.Work(
            robot_of(settings, self._cadence),
            history_for(settings),
            scratch_for(128, 128),
            NO_ZONES,
        )
        self.reset()

    @classmethod
    def from_params(cls, params: Mapping[str, Any]) -> "SafetyFilter":
        """Make a filter from the node's parameter names. Bad ones raise SettingsError."""
        return cls(build(Settings, params))

    @property
    def params(self) -> dict[str, Any]:
        """Every setting by name, defaults included."""
        return {name: getattr(self._settings, name) for name in specs(Settings)}

    @property
    def learnt(self) -> dict[str, Any]:
        """The settings that the base has shown to be too bold, with the values to write down."""
        return corrections(self._settings, self._work.history.learning)

    def reset(self) -> None:
        """Forget the past, as before a new run."""
        self._cadence = Cadence(self._cadence.period)
        set_times(self._work.robot.tuning, self._settings, self._cadence)
        self._renew(history=history_for(self._settings))
        self._solver = solver_for(self._settings)
        self._now, self._bends = _NEVER, False

    def update(self, params: Mapping[str, Any]) -> None:
        """Change settings while the robot moves. A bad change raises and alters nothing."""
        current = self.params
        settings = build(Settings, {**current, **params}).wearing(self._settings.described)
        for name, (spec, _) in specs(Settings).items():
            if not spec.live and getattr(settings, name) != current[name]:
                raise SettingsError(f"{name}: cannot change to {quote(params[name])} while running")
        settings.check_change_from(self._settings)
        same_base = settings.stated_base == self._settings.stated_base
        self._settings, self._solver = settings, solver_for(settings)
        self._renew(
            robot=robot_of(settings, self._cadence),
            history=history_for(settings, self._work.history, same_base),
        )

    def warm_up(self) -> None:
        """Compile or load every kernel now, so that no later step has to."""
        trial = SafetyFilter(self._settings)
        Footprint.polygon(np.eye(3, 2))  # a round robot may be given a polygon as it drives
        wall = np.add(
            [(1, -1), (2, -1), (2, 1), (1.5, 0.5), (1, 1)], (self._settings.shape.reach, 0)
        )
        obstacles = Obstacles([wall], [(0, -99, 1)], [(0, 99)], [(0, 0)], [(1, 0)])
        trial.step(ZERO, ZERO, (1.0, 0.0, 0.0), obstacles).nearest_pairs(1)
        with suppress(SolverError):
            trial._solver.solve(trial._work.robot.tuning, trial._work.scratch, 0, ZERO)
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
        try:
            now = self._clock(time)
            x, y, yaw = map(float, pose)
            measured = self._in_drive_frame(ZERO if velocity is None else velocity)
            placed, asked = (x, y, yaw + self._model.drive_angle), self._in_drive_frame(nominal)
            given = placed, measured, asked, velocity is not None, now, float(pose_age)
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
        if self._settings.shapeless:
            return self.brake(Status.STALE_INPUT, self._settings.shapeless, time=now)
        if not fresh:
            return self.brake(Status.STALE_INPUT, f"the pose is {pose_age:g} s old", time=now)
        gap = now - self._now
        on_time = 0.0 <= gap <= 1.5 * self._cadence.hold + _LATE
        if not on_time and not (self._now == _NEVER and math.isfinite(now)):
            return self.brake(Status.OVERRUN, f"{gap:.3f} s since the last step", time=now)

        self._note_time(now, clocked=time is not None)
        try:
            decision, clearance, nearest, dual = self._decide(given, (x, y, yaw), obstacles)
        except SolverError as error:
            return self._brake_seeing(Status.SOLVER_FAILURE, f"solver: {error}", now)
        if decision.outcome not in _STATUSES:
            raw = {"pose": pose, "velocity": velocity, "nominal": nominal}
            return self._brake_seeing(*self._refusal(decision.outcome, raw, obstacles), now)
        self._now = now
        result = Result(
            self._model.to_body((decision.vx, decision.vy, decision.wz)),
            clearance,
            _STATUSES[decision.outcome],
            "",
            Scene(self._settings.shape, (x, y, yaw), obstacles, nearest),
            decision.changed,
        )
        result._dual = dual
        self._explain(result, obstacles, measured)
        return result

    def brake(self, status: Status, reason: str = "", *, time: float | None = None) -> Result:
        """In place of `step`, when the caller cannot trust its inputs: brake on the proved path.

        For `Status.STOPPED` the command is zero at once.
        """
        now = self._clock(time if time is not None and math.isfinite(time) else None)
        if now < self._now:  # the clock went back: keep the ages of the commands in flight
            self._work.history.commands["sent"] += now - self._now - self._cadence.period
            self._work.history.base.time += now - self._now - self._cadence.period
        self._note_time(now)
        self._now = now
        at_once = status is Status.STOPPED
        vx, vy, wz = _step.brake(self._work.robot.tuning, self._work.history, now, at_once)
        return Result(self._model.to_body((vx, vy, wz)), math.nan, status, reason)

    def _has_stepped_at(self, now: float) -> bool:
        """On a coarse clock, which gives several steps the same time."""
        return now == self._now and self._cadence.hold > self._cadence.period

    def _may_manoeuvre(self, nominal: Vector3) -> bool:
        """Whether the driver presses on, in a robot that is steered and can turn on the spot."""
        tuning, (vx, vy, wz) = self._work.robot.tuning, nominal
        if not tuning.steering or self._model.car_like or self._bends:
            return False
        return bool(
            math.hypot(vx, vy) + self._settings.shape.reach * abs(wz) > tuning.parking_speed
        )

    def _note_time(self, now: float, clocked: bool = False) -> None:
        cadence, history = self._cadence, self._work.history
        before = cadence.hold, cadence.soonest, cadence.elapsed, cadence.clocked
        cadence.note(now)
        cadence.clocked |= clocked
        if (cadence.hold, cadence.soonest, cadence.elapsed, cadence.clocked) != before:
            set_times(self._work.robot.tuning, self._settings, cadence)
        if cadence.soonest < cadence.period and is_short(history.commands, now, self._settings):
            longer = lengthened(history.commands, 2 * len(history.commands))
            self._renew(history=history._replace(commands=longer))

    def _reshape(self, settings: Settings) -> None:
        """Take settings that differ only in where a description's links are."""
        self._settings = settings
        if settings.formulation == "dual":
            self._solver = solver_for(settings)
        self._renew(robot=robot_of(settings, self._cadence))

    def _renew(self, **changed: Any) -> None:
        self._work = self._work._replace(**changed)
        self._held = hold(self._work)

    def _clock(self, time: float | None) -> float:
        if time is not None:
            return float(time)
        return self._now + self._cadence.period if self._now > _NEVER else 0.0

    def _in_drive_frame(self, twist: Any) -> Vector3:
        vx, vy, wz = twist
        return self._model.to_drive((float(vx), float(vy), float(wz)))

    def _decide(
        self, given: Unnamed, pose: Vector3, obstacles: Obstacles
    ) -> tuple[_step.Decision, float, int, DualStep | None]:
        """With the clearance and the nearest item. The scratch space grows until it is enough."""
        points, discs, edges = obstacles._points, obstacles._discs, obstacles._edges
        world = points, discs, obstacles._levels, edges, obstacles._parts, obstacles._noise
        items = len(points) + len(discs) + len(edges) + len(obstacles._zones.edges)
        if obstacles._zones is not self._work.zones:
            self._renew(zones=obstacles._zones)
        if items > len(self._work.scratch.clumps):
            self._renew(scratch=scratch_for(2 * items, len(self._work.scratch.rows)))
        self._work.history.progress.keeps_line, solved = obstacles._endless or self._bends, False
        self._work.robot.tuning.sight_delay, dual = obstacles._sight_delay, None
        while True:
            values, clearance, nearest = _step.step(
                self._held, world, obstacles._seen, given, solved
            )
            decision, scratch = _step.Decision(*values), self._work.scratch
            if decision.outcome == _step.NEEDS_ROOM:
                self._renew(scratch=scratch_for(len(scratch.clumps), 2 * scratch.proposal.rows))
            elif decision.outcome == _step.NEEDS_SOLVER:
                dual = self._solver.solve(
                    self._work.robot.tuning, scratch, int(scratch.proposal.rows), pose
                )
                solved = True
            elif decision.outcome == _step.WRONG_ANSWER:
                raise SolverError(f"its answer {scratch.proposal.answer} breaks a constraint")
            else:
                return decision, clearance, nearest, dual

    def _brake_seeing(self, status: Status, reason: str, now: float) -> Result:
        result = self.brake(status, reason, time=now)
        result.clearance = float(self._work.scratch.proposal.clearance)
        return result

    def _refusal(
        self, outcome: int, raw: dict[str, Any], obstacles: Obstacles
    ) -> tuple[Status, str]:
        if outcome == _step.JUMPED:
            return Status.POSE_JUMP, f"the pose jumped to {quote(raw['pose'])}"
        if outcome == _step.BAD_OBSTACLE:
            culprit = obstacles._describe(int(self._work.scratch.proposal.nearest))
            reason = f"obstacles: {culprit} is not finite, or its radius is negative"
        else:
            name = _BAD_INPUTS[outcome]
            reason = f"{name} is not finite or is absurdly large: {quote(raw[name])}"
        return Status.INVALID_INPUT, reason

    def _explain(self, result: Result, obstacles: Obstacles, measured: Vector3) -> None:
        if result.changed:
            found = explain(self._work.scratch.blame, obstacles, self._settings)
            result.cause, result.cause_position, result.reason, result._thing = found
        if result.status is Status.VELOCITY_MISMATCH:
            vx, vy, wz = self._model.to_body(measured)
            moves = f"the base moves at ({vx:.2f}, {vy:.2f}, {wz:.2f}), not as commanded"
            result.reason = f"{result.reason}; {moves}" if result.cause_position else moves
