import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import linprog

from polytope_cbf import Obstacles, Polytope, SafetyFilter, distance, rigid_body
from polytope_cbf.control.barrier._dual_distance import DualDistance
from polytope_cbf.control.barrier._dual_qp import DualPair, DualQp
from polytope_cbf.control.barrier._solvers import Problem
from polytope_cbf.control.general._scene import Scene
from polytope_cbf.geometry._twist import Twist
from polytope_cbf.robot._models import MODELS, Limits
from polytope_cbf.robot._rigid import planar_fleet
from polytope_cbf.sim._judge_3d import hull_distance
from polytope_cbf.sim._random_polytopes import random_shape
from polytope_cbf.sim._run import run
from polytope_cbf.sim._scenario import load_planar


def best_rate(pair, u, max_rate=np.inf):
    """The largest L̇ that the QP's own rows allow for the input u."""
    inputs = Problem(np.eye(len(u)), 0 * u, np.empty((0, len(u))), u, u)
    qp, _ = DualQp("daqp", 1e-5, max_rate).build(inputs, [pair])
    size = len(qp.f)
    bounds = np.column_stack([qp.lower, qp.upper])[:size].clip(-1e6, 1e6)
    found = linprog(-qp.A[0], A_eq=qp.A[1:], b_eq=qp.lower[size + 1 :], bounds=bounds)
    return -found.fun * 2 * pair.separation.distance if found.success else -np.inf


def pair_at(system, state, obstacle):
    scene = Scene(system, state, [obstacle])
    found = DualDistance()(scene.halfspaces(0), scene.halfspaces(1), scene.origin(0))
    return DualPair(scene.moving(0), scene.moving(1), found, 0.0)


def slope(system, state, obstacle, u, step=1e-6):
    later = [system.shapes[0].halfspaces(system.advance(state, u, t)) for t in (0, step)]
    h = [
        hull_distance(Polytope.from_halfspaces(*shape).vertices, obstacle.vertices) ** 2
        for shape in later
    ]
    return (h[1] - h[0]) / step


def omni(body):
    return planar_fleet(
        [MODELS["omni"]], [[body]], [Limits(*(Twist(k, k, k) for k in (-1, 1, 1, 1)))]
    )


@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_the_dual_rate_agrees_with_finite_differences_of_h(seed, dimension):
    rng = np.random.default_rng(seed)
    body, obstacle = (
        Polytope.from_vertices(rng.normal(shift, 0.3, (7, dimension))) for shift in (0, 1.3)
    )
    if dimension == 2:
        system, state = omni(body), rng.normal(0, 0.1, 3)
    else:
        system, state = (
            rigid_body([random_shape(rng)], [1] * 6),
            np.append(rng.normal(0, 0.1, 6), 1),
        )
    u, pair = rng.uniform(-1, 1, 3 * dimension - 3), pair_at(system, state, obstacle)
    assume(pair.separation.distance > 0.05)
    assert best_rate(pair, u) == pytest.approx(slope(system, state, obstacle, u), abs=2e-3)


@pytest.mark.parametrize("turn", [1.0, -1.0])
def test_between_parallel_faces_the_rate_is_that_of_the_end_that_closes(turn):
    system, wall = omni(Polytope.box((-1, -0.5), (1, 0.5))), Polytope.box((-5, 1), (5, 2))
    pair, u = pair_at(system, np.zeros(3), wall), np.array([0, 0, turn])
    assert best_rate(pair, u) == pytest.approx(-1.0, abs=1e-5)
    assert best_rate(pair, u, max_rate=0.01) == -np.inf  # M is too small to turn λ that fast


def test_the_dual_distance_is_the_primal_one():
    first, second = Polytope.box((0, 0), (1, 1)), Polytope.from_vertices([(2, 2), (3, 2), (2, 4)])
    found = DualDistance()((first.A, first.b), (second.A, second.b), np.zeros(2))
    assert found.distance == pytest.approx(np.sqrt(2)) == distance(first, second).distance
    assert found.second_point == pytest.approx([2, 2])


@pytest.mark.parametrize("mode", ["paper", "guarded"])
def test_the_formulations_and_solvers_agree(mode):
    scenario, rng = load_planar("sofa", {"mode": mode}), np.random.default_rng(0)
    params, obstacles, changed = scenario.agents[0].params, scenario.obstacles(), 0
    params |= {"max_accel": [np.inf] * 3, "latency": 0}
    choices = [(form, solver) for form in ("reduced", "dual") for solver in ("daqp", "osqp")]
    for poses in run(scenario).log.poses[::12]:
        speed = rng.uniform(-0.3, 0.3) / np.sqrt(2)
        nominal = (speed, speed, rng.uniform(-0.2, 0.2))
        filters = [
            SafetyFilter.from_params(params | {"formulation": f, "solver": s}) for f, s in choices
        ]
        results = [safety.step(poses[0], None, nominal, obstacles) for safety in filters]
        assert not any(result.status.is_fault for result in results)
        assert np.ptp([result.command for result in results], axis=0).max() < 1e-3
        changed += results[0].changed
    assert changed > 10


@pytest.mark.parametrize("formulation", ["reduced", "dual"])
def test_nothing_changes_100_km_from_the_origin(formulation):
    rng = np.random.default_rng(1)
    params = (
        load_planar("sofa", {"formulation": formulation, "max_accel": [9, 9, 9]}).agents[0].params
    )
    for _ in range(25):
        corners, disc = rng.uniform(0.03, 1, (3, 2)), np.array([*rng.uniform(-0.5, -0.2, 2), 0.1])
        nominal, results = rng.uniform(-0.3, 0.3, 3), []
        for far in (0.0, 1e5):
            obstacles = Obstacles([corners + far], [disc + np.array([far, far, 0])])
            results.append(
                SafetyFilter.from_params(params).step((far, far, 0.01), None, nominal, obstacles)
            )
        assert results[0].command == pytest.approx(results[1].command, abs=1e-6)
        assert results[0].clearance == pytest.approx(results[1].clearance, abs=1e-9)
