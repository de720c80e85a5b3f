import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from scipy.integrate import solve_ivp
from scipy.spatial import HalfspaceIntersection

from polytope_cbf import (
    GeometryError,
    ModelError,
    Polytope,
    Shape,
    Status,
    System,
    SystemFilter,
    input_box,
)

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.py"))
SQUARE = Polytope.box((-0.5, -0.5), (0.5, 0.5))
SLIDER = System(
    None,
    lambda x: np.eye(2),
    input_box([-1, -1], [1, 1]),
    [Shape(lambda x: (SQUARE.A, SQUARE.b + SQUARE.A @ x[:2]))],
)
WALL = [Polytope.box((0.6, -5), (2, 5))]


def outline(A, b):
    inside = np.linalg.lstsq(A, b, rcond=None)[0]
    return shapely.multipoints(
        HalfspaceIntersection(np.column_stack([A, -b]), inside).intersections
    ).convex_hull


def least_gap(example, filtered):
    """Integrated by SciPy and judged by Shapely, between the samples too."""
    system, x, obstacles = example["SYSTEM"], example["START"], example["OBSTACLES"]
    safety, least = SystemFilter(system, x, margin=example["MARGIN"]), np.inf
    fixed = shapely.union_all([shapely.Polygon(obstacle.vertices) for obstacle in obstacles])
    for _ in range(400):
        u = (
            safety.step(x, example["NOMINAL"], obstacles).command
            if filtered
            else example["NOMINAL"]
        )
        track = solve_ivp(
            lambda _, y, u=u: system.g(y) @ u + (system.f(y) if system.f else 0),
            (0, 0.02),
            x,
            t_eval=[0.01, 0.02],
            rtol=1e-8,
        ).y.T
        least = min(
            least,
            *(outline(*s.halfspaces(y)).distance(fixed) for y in track for s in system.shapes),
        )
        x = track[-1]
    return least, x


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_keeps_its_margin_and_gets_past(path):
    example = runpy.run_path(str(path), run_name="__main__")
    least, end = least_gap(example, filtered=True)
    assert least >= example["MARGIN"]
    assert (
        example["result"].status is not Status.BLOCKED and np.abs(end - example["START"]).max() > 2
    )
    assert least_gap(example, filtered=False)[0] == 0


def test_relative_degree_two_is_refused():
    mass = replace(SLIDER, f=lambda x: np.array([*x[2:], 0, 0]), g=lambda x: np.eye(4, 2, -2))
    with pytest.raises(ModelError, match="relative degree two"):
        SystemFilter(mass, np.zeros(4))


@pytest.mark.parametrize("speed", [0.0, 1.0])
def test_an_acceleration_is_refused_even_beside_an_input_that_acts_at_once(speed):
    def halfspaces(x):
        A = SQUARE.A @ [[np.cos(x[2]), np.sin(x[2])], [-np.sin(x[2]), np.cos(x[2])]]
        return A, SQUARE.b + A @ x[:2]

    unicycle = System(
        lambda x: np.array([x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), 0, 0]),
        lambda x: np.array([[0, 0], [0, 0], [0, 1], [1, 0]]),
        SLIDER.inputs,
        [Shape(halfspaces)],
    )
    with pytest.raises(ModelError, match="input 0 only accelerates shape 0"):
        SystemFilter(unicycle, [0, 0, 0, speed])


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"g": lambda x: np.eye(3)}, ModelError, "2 × 2"),
        ({"inputs": ([[1, 0]], [1])}, GeometryError, "inputs: .* unbounded"),
        ({"shapes": [Shape(lambda x: (SQUARE.A, -SQUARE.b))]}, GeometryError, "shape 0: .* empty"),
        (
            {
                "shapes": [
                    replace(
                        SLIDER.shapes[0], derivatives=lambda x: (np.zeros((4, 2, 2)), -SQUARE.A)
                    )
                ]
            },
            ModelError,
            "disagree",
        ),
    ],
)
def test_a_bad_system_is_refused_by_name(change, error, cause):
    with pytest.raises(error, match=cause):
        SystemFilter(replace(SLIDER, **change), np.zeros(2))


@pytest.mark.parametrize("solver", ["osqp", "daqp"])
def test_the_input_works_against_the_drift(solver):
    safety = SystemFilter(
        replace(SLIDER, f=lambda x: np.array([0.8, 0])), [0, 0], margin=0.098, solver=solver
    )
    assert safety.step([0, 0], [0, 0.3], WALL).command == pytest.approx([-0.8, 0.3], abs=1e-4)


def test_a_drift_that_no_input_can_hold_is_reported():
    result = SystemFilter(replace(SLIDER, f=lambda x: np.array([3.0, 0])), [0, 0]).step(
        [0, 0], [1, 0], WALL
    )
    assert result.status is Status.SOLVER_FAILURE and "infeasible" in result.reason


def test_the_inputs_may_be_any_polytope():
    diamond = Polytope.from_vertices([(1, 0), (0, 1), (-1, 0), (0, -1)])
    assert SystemFilter(replace(SLIDER, inputs=diamond), [0, 0]).step(
        [0, 0], [1, 1]
    ).command == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(
    "given", [([np.nan, 0], [1, 0], WALL), ([0, 0], [1], WALL), ([0, 0], [1, 0], ["wall"])]
)
def test_bad_input_gives_the_fallback(given):
    result = SystemFilter(SLIDER, [0, 0]).step(*given)
    assert result.status is Status.INVALID_INPUT and not result.command.any()
