import math
import time

import numpy as np
import pytest
from support.driving import ROBOT

from polytope_cbf import Obstacles
from polytope_cbf._schema import build
from polytope_cbf.control._obstacles import merge
from polytope_cbf.control._settings import Settings
from polytope_cbf.nominal._navigator import Navigator
from polytope_cbf.nominal._planner import NoPathError, _Search, plan, warm_up
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._run import run
from polytope_cbf.sim._scenario import BUILT_IN, planar_scenario

SETTINGS = build(Settings, ROBOT)
BAY = [[(-1, 0.5), (1, 0.5), (1, -0.5), (-1, -0.5), (-1, -0.6), (1.1, -0.6), (1.1, 0.6), (-1, 0.6)]]
CELL = [rectangle(-1, 1, 1, 1.3), rectangle(-1, -1.3, 1, -1), rectangle(1, -1.3, 1.3, 1.3)]


def scenario(model, polygons, **keys):
    content = {
        "robot": ROBOT | {"model": model, "min_turning_radius": 0.8},
        "obstacles": {"polygons": [np.array(p).tolist() for p in polygons]},
        "start": [0, 0, 0],
        "goal": [3, 0, 1.57],
        "controller": "planner",
    }
    return planar_scenario(BUILT_IN["sofa"], content | keys, {})


@pytest.mark.parametrize("model", ["diff_drive", "omni", "ackermann"])
def test_it_reverses_out_of_a_bay_and_goes_round(model):
    recording = run(scenario(model, BAY))
    assert recording.summary["reached"] and recording.summary["min_clearance"] >= 0.05
    assert min(command[0] for command in recording.log.commands) < -0.1


def test_with_no_path_it_says_so_and_stays_still():
    recording = run(scenario("diff_drive", [*CELL, rectangle(-1.3, -1.3, -1, 1.3)]))
    assert not recording.summary["reached"] and not np.any(recording.log.commands)
    assert "no path" in recording.notes[0]


def test_it_gives_up_at_its_time_limit():
    with pytest.raises(NoPathError, match="none found in"):
        plan(SETTINGS, Obstacles(BAY), (0, 0, 0), (3, 0), 0.1, 1e-6)


def test_it_plans_again_when_it_is_blocked():
    seen = [Obstacles()]
    navigator = Navigator(SETTINGS, lambda: seen[0], (3, 0), 0.2, math.inf)
    assert [navigator((0, 0, 0))[0] > 0 for _ in range(2)] == [False, True]
    seen[0] = Obstacles([rectangle(0.6, -0.5, 1, 0.5)])
    for _ in range(30):
        navigator((0, 0, 0), blocked=True)
    assert len(navigator.planning_times) == 2 and np.abs(navigator.path[:, 1]).max() > 0.8


def test_the_room_round_a_mover_does_not_close_a_corridor():
    walls = Obstacles([rectangle(-30, 0.4, 30, 1), rectangle(-30, -1, 30, -0.4)])
    mover = Obstacles(circles=[(2, 0.4, 0.5)], circle_velocities=[(0.5, 0)])
    with pytest.raises(NoPathError):
        plan(SETTINGS, merge({"a": walls, "b": mover}), (0, 0, 0), (4, 0), 0.1, 0.3)
    mover._parts["guessed"] = True  # as a laser's is, whose returns are obstacles too
    found = plan(SETTINGS, merge({"a": walls, "b": mover}), (0, 0, 0), (4, 0), 0.1, math.inf)
    assert math.dist(found.poses[-1, :2], (4, 0)) <= 0.1


def test_time_spent_waiting_for_the_processor_does_not_count(monkeypatch):
    estimate, waits = _Search.estimate, [0.6]
    warm_up(SETTINGS)

    def held_up(*arguments):
        time.sleep(waits.pop() if waits else 0.0)
        return estimate(*arguments)

    monkeypatch.setattr(_Search, "estimate", held_up)
    assert len(plan(SETTINGS, Obstacles(), (0, 0, 0), (0.5, 0), 0.1, 0.5).moves) and not waits
