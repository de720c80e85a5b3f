import numpy as np
from support.driving import cruising, make, wall

from polytope_cbf import Obstacles, Status
from polytope_cbf.control.barrier import _dual_qp
from polytope_cbf.control.barrier._planar_dual import MAX_FACES
from polytope_cbf.control.planar import _solve

ANGLES = np.linspace(0, 2 * np.pi, 100, endpoint=False)
RING = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def test_a_solver_that_misses_its_deadline_brakes_and_says_so(monkeypatch):
    monkeypatch.setattr(_solve, "DEADLINE", 1e-9)
    safety = cruising(formulation="dual", steering=False)
    result = safety.step((0, 0, 0), (0.5, 0, 0), (0.5, 0, 0.3), Obstacles([wall(0.8)]))
    assert result.status is Status.SOLVER_FAILURE and "deadline" in result.reason
    assert 0 < result.command[0] < 0.5


def test_many_vertices_and_a_wide_margin_do_not_grow_the_dual_qp(monkeypatch):
    sizes, solve = [], _dual_qp.DualQp.solve_with_rows

    def measured(self, inputs, pairs, clf):
        sizes.append(sum(len(pair.first.b) + len(pair.second.b) for pair in pairs))
        return solve(self, inputs, pairs, clf)

    monkeypatch.setattr(_dual_qp.DualQp, "solve_with_rows", measured)
    safety = make(formulation="dual", footprint=(0.4 * RING).tolist(), margin=10.0, steering=False)
    posts = Obstacles([np.add(RING[::25], (11.5, y)) for y in range(-12, 13, 3)])
    results = [safety.step((0, 0, 0), None, (1, 0, 0.3), posts) for _ in range(30)]
    assert 0 < max(sizes) <= MAX_FACES and results[-1].status is Status.FILTERED
