import numpy as np
import pytest

from polytope_cbf.control.barrier._solvers import (
    InaccurateError,
    InfeasibleError,
    Osqp,
    Problem,
    solve_daqp,
)

SOLVERS = [lambda problem: Osqp().solve(problem), lambda problem: solve_daqp(problem)[0]]


def nearest_to_ones(limit):
    """In the box ±2, with x + y ≤ limit."""
    return Problem(
        np.eye(2),
        -np.ones(2),
        np.ones((1, 2)),
        np.array([-2, -2, -1e30]),
        np.array([2.0, 2, limit]),
    )


@pytest.mark.parametrize("solve", SOLVERS, ids=["osqp", "daqp"])
def test_each_solver_answers_and_prints_nothing(solve, capfd):
    assert solve(nearest_to_ones(1)) == pytest.approx([0.5, 0.5], abs=1e-3)
    assert solve(nearest_to_ones(9)) == pytest.approx([1, 1], abs=1e-2)
    with pytest.raises(InfeasibleError):
        solve(nearest_to_ones(-9))
    assert capfd.readouterr().out == ""


def test_an_answer_is_checked_against_the_constraints():
    with pytest.raises(InaccurateError, match="by 1"):
        nearest_to_ones(1).checked(np.ones(2), 1e-6)
