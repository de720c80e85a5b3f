import numpy as np
import pytest

from polytope_cbf.report._page import facts
from polytope_cbf.report._traces import traces
from polytope_cbf.sim._run import run
from polytope_cbf.sim._scenario import load_planar, planar_scenario, read_scenario
from polytope_cbf.sim._spatial import run_spatial, spatial_scenario


@pytest.mark.parametrize("overrides", [{}, {"mode": "paper"}, {"steering": False}])
@pytest.mark.parametrize(("formulation", "least"), [("reduced", 0.0149), ("dual", 0.014)])
def test_the_sofa_goes_round_the_corner(formulation, least, overrides):
    summary = run(load_planar("sofa", overrides | {"formulation": formulation})).summary
    assert summary["reached"] and summary["final_pose"][0] > 4 and summary["time"] <= 35
    assert summary["min_clearance"] >= least


def test_the_report_says_how_far_from_its_goal_the_sofa_ends():
    outcome = dict(facts(run(load_planar("sofa"))))["Outcome"]
    assert "ended 2.5 m from the goal" in outcome and "reached" not in outcome


def test_without_the_filter_the_sofa_hits_the_wall():
    summary = run(load_planar("sofa"), filtered=False).summary
    assert summary["contact"] and not summary["reached"]


def test_the_papers_controller_passes_its_waypoints_above_its_limit():
    path, content = read_scenario("sofa")
    paper = {"formulation": "dual", "mode": "paper", "clf_row": True}
    recording = run(
        planar_scenario(path, content | {"goal_tolerance": 0.1, "time_limit": 30}, paper)
    )
    poses = np.array(recording.log.poses)[:, 0]
    assert poses[[500, 1000]] == pytest.approx(
        np.array([(0.21, 4.49, 0.70), (2.46, 5.87, -0.79)]), abs=0.1
    )
    assert poses[1500, 0] == pytest.approx(5.14, abs=0.15)
    found = traces(recording.barrier, recording.log, recording.margin)
    assert (found.bound >= found.limit - 1e-5).all() and found.h.shape[1] == 6
    assert np.median(np.abs(found.rate - found.bound)) < 1e-5


def test_the_planner_arrives_where_the_clf_deadlocks():
    path, content = read_scenario("sofa-planned")
    assert run(planar_scenario(path, content, {})).summary["reached"]
    stuck = run(planar_scenario(path, content | {"controller": "clf"}, {"mode": "paper"}))
    assert not stuck.summary["contact"] and stuck.summary["final_pose"][0] < 2
    assert np.ptp(np.array(stuck.log.poses[-1000:])[:, 0, :2], axis=0).max() < 0.1


def test_the_box_turns_through_the_window():
    scenario = spatial_scenario(*read_scenario("window"), {})
    summary = run_spatial(scenario).summary
    assert summary["reached"] and summary["min_clearance"] >= 0.02
    assert run_spatial(scenario, filtered=False).summary["contact"]


def test_the_sofas_turn_does_not_chatter():
    turns = np.array(run(load_planar("sofa")).log.commands)[:, 2]
    signs = np.sign(turns[np.abs(turns) > 0.02])
    assert (signs[1:] != signs[:-1]).sum() <= 2 and np.abs(np.diff(turns)).sum() < 3.0
