"""The paper's QP over u and λ̇, for polytopes A(x) z ≤ b(x) in any dimension.

    min (u − u_nom)ᵀ Q (u − u_nom)   subject to u ∈ U, and for each pair
        L̇ ≥ −α(h − ε₁²)
        λ̇ⁱAⁱ + λⁱȦⁱ + λ̇ʲAʲ + λʲȦʲ = 0
        λ̇ₖ ≥ 0 wherever λₖ < ε₂,   |λ̇| ≤ M

At the optimum of the distance QP, the paper's L̇ is −λ̇·(b − Az) + λ·(Ȧz − ḃ), summed over both
shapes at their closest points z. That form does not depend on the origin. Each pair's rows and its
λ̇ are divided by 2d, which keeps them of order one as the distance d shrinks.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.control.barrier._dual_distance import Separation
from polytope_cbf.control.barrier._dual_step import DualRow
from polytope_cbf.control.barrier._solvers import (
    UNBOUNDED,
    InaccurateError,
    Osqp,
    Problem,
    solve_daqp,
)

TOLERANCE = 1e-5  # m/s, on every row of an answer
_REGULARISER = 1e-6  # on λ̇², which the paper's cost leaves free


@dataclass(frozen=True, eq=False)
class MovingPolytope:
    """A z ≤ b with unit rows. Ȧ = dA · (u, 1) and ḃ = db · (u, 1): the last slice is the drift."""

    A: Array  # (faces, dimension)
    b: Array
    dA: Array  # (faces, dimension, inputs + 1)
    db: Array  # (faces, inputs + 1)

    @classmethod
    def rigid(
        cls, A: Array, b: Array, velocity: Array, spin: Array | None = None
    ) -> "MovingPolytope":
        """A body whose point z moves at (velocity + spin · z) · (u, 1).

        `velocity` is (dimension, inputs + 1), and `spin` holds a skew matrix for each input.
        """
        if spin is None:
            return cls(A, b, np.zeros((*A.shape, velocity.shape[1])), A @ velocity)
        return cls(A, b, -np.einsum("fi,ijk->fjk", A, spin), A @ velocity)


@dataclass(frozen=True, eq=False)
class DualPair:
    """Two shapes that are apart, and how fast, in m/s, they may approach."""

    first: MovingPolytope
    second: MovingPolytope
    separation: Separation
    allowed: float

    def distance_rate(self) -> Array:
        """ḋ = rate · (u, 1), as long as the closest features stay the same."""
        found = self.separation
        first = found.first_lambda @ (found.first_point @ self.first.dA - self.first.db)
        second = found.second_lambda @ (found.second_point @ self.second.dA - self.second.db)
        return np.asarray((first + second) / (2.0 * found.distance))


@dataclass(frozen=True, eq=False)
class Lyapunov:
    """The CLF row, row · u − δ ≤ limit, whose slack δ ≥ 0 costs `weight` δ²."""

    row: Array
    limit: float
    weight: float


def paper_speed(distance: float, margin: float, alpha: float) -> float:
    """The approach that ḣ ≥ −α(h − ε₁²) allows. Inside the margin no retreat is demanded."""
    return max(alpha * (distance**2 - margin**2) / (2.0 * distance), 0.0)


class DualQp:
    """Builds the QP, solves it, and checks the answer."""

    def __init__(
        self, solver: str, zero_lambda: float, max_lambda_rate: float, deadline: float = math.inf
    ) -> None:
        self._zero_lambda, self._max_rate = zero_lambda, max_lambda_rate
        self.osqp = None
        if solver != "daqp":
            self.osqp = Osqp(
                deadline, eps_abs=1e-6, eps_rel=1e-6, rho=10.0, adaptive_rho=False, scaling=0
            )

    def build(
        self, inputs: Problem, pairs: Sequence[DualPair], clf: Lyapunov | None = None
    ) -> tuple[Problem, Array]:
        """`inputs`, a problem in u alone, grown by each pair's λ̇ and rows; and its pattern."""
        m, given = len(inputs.f), len(inputs.A)
        size = m + (clf is not None) + sum(len(p.first.b) + len(p.second.b) for p in pairs)
        count = given + (clf is not None) + sum(p.first.A.shape[1] + 1 for p in pairs)
        cost, gradient = np.diag(np.full(size, _REGULARISER)), np.zeros(size)
        rows, pattern = np.zeros((count, size)), np.zeros((count, size), dtype=bool)
        lower, upper = np.full(size + count, -UNBOUNDED), np.full(size + count, UNBOUNDED)
        row_lower, row_upper = lower[size:], upper[size:]
        cost[:m, :m], gradient[:m], rows[:given, :m] = inputs.H, inputs.f, inputs.A
        lower[:m], row_lower[:given] = inputs.lower[:m], inputs.lower[m:]
        upper[:m], row_upper[:given] = inputs.upper[:m], inputs.upper[m:]
        pattern[:, :m] = True
        at, column = given, m
        if clf is not None:
            rows[at, :m], rows[at, m], pattern[at, m] = clf.row, -1.0, True
            row_upper[at], lower[m], cost[m, m] = clf.limit, 0.0, clf.weight
            at, column = at + 1, m + 1
        for pair in pairs:
            first, second, found = pair.first, pair.second, pair.separation
            scale = 2.0 * found.distance
            weights = np.concatenate([found.first_lambda, found.second_lambda])
            slack = np.concatenate(
                [first.b - first.A @ found.first_point, second.b - second.A @ found.second_point]
            )
            # A face with λ > 0 is active. The QP would exploit any rounding left in its slack.
            slack[(weights >= self._zero_lambda) & (weights > 0.0) | (slack < 1e-9)] = 0.0
            turning = np.einsum("f,fjk->jk", weights / scale, np.concatenate([first.dA, second.dA]))
            rate = pair.distance_rate()
            own, block = slice(column, column + len(weights)), slice(at + 1, at + 1 + len(turning))
            # Shrinking the λ̇ of far faces evens out the columns.
            shrink = 1.0 / np.maximum(slack, 1.0)
            rows[at, :m], rows[at, own] = rate[:m], -slack * shrink
            row_lower[at] = -pair.allowed - rate[m]
            rows[block, :m], rows[block, own] = (
                turning[:, :m],
                np.vstack([first.A, second.A]).T * shrink,
            )
            row_lower[block] = row_upper[block] = -turning[:, m]
            upper[own] = np.minimum(self._max_rate / (scale * shrink), UNBOUNDED)
            lower[own] = np.where(weights < self._zero_lambda, 0.0, -upper[own])
            pattern[at : block.stop, own] = True
            at, column = block.stop, own.stop
        return Problem(cost, gradient, rows, lower, upper), pattern

    def solve(
        self, inputs: Problem, pairs: Sequence[DualPair], clf: Lyapunov | None = None
    ) -> Array:
        """The checked u."""
        return self._checked(*self.build(inputs, pairs, clf))[: len(inputs.f)]

    def solve_with_rows(
        self, inputs: Problem, pairs: Sequence[DualPair], clf: Lyapunov | None = None
    ) -> tuple[Array, tuple[DualRow, ...]]:
        """The checked u, and each pair's L̇ at the answer."""
        problem, pattern = self.build(inputs, pairs, clf)
        answer = self._checked(problem, pattern)
        spare = (problem.A @ answer - problem.lower[len(answer) :]).tolist()  # m/s
        rows, at = [], len(inputs.A) + (clf is not None)
        for pair in pairs:
            distance = float(pair.separation.distance)
            limit = -2.0 * distance * pair.allowed
            rows.append(DualRow(distance**2, limit + 2.0 * distance * spare[at], limit))
            at += 1 + pair.first.A.shape[1]
        return answer[: len(inputs.f)], tuple(rows)

    def _checked(self, problem: Problem, pattern: Array) -> Array:
        """DAQP takes over where OSQP falls short of the tolerance."""
        if self.osqp is not None:
            with suppress(InaccurateError):
                return problem.checked(self.osqp.solve(problem, pattern=pattern), TOLERANCE)
        return problem.checked(solve_daqp(problem)[0], TOLERANCE)
