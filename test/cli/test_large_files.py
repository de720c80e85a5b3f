import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from polytope_cbf._files import MAX_YAML_DEPTH, parse_yaml
from polytope_cbf.sim import _scenario

DEEP = {
    "lists": "a: " + "[" * 5000 + "]" * 5000,
    "mappings": "{a: " * 5000 + "1" + "}" * 5000,
    "dashes": "- " * 5000 + "1",
    "aliases": "a0: &a0 1\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}]\n" for k in range(1500)),
    "itself": "a: &a {b: *a}",
}


@pytest.mark.parametrize("kind", DEEP)
@pytest.mark.parametrize("command", ["sim", "import-nav2"])
def test_deep_yaml_meets_a_stated_limit(cli, command, kind):
    Path("deep.yaml").write_text(DEEP[kind])
    code, _, error = cli(command, "deep.yaml")
    assert code == 2 and "deep.yaml: line" in error and "limit of 64 levels" in error


def test_aliases_that_multiply_meet_a_stated_limit(cli):
    rows = [f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 200}]\n" for k in range(3)]
    Path("wide.yaml").write_text("a0: &a0 1\n" + "".join(rows))
    assert "more than 1000000 values" in cli("sim", "wide.yaml")[2]


def test_yaml_at_the_limit_is_read():
    text = "[" * MAX_YAML_DEPTH + "]" * MAX_YAML_DEPTH
    assert parse_yaml(text) == json.loads(text)


def test_a_deep_footprint_in_quotes_is_named(cli):
    code, _, error = cli("sim", "doorway", "--set", f"footprint='{'[' * 5000}{']' * 5000}'")
    assert code == 2 and "footprint" in error and "recursion" not in error


def write_floor_plan(rows, columns):
    """Centimetre cells: a wall at x = 2 m, and slanted walls beyond it, which are all steps."""
    pixels = np.full((rows, columns), 254, np.uint8)
    pixels[:, 200:210] = 0
    for start in range(300, columns - rows // 2, 130):
        pixels[np.arange(rows), start + np.arange(rows) // 2] = 0
    Image.fromarray(pixels).save("plan.pgm")
    Path("plan.yaml").write_text("{image: plan.pgm, resolution: 0.01, origin: [0, 0, 0]}")
    Path("run.yaml").write_text(
        "robot: {robot_radius: 0.3, steering: false}\nstart: [1.2, 1, 0]\ngoal: [4, 1]\n"
        "time_limit: 3\nobstacles: {map: plan.yaml, polygons: [[[0, 0], [0.2, 0], [0, 0.2]]]}"
    )


def test_a_floor_plan_of_31_megapixels_runs(cli):
    write_floor_plan(5000, 6200)  # 67,500 rectangles
    code, out, _ = cli("sim", "run.yaml", "--json")
    summary = json.loads(out)
    assert code == 0 and not summary["contact"]
    assert summary["final_pose"][0] == pytest.approx(2.0 - 0.3 - 0.05, abs=0.02)


def test_a_plan_beyond_the_limit_blames_the_map(cli, monkeypatch):
    write_floor_plan(200, 600)
    monkeypatch.setattr(_scenario, "MAX_MAP_BLOCKS", 100)
    assert "obstacles.map: its occupied cells make 201 rectangles" in cli("sim", "run.yaml")[2]
