import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from polytope_cbf.cli import _commands
from polytope_cbf.sim._scenario import BUILT_IN

SCENARIO = (
    "robot: {robot_radius: 0.2}\nobstacles: {csv: world.csv}\nstart: [0, 0, 0]\ngoal: [2, 0]\n"
)
WORLD = "x,y,radius\n1,0.6,0.25\n1.5,-2,0.5\n"


def save(scenario=SCENARIO, world=WORLD, encoding="utf-8"):
    Path("run.yaml").write_bytes(scenario.encode(encoding))
    Path("world.csv").write_bytes(world.encode(encoding))


def test_the_scenarios_are_listed(cli):
    assert {line.split()[0] for line in cli("sim")[1].splitlines()} >= {
        "sofa",
        "window",
        "table",
        "swap",
        "sofa-planned",
    }


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_scenario_arrives_and_is_drawn(cli, name):
    code, out, _ = cli("sim", name, "--json", "--report", "out.html")
    summary = json.loads(out)
    assert code == 0 and summary["reached"] and not summary["contact"]
    assert summary.keys() >= {"min_clearance", "time", "final_pose"}
    page = Path("out.html").read_text()
    assert page.count("data:image/png") >= 4 and "://" not in page


def test_set_overrides_a_setting(cli):
    save()
    assert (
        json.loads(cli("sim", "run.yaml", "--json", "--set", "margin=0.3")[1])["min_clearance"]
        >= 0.3
    )
    assert not list(Path().glob("*.html"))


@pytest.mark.parametrize(
    ("world", "encoding"),
    [
        (WORLD, "utf-8-sig"),
        (WORLD.replace("\n", "\r\n"), "utf-16"),
        (WORLD.replace(",", ";").replace(".", ","), "cp1252"),
        (WORLD.replace(",", "\t") + "\t\t\n", "utf-8"),
        ('"Radius", "X", "Y"\n0.25, 1, 0.6\n', "utf-8"),
        ("1 0.6 0.25", "utf-8"),
    ],
)
def test_files_as_people_save_them_give_the_clean_result(cli, world, encoding):
    save(world=world, encoding=encoding)
    assert json.loads(cli("sim", "run.yaml", "--json")[1])["min_clearance"] == pytest.approx(
        0.15, abs=1e-4
    )


def test_a_map_is_a_world(cli):
    Image.fromarray(np.array([[0, 255]], dtype=np.uint8)).save("map.png")
    Path("map.yaml").write_text("image: map.png\nresolution: 0.5\norigin: [1, 0.3, 0]\n")
    save(SCENARIO.replace("csv: world.csv", "map: map.yaml"))
    assert json.loads(cli("sim", "run.yaml", "--json")[1])["min_clearance"] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("scenario", "world", "words"),
    [
        (SCENARIO.replace("start", "strat"), WORLD, ["strat", "did you mean start"]),
        (SCENARIO.replace("[0, 0, 0]", "[0, 0]"), WORLD, ["start", "3 numbers"]),
        (SCENARIO.replace("0.2", "-1"), WORLD, ["robot.robot_radius", "-1"]),
        (SCENARIO.replace("goal: [2, 0]", ""), WORLD, ["goal", "missing"]),
        (SCENARIO + "goal: [1, 1]", WORLD, ["line 5", "goal is given twice"]),
        (SCENARIO + "\tlaser: {}", WORLD, ["line 5", "tabs"]),
        (SCENARIO + "version: 2", WORLD, ["version"]),
        (SCENARIO + "time_limit: 1e9", WORLD, ["time_limit"]),
        (SCENARIO.replace("[2, 0]", "[1e6, 0]") + "path: [[0, 0]]", WORLD, ["goal", "limit"]),
        (SCENARIO.replace("world", "gone"), WORLD, ["obstacles.csv", "gone.csv"]),
        (SCENARIO, WORLD + "1,two,3", ["obstacles.csv", "line 4", "'two'"]),
        (SCENARIO, WORLD + "# a note\n#REF!,1,3", ["obstacles.csv", "line 5", "#REF!"]),
        (SCENARIO, WORLD + "1,5,0,6,0,25", ["obstacles.csv", "line 4"]),
        (SCENARIO, "x,y,diameter\n1,1,1", ["obstacles.csv", "header"]),
        ("", WORLD, ["nothing"]),
        ("a: &a [*a]", WORLD, ["levels"]),
        (
            "dimension: 3\nrobot: {parts: [{A: [[1, 0, 0]], b: [1]}]}",
            WORLD,
            ["robot.parts[0]", "unbounded"],
        ),
    ],
)
def test_a_bad_scenario_gets_one_line_and_code_2(cli, scenario, world, words):
    save(scenario, world)
    code, out, error = cli("sim", "run.yaml", "--json")
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert all(word in error for word in ["run.yaml", *words]), error


def test_names_stay_text_in_the_report(cli):
    save(SCENARIO + "description: '</script><img src=x onerror=alert(1)> {{ 7 * 7 }} $\\bad$'")
    assert cli("sim", "run.yaml")[0] == 0
    page = Path("run-report.html").read_text()
    assert "<img src=x" not in page and "&lt;img src=x" in page and "{{ 7 * 7 }}" in page


def test_only_a_report_is_ever_overwritten(cli):
    save()
    assert [cli("sim", "run.yaml")[0] for _ in range(2)] == [0, 0]
    assert cli("sim", "run.yaml", "--report", "world.csv")[0] == 2
    assert Path("world.csv").read_text() == WORLD


def test_without_ros_the_demo_says_so_and_runs(cli, monkeypatch):
    monkeypatch.setattr(_commands, "_has_ros", lambda: False)
    code, out, error = cli("demo", "--json")
    assert code == 0 and json.loads(out)["reached"] and "in-process" in error


def test_the_demo_ends_at_its_goal(cli, monkeypatch):
    monkeypatch.setattr(_commands, "_has_ros", lambda: False)
    monkeypatch.setattr("polytope_cbf.report._page.figures", lambda _: [])
    assert "reached the goal, no contact" in cli("demo")[1]
    assert "reached the goal" in Path("sofa-report.html").read_text()
