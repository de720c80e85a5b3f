"""Scenario files with a `ground`, and their report."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from polytope_cbf._errors import InputError
from polytope_cbf._schema import specs
from polytope_cbf.report._ground import edge_lines
from polytope_cbf.report._page import render
from polytope_cbf.sim._ground_keys import FEATURES, read_ground
from polytope_cbf.sim._ground_run import run_on_ground
from polytope_cbf.sim._ground_scenario import CloudKeys, GroundKeys, ground_scenario
from polytope_cbf.sim._scenario import load_planar, read_scenario

PAGE = (Path(__file__).parents[2] / "docs/scenarios.md").read_text()
SAMPLE = yaml.safe_load(re.search(r"```yml\n(.*?)```", PAGE, re.DOTALL)[1])
SQUARE = [[1, -1], [2, -1], [2, 1], [1, 1]]
AT = {"at": [1, 0, 0]}


def run(filtered=True, overrides=None, **keys):
    content = SAMPLE | {"robot": SAMPLE["robot"] | {"rate": 10}} | keys
    return run_on_ground(ground_scenario(Path("my.yaml"), content, overrides or {}), filtered)


def test_the_documented_sample_arrives_and_every_key_is_documented():
    assert run().summary["reached"]
    for keys in (GroundKeys, CloudKeys, *FEATURES.values()):
        assert [key for key in specs(keys) if f"`{key}`" not in PAGE] == []


@pytest.mark.parametrize(
    ("feature", "height"),
    [
        ({"ramp": AT | {"length": 2, "rise": 0.2}}, 0.05),
        ({"step": AT | {"rise": -0.13, "length": 1, "width": 1}}, -0.13),
        ({"stairs": AT | {"rise": 0.1, "count": 4}}, 0.2),
        ({"slope": {"gradient": 0.1}}, 0.15),
        ({"thing": {"outline": SQUARE[::-1], "height": 0.3}}, 0.3),
    ],
)
def test_a_feature_has_its_height(feature, height):
    assert read_ground([feature]).height(1.5, 0.0) == pytest.approx(height)


@pytest.mark.parametrize("kind", ["rough", "grass"])
def test_a_texture_keeps_within_its_outline(kind):
    ground = read_ground([{kind: {"height": 0.1, "outline": SQUARE}}])
    inside, outside = (ground.height(x, np.linspace(-0.9, 0.9, 99), True) for x in (1.5, 2.5))
    assert 0.03 < np.ptp(inside) <= 0.1 and not outside.any()


def test_without_the_filter_the_wheelchair_goes_down_the_stairs():
    recording = run_on_ground(ground_scenario(*read_scenario("wheelchair"), {"rate": 10}), False)
    assert recording.summary["contact"] and not recording.relief.found
    assert "went over an edge that falls by 0.15 m, at x = 9.00 m" in recording.notes[-1]


def test_an_obstacle_is_judged_and_a_crack_between_two_features_is_not():
    halves = [{"step": {"at": [x, 0, 0], "rise": 0.3, "length": 2}} for x in (-1, 1.001)]
    recording = run(False, ground=halves, obstacles={"circles": [[2.5, 0, 0.2]]})
    assert recording.summary["contact"] and recording.notes == ["The filter was off."]
    assert recording.summary["final_pose"][0] == pytest.approx(2.0, abs=0.06)


def test_a_sources_setting_reaches_the_filter():
    keys = {"ground": [{"step": AT | {"rise": -0.3}}], "commands": [[4, 0.5, 0, 0]]}
    assert run(overrides={"cloud.detect_drops": False}, **keys).summary["contact"]


def test_the_report_has_the_true_edge_and_the_drops_that_the_filter_found():
    recording = run(ground=[{"step": {"at": [1.5, 0, 0], "rise": -0.3}}], commands=[[4, 0.5, 0, 0]])
    assert not recording.summary["contact"] and recording.summary["time"] == 4.0
    (line,) = edge_lines(recording.relief, np.array([[-1.0, -1.0], [3.0, 1.0]]))
    assert sorted(line.tolist()) == [[1.5, -1.0], [1.5, 1.0]]
    assert recording.relief.found[-1].drops[:, 0].min() == pytest.approx(1.45, abs=0.1)
    page = render(recording)
    drawn = json.loads(re.search(r"const run = (.*);", page)[1])["ground"]
    assert min(drawn["drops"][-1][1][::2]) == pytest.approx(drawn["edges"][0][0], abs=150)
    assert "What the filter made of the ground" in page and "from the side" in page


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"ground": {"ramp": {}}}, "ground: must be a list"),
        ({"ground": ["ramp"]}, "ground[0]: must be one of ramp, step"),
        ({"ground": [{"stair": {}}]}, "did you mean ground[0].stairs?"),
        ({"ground": [{"ramp": None}]}, "ground[0].ramp: must be a mapping"),
        ({"ground": [{"ramp": AT | {"rise": 1}}]}, "ground[0].ramp.length: missing"),
        ({"ground": [{"ramp": AT | {"rise": 1, "length": 0}}]}, "length: must be a number from"),
        ({"ground": [{"step": {"at": [1, 0], "rise": 1}}]}, "step.at: must be 3 numbers"),
        ({"ground": [{"step": AT | {"rise": float("nan")}}]}, "step.rise: must be a number"),
        ({"ground": [{"stairs": AT | {"rise": 0.1, "count": 2.5}}]}, "count: must be a whole"),
        ({"ground": [{"stairs": AT | {"rise": 0.1, "count": 50}}] * 5}, "limit of 200 pieces"),
        ({"ground": [{"thing": {"height": 1}}]}, "thing.outline: missing"),
        ({"ground": [{"thing": {"height": 1, "outline": [*SQUARE, [1.5, 0]]}}]}, "be convex"),
        ({"ground": [{"grass": {"height": 0.1, "outline": [[0, 0], [1, 1], [2, 2]]}}]}, "outline:"),
        ({"cloud": {"columns": 2000, "rows": 1000}}, "over 400000 rays"),
        ({"cloud": {"pose": [0] * 6}}, "cloud.pose: its z must be over the ground"),
        ({"laser": {}}, "laser: cannot be given with `ground`"),
        ({"commands": [[1, 1, 0, 0]], "time_limit": 3}, "time_limit: cannot be given with"),
        ({"commands": []}, "commands: each must last a step"),
        ({"commands": [[4000, 0, 0, 0]]}, "commands: they last 4000 s"),
        ({"goal": [500, 0]}, "within 100 m of the origin"),
        ({"wobbel": 0.1}, "did you mean wobble?"),
        ({"robot": {"robot_radius": 0.3, "cloud.detect_drop": False}}, "cloud.detect_drops?"),
    ],
)
def test_a_bad_value_is_named(keys, words):
    with pytest.raises(InputError, match=f"^my.*{re.escape(words)}"):
        run(**keys)


def test_the_demo_says_that_it_has_no_ground():
    with pytest.raises(InputError, match="ground: such a scenario runs only in"):
        load_planar("wheelchair")
