"""The paper's controller for any control-affine system, with a check of the period ahead."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polytope_cbf._errors import GeometryError, ModelError, quote
from polytope_cbf._jit import Array, float_array
from polytope_cbf._schema import build, setting
from polytope_cbf.control._result import Status
from polytope_cbf.control._settings import BarrierSettings
from polytope_cbf.control.barrier._dual_distance import DualDistance, Separation, primal_distance
from polytope_cbf.control.barrier._dual_qp import DualPair, DualQp, paper_speed
from polytope_cbf.control.barrier._solvers import (
    UNBOUNDED,
    InfeasibleError,
    Problem,
    SolverError,
    solve_daqp,
)
from polytope_cbf.control.general._scene import Scene, check_system
from polytope_cbf.geometry._polytope import Polytope, inner_point
from polytope_cbf.robot._system import System

_BUFFER = 0.002  # m beyond the margin that the rows aim for
_DIP = 0.0005  # m that the distance may sag between the instants that are checked
_TOUCHING = 1e-5  # m
_MAX_CUTS, _MAX_HALVINGS, _MAX_CHECKS = 3, 4, 32

Pairs = dict[tuple[int, int], Separation]


@dataclass(frozen=True)
class SystemSettings(BarrierSettings):
    reach: float = setting(
        1.0,
        "number",
        "Pairs farther apart get no rows; the check still covers them.",
        "m",
        low=0.01,
        infinite=True,
    )
    weights: Any = setting(None, "any", "Q, as a matrix or its diagonal. Unset: the identity.")


@dataclass(frozen=True, eq=False)
class SystemResult:
    """`pairs` is keyed by two bodies, counted through the shapes and then the obstacles."""

    command: Array
    clearance: float
    status: Status
    reason: str = ""
    pairs: Pairs | None = None


class SystemFilter:
    """Filters the input of a System among convex obstacles, in 2D or 3D.

    `state` is any valid state: the system is checked there. The settings are margin, rate, alpha,
    solver, epsilon_2, max_lambda_rate, reach and weights.
    """

    def __init__(self, system: System, state: Any, **settings: Any) -> None:
        self._system, self._settings = system, build(SystemSettings, settings)
        inputs = system.inputs
        G, h = map(float_array, (inputs.A, inputs.b) if isinstance(inputs, Polytope) else inputs)
        try:
            inner_point(G, h + 1e-6)  # an input may be held at one value
        except GeometryError as error:
            raise GeometryError(f"inputs: {error}") from None
        self._size, count = len(state), G.shape[1]
        self._diameters = check_system(system, float_array(state), count)
        cost = float_array(
            np.ones(count) if self._settings.weights is None else self._settings.weights
        )
        cost = np.diag(cost) if cost.ndim == 1 else cost
        if cost.shape != (count, count) or not np.linalg.eigvalsh(cost + cost.T).min() > 0.0:
            raise ModelError(
                f"weights: must be positive, for {count} inputs, not"
                f" {quote(self._settings.weights)}"
            )
        upper = np.append(np.full(count, UNBOUNDED), h)
        self._inputs = Problem(
            0.5 * (cost + cost.T), np.zeros(count), G, np.full(len(upper), -UNBOUNDED), upper
        )
        self._smallest = solve_daqp(self._inputs)[0]
        self.reset()

    def reset(self) -> None:
        """Forget the past, as before a new run. All that it keeps is its solvers' last answers."""
        solver = self._settings.solver
        self._qp = DualQp(solver, self._settings.epsilon_2, self._settings.max_lambda_rate)
        self._dual_distance = None if solver == "daqp" else DualDistance()

    def step(self, state: Any, nominal: Any, obstacles: Sequence[Polytope] = ()) -> SystemResult:
        """Filter one input, to be held for a period. Bad input gives the fallback and a status."""
        try:
            state, nominal = float_array(state), float_array(nominal)
            if state.shape != (self._size,) or not np.isfinite(state).all():
                raise ValueError(f"the state must be {self._size} finite numbers")
        except (TypeError, ValueError) as error:
            return SystemResult(self._smallest.copy(), math.nan, Status.INVALID_INPUT, str(error))
        try:
            if nominal.shape != self._smallest.shape or not np.isfinite(nominal).all():
                raise ValueError(f"the nominal must be {len(self._smallest)} finite numbers")
            return self._filtered(Scene(self._system, state, obstacles), nominal)
        except SolverError as error:
            return SystemResult(
                self._fallback(state), math.nan, Status.SOLVER_FAILURE, f"solver: {error}"
            )
        except Exception as error:  # the system's own functions may raise anything
            return SystemResult(self._fallback(state), math.nan, Status.INVALID_INPUT, str(error))

    def _fallback(self, state: Array) -> Array:
        return float_array(
            self._system.fallback(state) if self._system.fallback else self._smallest
        )

    def _separation(self, scene: Scene, i: int, j: int, dual: bool = False) -> Separation:
        shapes = scene.halfspaces(i), scene.halfspaces(j), scene.origin(i)
        return (
            self._dual_distance(*shapes, (i, j))
            if dual and self._dual_distance
            else primal_distance(*shapes)
        )

    def _filtered(self, scene: Scene, nominal: Array) -> SystemResult:
        settings, near = self._settings, {}
        pairs, bounds = scene.pairs()
        clearance = math.inf
        for k in np.argsort(bounds):
            if bounds[k] > max(settings.reach, clearance):
                break
            i, j = pairs[k].tolist()
            near[i, j] = self._separation(scene, i, j, dual=True)
            clearance = min(clearance, near[i, j].distance)
        if clearance < _TOUCHING:
            reason = "shapes touch, so no direction is known to be safe"
            return SystemResult(
                self._fallback(scene.state), 0.0, Status.INSIDE_MARGIN, reason, near
            )

        alpha, aim = min(settings.alpha, 0.5 * settings.rate), settings.margin + _BUFFER
        blocks = [
            DualPair(
                scene.moving(i), scene.moving(j), found, paper_speed(found.distance, aim, alpha)
            )
            for (i, j), found in sorted(near.items())
            if found.distance <= settings.reach
        ]
        problem = replace(self._inputs, f=-self._inputs.H @ nominal)
        unhindered = solve_daqp(problem)[0]
        command = self._checked(scene, near, problem, blocks)
        if command is None:
            reason = "no input was found that keeps the margin for a period"
            return SystemResult(
                self._fallback(scene.state), clearance, Status.BLOCKED, reason, near
            )
        status = Status.FILTERED
        if np.abs(command - unhindered).max() < 1e-4:
            status = Status.OK
        elif np.abs(command).max() < 0.01 * np.abs(unhindered).max():
            status = Status.BLOCKED
        if clearance < settings.margin - 1e-4:
            status = Status.INSIDE_MARGIN
        return SystemResult(command, clearance, status, "", near)

    def _checked(
        self, scene: Scene, near: Pairs, problem: Problem, blocks: list[DualPair]
    ) -> Array | None:
        """The QP's answer, mended until it keeps the margin over the whole period.

        The rows see only today's closest points. Where another feature would get too near, its
        distance at that moment is linearised and added as a row.
        """
        command = self._qp.solve(problem, blocks) if blocks else solve_daqp(problem)[0]
        for attempt in range(_MAX_CUTS + _MAX_HALVINGS):
            breach = self._breach(scene, near, command)
            if breach is None:
                return command
            pair, time, floor = breach
            if attempt < _MAX_CUTS and pair.separation.distance > _TOUCHING:
                slope = time * pair.distance_rate()[:-1]
                shortfall = floor - pair.separation.distance
                least = slope @ command + shortfall + min(0.2 * shortfall, _DIP)
                problem = replace(
                    problem,
                    A=np.vstack([problem.A, slope / time]),
                    lower=np.append(problem.lower, least / time),
                    upper=np.append(problem.upper, UNBOUNDED),
                )
                try:
                    command = self._qp.solve(problem, blocks)
                    continue
                except InfeasibleError:
                    pass
            command = 0.5 * (command + self._fallback(scene.state))
        return None

    def _breach(
        self, scene: Scene, near: Pairs, command: Array
    ) -> tuple[DualPair, float, float] | None:
        """A pair that gets too near within the period: as it is then, the time, and its floor."""
        period, wanted = 1.0 / self._settings.rate, self._settings.margin + _DIP
        scenes = {0.0: scene}

        def at(time: float) -> Scene:
            if time not in scenes:
                state = self._system.advance(scene.state, command, time)
                scenes[time] = Scene(self._system, state, scene.obstacles)
            return scenes[time]

        travel = [self._travel(scene, at(period), body) for body in range(scene.own)]
        travel += [0.0] * len(scene.obstacles)
        pairs, bounds = scene.pairs()
        for (i, j), bound in zip(pairs.tolist(), bounds, strict=True):
            gap, moved = near[i, j].distance if (i, j) in near else bound, travel[i] + travel[j]
            if gap - moved >= wanted or moved == 0.0:
                continue
            floor = min(wanted, gap)
            checks = min(math.ceil(moved / math.sqrt(8.0 * max(floor, _DIP) * _DIP)), _MAX_CHECKS)
            for k in range(1, checks + 1):
                later = at(period * k / checks)
                found = self._separation(later, i, j)
                if found.distance < floor - 1e-9:
                    return (
                        DualPair(later.moving(i), later.moving(j), found, 0.0),
                        period * k / checks,
                        floor,
                    )
        return None

    def _travel(self, start: Scene, end: Scene, body: int) -> float:
        """A generous estimate of how far any point of a shape moves, in metres."""
        (A, b), (later_A, later_b), origin = (
            start.halfspaces(body),
            end.halfspaces(body),
            start.origin(body),
        )
        shift = np.abs(later_b - b - (later_A - A) @ origin).max()
        return float(
            2.0 * shift + np.linalg.norm(later_A - A, axis=1).max() * self._diameters[body]
        )
