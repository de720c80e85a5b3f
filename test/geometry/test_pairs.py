import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from polytope_cbf import Obstacles, SafetyFilter
from polytope_cbf.geometry._outline import without_repeats
from polytope_cbf.geometry._pairs import closest_pair, halfspaces
from polytope_cbf.geometry._split import convex_parts
from polytope_cbf.robot._footprint import place

# A coarse grid makes parallel faces, touching shapes, segments and points common.
grid_points = st.lists(st.tuples(st.integers(-3, 3), st.integers(-3, 3)), min_size=1, max_size=6)
shifts = st.tuples(st.integers(-7, 7), st.integers(-7, 7))
angles = st.sampled_from([0.0, 0.0, 1e-12, 1e-6, 0.3, np.pi / 4, 2.0])


def hull(points, pose):
    ring = without_repeats(shapely.get_coordinates(shapely.multipoints(points).convex_hull))
    return place(convex_parts(ring)[0], pose)


def as_shapely(vertices):
    return shapely.multipoints(vertices).convex_hull


@given(grid_points, grid_points, shifts, angles, angles)
def test_distance_and_closest_points_agree_with_shapely(a, b, shift, turn, both):
    first, second = (place(p, (0, 0, both)) for p in (hull(a, (0, 0, 0)), hull(b, (*shift, turn))))
    pair = closest_pair(0, (first, 0.0), 0, (second, 0.0))
    assert max(pair.distance, 0) == pytest.approx(
        as_shapely(first).distance(as_shapely(second)), abs=1e-9
    )
    if pair.distance > 1e-9:
        assert as_shapely(first).distance(shapely.Point(pair.robot_point)) < 1e-9
        assert as_shapely(second).distance(shapely.Point(pair.obstacle_point)) < 1e-9
        assert np.hypot(*(pair.robot_point - pair.obstacle_point)) == pytest.approx(pair.distance)


@given(grid_points, grid_points, shifts, angles)
def test_lambda_is_feasible_with_no_duality_gap(a, b, shift, turn):
    first, second = hull(a, (0, 0, 0)), hull(b, (*shift, turn))
    pair = closest_pair(0, (first, 0.0), 0, (second, 0.0))
    (A, offsets), (B, others) = halfspaces(first), halfspaces(second)
    mine, theirs = pair.robot_lambda, pair.obstacle_lambda
    assert mine.min() >= 0 and theirs.min() >= 0
    assert mine @ A + theirs @ B == pytest.approx([0, 0], abs=1e-9)
    dual = -0.25 * np.sum((mine @ A) ** 2) - mine @ offsets - theirs @ others
    assert dual == pytest.approx(max(pair.distance, 0) ** 2, abs=1e-9)


def test_overlap_is_minus_the_depth():
    square = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
    assert closest_pair(
        0, (square, 0), 0, (square + np.array([0.8, 0.1]), 0)
    ).distance == pytest.approx(-0.2)


@pytest.mark.parametrize("formulation", ["reduced", "dual"])
def test_a_result_reports_every_pair(formulation):
    safety = SafetyFilter.from_params({"robot_radius": 0.5, "formulation": formulation})
    seen = Obstacles([[(2, -1), (3, -1), (3, 1), (2, 1)]], [(0, 3, 1)], [(-4, 0)])
    result = safety.step((0, 0, 0), None, (0.1, 0, 0), seen)
    assert [pair.distance for pair in result.pairs] == pytest.approx([3.5, 1.5, 1.5])
    assert result.pairs[1].robot_point == pytest.approx([0, 0.5])
    assert result.pairs[1].obstacle_point == pytest.approx([0, 2])
    assert result.pairs[2].obstacle_lambda == pytest.approx([0, 0, 0, 4])
    assert result.limiting_obstacle == "circle at (0.00, 3.00)"
