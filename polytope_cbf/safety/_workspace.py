"""The arrays that a filter's kernels work in, and the solvers that read them."""

import math
from contextlib import suppress

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.barrier import _dual_qp
from polytope_cbf.barrier._clf import clf_row
from polytope_cbf.barrier._planar_dual import PlanarPairs
from polytope_cbf.barrier._rows import LIMIT, ROW_COLUMNS
from polytope_cbf.barrier._solvers import (
    UNBOUNDED,
    InaccurateError,
    InfeasibleError,
    Osqp,
    Problem,
    run_daqp,
)
from polytope_cbf.dynamics._models import MODELS
from polytope_cbf.geometry._convex import SHAPE_COLUMNS
from polytope_cbf.safety._settings import Settings
from polytope_cbf.safety._state import (
    ANSWER,
    MAX_POSE_AGE,
    MEMORY,
    NOMINAL,
    SLOWEST,
    TRACK_DELAYS,
    VECTORS,
    tuning_record,
)
from polytope_cbf.safety._steering import free_runs, heading_table
from polytope_cbf.safety._stop_check import RELAXED, SOLVED

_MAX_SAMPLES = 1024  # of a path; a command whose stop needs more is not sent


class Workspace:
    """Everything that depends on the settings, allocated once and grown when a scene needs it."""

    def __init__(self, settings: Settings, previous: "Workspace | None" = None) -> None:
        self._settings, self._model = settings, MODELS[settings.model]
        angle, axes = self._model.drive_angle, list(self._model.axes)
        self.tuning, self.limits = tuning_record(settings), settings.limits
        self._body = settings.shape.packed(angle)
        self._headings = heading_table(settings.shape, angle, self._model.holonomic)
        self._cost = np.diag(np.array(settings.weights)[axes])
        self.memory, self.vectors = np.zeros(1, MEMORY), np.zeros((VECTORS, 3))
        self.memory["response"] = 1.0
        self.history = np.zeros(
            (math.ceil((settings.latency + MAX_POSE_AGE) * settings.rate) + 2, 4)
        )
        if previous is not None:
            self.memory, self.vectors = previous.memory, previous.vectors
            kept = np.arange(-len(self.history), 0).clip(-len(previous.history))
            self.history = previous.history[kept]
        self.answer = self.vectors[ANSWER]
        self._tracks = np.zeros((len(TRACK_DELAYS), 8))
        self._path, self._free = np.empty((_MAX_SAMPLES, 6)), free_runs()
        self.capacity = self.row_capacity = 0
        self.grow(64, 64)

        dual = settings.formulation == "dual"
        precise = {"eps_abs": 1e-8, "eps_rel": 1e-8, "polishing": False, "max_iter": 20_000}
        self._osqp = Osqp(**precise) if settings.solver == "osqp" and not dual else None
        self.pairs = PlanarPairs(settings.shape, angle, axes) if dual else None
        if dual:
            self.dual = _dual_qp.DualQp(
                settings.solver, settings.epsilon_2, settings.max_lambda_rate
            )
        self.tolerance = 10 * _dual_qp.TOLERANCE if dual else 1e-6

    def grow(self, items: int, rows: int) -> None:
        """Make room for this many points, discs and vertices together, and this many rows."""
        if items > self.capacity:
            self.capacity = size = 2 * items
            self._near = np.empty((size, 5)), np.empty((size, 5)), np.empty((size, SHAPE_COLUMNS))
            self._scratch = np.empty((size, 5))
        if rows > self.row_capacity:
            self.row_capacity = size = 2 * rows
            self._rows, self._A = np.empty((size, ROW_COLUMNS)), np.empty((size, len(self._cost)))
            self._bounds = np.full((3, size + 3), -UNBOUNDED)
            self._gradient = self._bounds[2, : len(self._cost)]
        state = (
            self.vectors,
            self.history,
            self._tracks,
            *self._near,
            self._scratch,
            self._rows,
            self._path,
        )
        self.shared = (self.tuning, self.memory, self.limits, *self._body, *state)
        self.inputs = (*self.shared, self._free, self._headings, self._A, self._bounds)

    def solve(self, count: int, pose: Vector3) -> tuple[Array, int]:
        """The unchecked answer to the QP that `prepare` wrote, and where it comes from."""
        inputs = len(self._cost)
        upper, lower = self._bounds[0, : inputs + count], self._bounds[1, : inputs + count]
        try:
            return self._answer(count, lower, upper, pose), SOLVED
        except (InfeasibleError, InaccurateError):
            pass
        # The rows ask for more than one period's change. Find an answer to move toward.
        if self._settings.step_aside:
            lower[:inputs], upper[:inputs] = self.limits[:2, list(self._model.axes)]
            with suppress(InfeasibleError, InaccurateError):
                return self._answer(count, lower, upper, pose), RELAXED
        # With zero in the box and no demand to make way, there always is one.
        np.minimum(lower[:inputs], 0.0, out=lower[:inputs])
        np.maximum(upper, 0.0, out=upper)
        self._rows[:count, LIMIT] = upper[inputs:]
        return self._answer(count, lower, upper, pose), RELAXED

    def _answer(self, count: int, lower: Array, upper: Array, pose: Vector3) -> Array:
        if self.pairs is None and self._osqp is None:
            return run_daqp(self._cost, self._gradient, self._A[:count], upper, lower)[0]
        problem = Problem(self._cost, self._gradient, self._A[:count], lower, upper)
        if self._osqp is not None:
            return self._osqp.solve(problem)
        assert self.pairs is not None
        memory, settings, start = self.memory[0], self._settings, self._tracks[SLOWEST]
        discs, edges, shapes = self._near
        near = (discs[: memory["discs"]], edges, shapes[: memory["shapes"]])
        pairs, replaced = self.pairs(self._rows[:count], near, tuple(start[:4]), start[7])
        kept = np.append(np.ones(len(self._cost), dtype=bool), ~replaced)
        rest = Problem(self._cost, self._gradient, problem.A[~replaced], lower[kept], upper[kept])
        clf = None
        if settings.clf_row and settings.clf_goal and self.vectors[NOMINAL].any():
            goal, weight = settings.clf_goal, settings.clf_slack_weight
            clf = clf_row(self._model, pose, goal, settings.clf_rate, weight)
        return self.dual.solve(rest, pairs, clf)
