"""The distance between two polytopes in any dimension, with its dual certificate.

    h = max −¼‖λⁱAⁱ‖² − λⁱbⁱ − λʲbʲ   subject to   λⁱAⁱ + λʲAʲ = 0,  λ ≥ 0

h is the squared distance, and λⁱAⁱ = −2(zⁱ − zʲ) at the closest points z.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.control.barrier._solvers import UNBOUNDED, Osqp, Problem, SolverError, solve_daqp
from polytope_cbf.geometry._polytope import Polytope

Halfspaces = tuple[Array, Array]  # A with unit rows, and b
_TOLERANCE = 2e-7  # m, on feasibility and on the gap between the primal and the dual distance
# The primal cost is singular, so DAQP takes proximal steps. Nearly parallel faces that almost touch
# need tolerances at the edge of rounding; looser ones follow in case those fail.
_DAQP_ATTEMPTS = (
    {
        "eps_prox": 1e-9,
        "eta_prox": 1e-14,
        "dual_tol": 1e-18,
        "progress_tol": 1e-30,
        "zero_tol": 1e-15,
        "iter_limit": 200,
    },
    {"eps_prox": 1e-7, "eta_prox": 1e-12, "dual_tol": 1e-16},
    {"eps_prox": 1e-4, "eta_prox": 1e-10},
)


@dataclass(frozen=True, eq=False)
class Separation:
    """The distance in metres (zero for an overlap), the closest points, and each side's λ."""

    distance: float
    first_point: Array
    second_point: Array
    first_lambda: Array
    second_lambda: Array


def _certified(first: Halfspaces, second: Halfspaces, found: Separation) -> Separation:
    """Points inside bound the distance from above, and a feasible λ bounds it from below."""
    first_slack = first[1] - first[0] @ found.first_point
    second_slack = second[1] - second[0] @ found.second_point
    error = -min(first_slack.min(), second_slack.min())
    if found.distance > _TOLERANCE:
        pull = 2.0 * (found.second_point - found.first_point)
        tilt = np.abs(found.first_lambda @ first[0] - pull).max()
        tilt += np.abs(found.second_lambda @ second[0] + pull).max()
        gap = found.first_lambda @ first_slack + found.second_lambda @ second_slack
        error = max(error, tilt, gap / (2.0 * found.distance))
    if not (error <= _TOLERANCE and np.isfinite(found.distance)):
        raise SolverError(f"a distance is not certified: off by {error:.2g} m")
    return found


def primal_distance(first: Halfspaces, second: Halfspaces, origin: Array) -> Separation:
    """Solve min ‖zⁱ − zʲ‖² on DAQP, whose multipliers are λ. `origin` is a point near the pair."""
    count, size = first[0].shape
    rows = np.zeros((count + len(second[1]), 2 * size))
    rows[:count, :size], rows[count:, size:] = first[0], second[0]
    offsets = [first[1] - first[0] @ origin, second[1] - second[0] @ origin]
    upper = np.concatenate([np.full(2 * size, UNBOUNDED), *offsets])
    cost = 2.0 * (np.eye(2 * size) - np.eye(2 * size, k=size) - np.eye(2 * size, k=-size))
    problem = Problem(cost, np.zeros(2 * size), rows, np.full(len(upper), -UNBOUNDED), upper)
    failure = SolverError()
    for options in _DAQP_ATTEMPTS:
        try:
            z, weights = solve_daqp(problem, **options)
            weights = np.maximum(weights[2 * size :], 0.0)
            length = float(np.linalg.norm(z[:size] - z[size:]))
            points = z[:size] + origin, z[size:] + origin
            return _certified(
                first, second, Separation(length, *points, weights[:count], weights[count:])
            )
        except SolverError as error:
            failure = error
    raise failure


def distance(first: Polytope, second: Polytope) -> Separation:
    """The separation of two polytopes, certified to 2e-7 m."""
    return primal_distance((first.A, first.b), (second.A, second.b), first.vertices.mean(axis=0))


def dual_problem(first: Halfspaces, second: Halfspaces, origin: Array) -> Problem:
    """The paper's distance QP, with the origin moved next to the pair."""
    normals = np.vstack([first[0], second[0]])
    count, size, own = len(normals), len(origin), len(first[1])
    cost = np.zeros((count, count))
    # The tiny term keeps the pattern of non-zeros the same at every angle.
    cost[:own, :own] = 0.5 * first[0] @ first[0].T + 1e-30
    offsets = np.concatenate([first[1], second[1]]) - normals @ origin
    upper = np.concatenate([np.full(count, UNBOUNDED), np.zeros(size)])
    return Problem(cost, offsets, normals.T, np.zeros(count + size), upper)


class DualDistance:
    """Solves the dual QP on OSQP. An answer with no certificate is found again on DAQP."""

    def __init__(self) -> None:
        self.osqp = Osqp(eps_abs=1e-6, eps_rel=1e-6, max_iter=1000)

    def __call__(
        self, first: Halfspaces, second: Halfspaces, origin: Array, key: Any = None
    ) -> Separation:
        try:
            weights = self.osqp.solve(dual_problem(first, second, origin), key)
            own, other = np.split(np.maximum(weights, 0.0), [len(first[1])])
            # The equality's multiplier is minus the second shape's closest point.
            there, across = origin - self.osqp.multipliers[len(weights) :], -0.5 * own @ first[0]
            found = Separation(float(np.linalg.norm(across)), there + across, there, own, other)
            return _certified(first, second, found)
        except SolverError:
            return primal_distance(first, second, origin)
