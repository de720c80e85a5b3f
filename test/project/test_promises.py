"""Programs written for a release, and files stored with one, work in every later one."""

import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import interface
from support import messages as m
from support.incidents import opened

from polytope_cbf import Pipeline
from polytope_cbf.cli._main import main
from polytope_cbf.pipeline._settings import flatten, node_sections, read_params
from polytope_cbf.sim._scenario import read_scenario

RELEASES = Path(__file__).parents[1] / "released"


def each(pattern):
    files = sorted(RELEASES.glob(f"*/{pattern}"))
    assert files
    return pytest.mark.parametrize("file", files, ids=lambda f: str(f.relative_to(RELEASES)))


def public(arguments):
    return [one for one in arguments if not one.split()[1].startswith("_")]


@each("interface.json")
def test_names_take_the_same_arguments(file):
    now = interface.describe()["names"]
    for name, arguments in json.loads(file.read_text())["names"].items():
        was, takes = public(arguments), public(now[name])
        by_place = [one for one in was if one.startswith("positional")]
        assert takes[: len(by_place)] == by_place and set(was) <= set(takes), name
        assert all("=" in one for one in set(now[name]) - set(arguments)), name


@each("interface.json")
def test_parameters_keep_their_defaults_and_take_what_they_took(file):
    now = interface.describe()["parameters"]
    for name, was in json.loads(file.read_text())["parameters"].items():
        (kind, low, high, live), (new_kind, new_low, new_high, new_live) = (
            was["spec"],
            now[name]["spec"],
        )
        assert (now[name]["default"], new_kind) == (was["default"], kind), name
        assert new_low <= low and high <= new_high and new_live >= live, name
        assert set(was.get("choices", ())) <= set(now[name].get("choices", ())), name


@each("interface.json")
@pytest.mark.parametrize("part", ["flags", "launch_arguments"])
def test_flags_and_launch_arguments_remain(file, part):
    assert set(json.loads(file.read_text())[part]) <= set(interface.describe()[part])


@each("programs/*.py")
def test_a_documented_program_prints_the_same(file, capsys, registries):
    runpy.run_path(str(file), run_name="__main__")
    printed, saved = capsys.readouterr().out, file.with_suffix(".txt")
    if saved.exists():  # a long run, whose last digit depends on the solver's version
        found, expected = (re.findall(r"-?\d+\.\d*", text) for text in (printed, saved.read_text()))
        assert np.array(found, float) == pytest.approx(np.array(expected, float), abs=0.02)
        assert printed.split()[-1] == saved.read_text().split()[-1]
    else:
        assert printed.splitlines() == re.findall(r"print\(.*\)  # (.*)", file.read_text()) != []


def test_the_released_way_to_add_a_sensor_and_a_model_drives_a_robot(registries):
    for name in ("architecture_1.py", "architecture_2.py"):
        runpy.run_path(str(RELEASES / "33a4ae8/programs" / name))
    pipeline = Pipeline({"robot_radius": 0.3, "model": "side_loader", "obstacles.type": "beacon"})
    at = m.new(
        "geometry_msgs/PointStamped", header=m.header(1, "odom"), point=m.vector(2, kind="Point")
    )
    pipeline.on_odometry(m.odometry(1), 1)
    pipeline.on_nominal(m.twist(vy=0.5), 1)
    pipeline.on_reading("obstacles", at, 1)
    result = pipeline.step(1)
    assert result.clearance == pytest.approx(1.6) and result.command[1] > 0


@each("parameters/*.yaml")
def test_a_stored_parameter_file_opens_whole(file):
    (stored,) = node_sections(yaml.safe_load(file.read_text())).values()
    assert read_params(file) == stored
    config = Pipeline(stored).config
    used = (
        vars(config.filter)
        | vars(config.node)
        | flatten({k: vars(s) for k, s in config.sources.items()})
    )
    for name in stored.keys() & used.keys():
        assert np.array_equal(used[name], stored[name]), name
    assert all("." in name or name == "use_sim_time" for name in stored.keys() - used.keys())


@each("scenarios/*.yaml")
def test_a_stored_scenario_opens_whole_and_runs(file, capsys, tmp_path):
    stored = yaml.safe_load(file.read_text())
    assert read_scenario(str(file))[1] == stored
    shortened = {} if "urdf" in stored else {"time_limit": 1}  # those have no such key
    (tmp_path / "short.yaml").write_text(yaml.safe_dump(stored | shortened))
    assert main(["sim", str(tmp_path / "short.yaml"), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert {"reached", "contact", "min_clearance", "time", "final_pose"} <= summary.keys()
    assert not summary["contact"] and summary["final_pose"] != stored.get("start")


@each("incidents/*.mcap")
def test_a_stored_incident_opens_whole_and_replays(file, capsys, tmp_path, monkeypatch):
    """Its checkpoint is another version's, so the replay starts from its messages."""
    stored, incident = json.loads(file.with_suffix(".json").read_text()), opened(file)
    steps = list(incident.replayed({}))
    assert (incident.trigger, incident.params) == (stored["trigger"], stored["params"])
    assert (len(steps), incident.readings) == (stored["steps"], stored["readings"])
    assert steps[-1].result.cause == steps[-1].recorded.cause == stored["last_cause"]
    assert steps[-1].result.command == pytest.approx(steps[-1].recorded.command, abs=0.05)
    monkeypatch.chdir(tmp_path)
    assert main(["replay", str(file), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["incident"]["reason"] == stored["reason"] and summary["intervention_list"]
    assert not (tmp_path / stored["params"]["incident_dir"]).exists()
