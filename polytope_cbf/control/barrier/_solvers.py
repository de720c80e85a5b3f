"""Quadratic programs on DAQP or OSQP. A solver's status is never taken as proof."""

import io
import math
import time
from collections import OrderedDict
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from typing import Any

import daqp
import numpy as np

from polytope_cbf._jit import Array

UNBOUNDED = 1e30
_CACHED_WORKSPACES = 64


class SolverError(Exception):
    """The solver raised, gave up, or gave an answer that breaks the constraints."""


class InaccurateError(SolverError):
    """The solver worked, but did not reach the tolerance."""


class InfeasibleError(SolverError):
    """No point satisfies the constraints."""


@dataclass(frozen=True, eq=False)
class Problem:
    """min ½ xᵀHx + fᵀx with lower ≤ (x, A x) ≤ upper: the bounds on x come first."""

    H: Array
    f: Array
    A: Array
    lower: Array
    upper: Array

    def violation(self, x: Array) -> float:
        """The most by which x breaks a constraint."""
        values = np.concatenate([x, self.A @ x])
        return float(np.maximum(self.lower - values, values - self.upper).max())

    def checked(self, x: Array, tolerance: float) -> Array:
        if not np.isfinite(x).all():
            raise SolverError("its answer is not finite")
        violation = self.violation(x)
        if not violation <= tolerance:
            raise InaccurateError(f"its answer breaks a constraint by {violation:.2g}")
        return x


def run_daqp(*arrays: Array, **options: Any) -> tuple[Array, Array]:
    """DAQP's unchecked answer and its multipliers, for H, f, A, upper and lower."""
    try:
        x, _, flag, info = daqp.solve(*arrays, primal_tol=1e-10, **options)
    except Exception as error:
        raise SolverError(f"DAQP raised {error!r}") from error
    if flag == -1:
        raise InfeasibleError("the QP is infeasible")
    if flag <= 0:
        raise SolverError(f"DAQP ended with exit flag {flag}")
    return x, info.get("lam")


def solve_daqp(problem: Problem, **options: Any) -> tuple[Array, Array]:
    sense = np.where(problem.lower == problem.upper, 5, 0).astype(np.intc)  # 5: an equality
    return run_daqp(problem.H, problem.f, problem.A, problem.upper, problem.lower, sense, **options)


class Osqp:
    """OSQP, set up once for each pattern of non-zeros and warm-started after that."""

    def __init__(self, deadline: float = math.inf, **options: Any) -> None:
        """A solve that works for `deadline` seconds is given up."""
        import osqp
        from scipy import sparse

        self._osqp, self._sparse = osqp, sparse
        self._options = {"verbose": False, "polishing": True, "max_iter": 4000} | options
        self._deadline, self._options["time_limit"] = deadline, min(deadline, 1e10)
        self._workspaces: OrderedDict[Any, Any] = OrderedDict()
        self.multipliers = np.empty(0)  # of the last answer

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts cold: OSQP's workspaces cannot be copied."""
        return partial(Osqp, self._deadline, **self._options), ()

    def solve(self, problem: Problem, key: Any = None, pattern: Array | None = None) -> Array:
        """OSQP's unchecked answer.

        `key` keeps warm starts apart. `pattern` marks the entries of A that may be non-zero.
        """
        size = len(problem.f)
        if pattern is None:
            pattern = np.ones(problem.A.shape, dtype=bool)
        rows = np.vstack([np.eye(size), problem.A])
        row_mask = np.vstack([np.eye(size, dtype=bool), pattern])
        cost_mask = np.triu(problem.H != 0.0)
        key = (key, size, row_mask.tobytes(), cost_mask.tobytes())
        vectors = {"q": problem.f, "l": problem.lower, "u": problem.upper}
        began = time.thread_time()
        try:
            solver = self._workspaces.pop(key, None)
            if solver is None:
                solver = self._osqp.OSQP(algebra="builtin")
                cost, matrix = self._csc(problem.H, cost_mask), self._csc(rows, row_mask)
                solver.setup(P=cost, A=matrix, **vectors, **self._options)
            else:
                solver.update(Px=problem.H.T[cost_mask.T], Ax=rows.T[row_mask.T], **vectors)
            # With no active constraint its polishing prints a line, verbose or not.
            with redirect_stdout(io.StringIO()):
                result = solver.solve(raise_error=False)
        except Exception as error:
            raise SolverError(f"OSQP raised {error!r}") from error
        if "primal infeasible" in result.info.status:
            raise InfeasibleError("the QP is infeasible")
        # If it only waited for the processor, another solver may still be tried.
        if "time limit" in result.info.status and time.thread_time() - began > 0.5 * self._deadline:
            raise SolverError(f"OSQP found no answer within its deadline of {self._deadline:g} s")
        if not result.info.status.startswith("solved"):
            raise InaccurateError(f"OSQP ended with '{result.info.status}'")
        if np.isfinite(result.x).all():  # a bad answer must not warm-start the next step
            self._workspaces[key] = solver
        if len(self._workspaces) > _CACHED_WORKSPACES:
            self._workspaces.popitem(last=False)
        self.multipliers = np.array(result.y)
        return np.array(result.x)

    def _csc(self, matrix: Array, mask: Array) -> Any:
        starts = np.append(0, np.cumsum(mask.sum(axis=0)))
        entries = (matrix.T[mask.T], np.nonzero(mask.T)[1], starts)
        return self._sparse.csc_matrix(entries, shape=matrix.shape)
