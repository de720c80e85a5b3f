"""The barrier QP on a solver, for the steps that have no closed form."""

from contextlib import suppress
from time import perf_counter
from typing import Any

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control._settings import Settings
from polytope_cbf.control.barrier import _dual_qp
from polytope_cbf.control.barrier._clf import clf_row
from polytope_cbf.control.barrier._dual_step import DualStep
from polytope_cbf.control.barrier._planar_dual import PlanarPairs
from polytope_cbf.control.barrier._solvers import (
    UNBOUNDED,
    InaccurateError,
    InfeasibleError,
    Osqp,
    Problem,
    run_daqp,
)
from polytope_cbf.control.planar._program import Matrices, write_matrices
from polytope_cbf.control.planar._robot import Tuning
from polytope_cbf.control.planar._scratch import Scratch
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.robot._models import MODELS
from polytope_cbf.verifier._margins import Near

REDUCED_TOLERANCE = 1e-6  # m/s
DEADLINE = 0.05  # s for OSQP; after it the robot brakes
_PRECISE = {"eps_abs": 1e-8, "eps_rel": 1e-8, "polishing": False, "max_iter": 20_000}
_NO_QPS = DualStep((), (), 0.0)


class Solver:
    """Solves the reduced form."""

    tolerance = REDUCED_TOLERANCE

    def __init__(self, settings: Settings) -> None:
        self._settings, self._model = settings, MODELS[settings.model]
        self._cost = np.diag(np.take(settings.weights, self._model.axes))
        self._osqp = Osqp(DEADLINE, **_PRECISE) if settings.solver == "osqp" else None

    def solve(self, tuning: Tuning, scratch: Scratch, count: int, pose: Vector3) -> DualStep | None:
        """Put the unchecked answer to the first `count` rows in the proposal.

        It returns what the paper's QPs found, if they ran.
        """
        inputs, rows = len(self._cost), scratch.rows[:count]
        lower, upper = np.full(inputs + count, -UNBOUNDED), np.empty(inputs + count)
        qp = Matrices(np.empty(inputs), np.empty((count, inputs)), lower, upper)
        write_matrices(tuning, scratch.proposal, rows, qp)
        try:
            answer, relaxed = self._answer(qp, scratch, pose), False
        except (InfeasibleError, InaccurateError):
            answer, relaxed = self._relaxed_answer(qp, scratch, pose), True
        vx, *vy, wz = answer.tolist()
        proposal: Any = scratch.proposal
        proposal["answer"] = vx, vy[0] if vy else 0.0, wz
        proposal["relaxed"], proposal["tolerance"] = relaxed, self.tolerance
        return None

    def _relaxed_answer(self, qp: Matrices, scratch: Scratch, pose: Vector3) -> Array:
        """The rows ask for more than one period's change. This is an answer to move toward."""
        inputs, limits, axes = len(qp.f), self._settings.limits, self._model.axes
        if self._settings.step_aside:
            qp.lower[:inputs], qp.upper[:inputs] = np.take([limits.lowest, limits.highest], axes, 1)
            with suppress(InfeasibleError, InaccurateError):
                return self._answer(qp, scratch, pose)
        # With zero in the box and no demand to make way, there always is one.
        np.minimum(qp.lower, 0.0, out=qp.lower)
        np.maximum(qp.upper, 0.0, out=qp.upper)
        scratch.rows["limit"][: len(qp.A)] = qp.upper[inputs:]
        try:
            return self._answer(qp, scratch, pose)
        except InfeasibleError:  # the rows leave zero alone, and rounding hid it
            return np.zeros(inputs)

    def _answer(self, qp: Matrices, scratch: Scratch, pose: Vector3) -> Array:
        if self._osqp is not None:
            return self._osqp.solve(Problem(self._cost, *qp))
        return run_daqp(self._cost, qp.f, qp.A, qp.upper, qp.lower)[0]


class DualSolver(Solver):
    """Puts the paper's constraints on u and λ̇ in place of the nearest pairs' rows."""

    tolerance = 10 * _dual_qp.TOLERANCE

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._pairs = PlanarPairs(settings.shape, self._model.drive_angle, self._model.axes)
        self._dual = _dual_qp.DualQp(
            settings.solver, settings.epsilon_2, settings.max_lambda_rate, DEADLINE
        )
        self._step = _NO_QPS

    def solve(self, tuning: Tuning, scratch: Scratch, count: int, pose: Vector3) -> DualStep:
        try:
            super().solve(tuning, scratch, count, pose)
            return self._step
        finally:
            self._step = _NO_QPS

    def _answer(self, qp: Matrices, scratch: Scratch, pose: Vector3) -> Array:
        settings, room = self._settings, scratch.near
        proposal: Any = scratch.proposal
        discs, edges, parts = room.near
        near = Near(discs[: room.found.discs], edges, parts[: room.found.parts])
        frame = Frame(*proposal["frame"].item())
        rows = scratch.rows[: len(qp.A)]
        pairs, replaced, spent = self._pairs(rows, near, frame, proposal["time"])
        kept = np.append(np.ones(len(qp.f), dtype=bool), ~replaced)
        rest = Problem(self._cost, qp.f, qp.A[~replaced], qp.lower[kept], qp.upper[kept])
        clf, nominal = None, scratch.proposal.nominal
        if settings.clf_row and settings.clf_goal and (nominal.vx or nominal.vy or nominal.wz):
            goal, weight = settings.clf_goal, settings.clf_slack_weight
            clf = clf_row(self._model, pose, goal, settings.clf_rate, weight)
        before, began = self._step, perf_counter()
        found = _NO_QPS.rows
        try:
            answer, found = self._dual.solve_with_rows(rest, pairs, clf)
            return answer
        finally:  # an infeasible attempt takes time too
            ncbf_time = before.ncbf_time + perf_counter() - began
            self._step = DualStep(found, (*before.distance_times, *spent), ncbf_time)


def solver_for(settings: Settings) -> Solver:
    return DualSolver(settings) if settings.formulation == "dual" else Solver(settings)
