"""Polytopes as the paper writes them, in a planar scenario."""

import pytest
import shapely
import yaml

from polytope_cbf._errors import InputError
from polytope_cbf.sim._run import run
from polytope_cbf.sim._scenario import load_planar

SIDES = [[1, 0], [-1, 0], [0, 1], [0, -1]]
TRIANGLE = {"A": [[-2, 0], [1, 1], [1, -1], [0, 1]], "b": [-2, 2.7, 1.3, 9]}
BODY = {"A": SIDES, "b": [0.3, 0.3, 0.2, 0.2]}


def load(tmp_path, robot, obstacles):
    content = {"robot": robot, "obstacles": obstacles, "start": [0, 0, 0], "goal": [3, 0]}
    (tmp_path / "run.yaml").write_text(yaml.safe_dump(content))
    return load_planar(str(tmp_path / "run.yaml"))


@pytest.mark.parametrize(
    "obstacles", [[TRIANGLE], {"polytopes": [TRIANGLE]}, {"polygons": [TRIANGLE]}]
)
def test_an_obstacle_and_a_footprint_may_be_halfspaces(tmp_path, obstacles):
    scenario = load(tmp_path, {"footprint": BODY}, obstacles)
    true = shapely.Polygon([(1, -0.3), (2, 0.7), (1, 1.7)])
    assert shapely.Polygon(scenario.polygons[0]).hausdorff_distance(true) < 1e-9
    assert shapely.Polygon(scenario.agents[0].robot.shape.outline).area == pytest.approx(0.24)


def test_a_robot_of_two_parts_keeps_its_margin(tmp_path):
    parts = [BODY, {"box": [[0.3, -0.05], [0.5, 0.05]]}]
    scenario = load(tmp_path, {"parts": parts}, [{"A": SIDES, "b": [2, -1.5, 1, -0.1]}])
    summary = run(scenario).summary
    assert len(scenario.agents[0].robot.shape.outline) == 8
    assert summary["reached"] and 0.049 < summary["min_clearance"] < 0.2


@pytest.mark.parametrize(
    ("robot", "obstacle", "cause"),
    [
        ({"footprint": BODY}, {"A": SIDES[:3], "b": [1, 1, 1]}, r"polytopes\[0\]: .* unbounded"),
        ({"footprint": BODY}, {"A": SIDES, "b": [1, -2, 1, 1]}, "empty"),
        (
            {"footprint": BODY},
            {"vertices": [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]},
            "2 coord",
        ),
        ({"parts": [BODY, TRIANGLE]}, TRIANGLE, "robot.parts: they must join"),
    ],
)
def test_a_bad_one_is_refused_with_its_cause(tmp_path, robot, obstacle, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, robot, [obstacle])
