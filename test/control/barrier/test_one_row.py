from collections import Counter

import numba
import numpy as np

from polytope_cbf._records import table
from polytope_cbf.control.barrier._one_row import solve_by_one_row
from polytope_cbf.control.barrier._row import Row
from polytope_cbf.control.barrier._solvers import UNBOUNDED, InfeasibleError, run_daqp
from polytope_cbf.geometry._twist import Twist, TwistBox


@numba.njit
def closed_form(target, weights, box, rows):
    return solve_by_one_row(target, weights, box, rows)


def test_the_closed_form_gives_the_solvers_answer_or_none():
    rng, seen = np.random.default_rng(0), Counter()
    for _ in range(4000):
        target, weights, count = (
            rng.normal(size=3),
            10.0 ** rng.uniform(-2, 2, 3),
            rng.integers(1, 5),
        )
        normals = rng.normal(size=(count, 3)) * [1, rng.random() > 0.2, rng.random() > 0.2]
        limits = rng.normal(0.3, 0.5, count)
        low, high = np.sort(rng.normal(size=(2, 3)), axis=0)
        if rng.random() < 0.5:
            low[1] = high[1] = target[1] = 0.0
        box, rows = TwistBox(Twist(*low), Twist(*high)), table(Row, count)
        rows["normal"], rows["limit"] = list(map(tuple, normals)), limits
        found, answer = closed_form(Twist(*target), Twist(*weights), box, rows)
        bounds = np.append(high, limits), np.append(low, np.full(count, -UNBOUNDED))
        try:
            expected = run_daqp(np.diag(weights), -weights * target, normals, *bounds)[0]
        except InfeasibleError:
            seen["infeasible"] += 1
            assert not found
            continue
        assert found or count > 1
        if found:
            np.testing.assert_allclose(answer, expected, atol=1e-7)
        moved = not np.allclose(expected, target.clip(low, high))
        seen["left to the solver" if not found else "one row" if moved else "no row"] += 1
    assert len(seen) == 4
    assert min(seen.values()) > 50
