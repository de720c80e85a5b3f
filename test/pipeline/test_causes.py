"""Each changed command says what changed it."""

import math

import numpy as np
import pytest
from support.sensed import drive, laser, robot, room

from polytope_cbf import Obstacles, SafetyFilter, Status
from polytope_cbf.pipeline._interventions import Interventions
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._walkers import as_legs
from polytope_cbf.sim.trials._causes import SCENES, named

HALL, AHEAD = room(-6, -6, 12, 6), (0.5, 0, 0)
RACK = rectangle(-5, 0.4, 11, 1.0)  # it is always the nearest thing, and harmless


def changed(run):
    assert all((one.cause != "none") == one.changed for one in run.results)
    assert all(one.reason for one in run.results if one.changed)
    return [one for one in run.results if one.changed]


def test_a_wall_ahead_is_named_with_its_gap_and_the_margin():
    wall = rectangle(2, -6, 2.1, 0.4)
    results = changed(drive(robot(laser([*HALL, RACK, wall]), steering=False), AHEAD, 6))
    assert {one.cause for one in results} == {"obstacle"}
    assert np.mean([abs(one.cause_position[0] - 2.06) < 0.1 for one in results]) > 0.95
    assert results[-1].reason.startswith("slowed for eye at (2.0")
    assert results[-1].reason.endswith("m away; margin is 0.05 m")


def test_an_oncoming_robot_is_named_and_not_the_rack():
    sensed, body = robot(laser([*HALL, RACK])), rectangle(-0.3, -0.4, 0.3, 0.1)
    sensed.passers_by = lambda time: [Scenery([body + np.array([6 - time, 0])])]
    results = changed(drive(sensed, AHEAD, 3.5))
    assert len(results) > 10 and {one.cause for one in results} == {"mover"}
    assert all("something that moves" in one.limiting_obstacle for one in results)
    assert abs(results[-1].cause_position[0] - 2.3) < 0.3 > abs(results[-1].cause_position[1])


def test_someone_who_stands_is_not_said_to_move():
    legs = as_legs(np.array([[1.5, 0.0]]), np.array([[1e-3, 0.0]]), np.array([0.0]))
    results = changed(drive(robot(laser(HALL, legs), steering=False), (0.15, 0, 0), 8))
    said = {one.reason[:42] for one in results if one.cause == "mover"}
    assert said == {"slowed for what may be a person who stands"}


def test_a_pillar_across_the_seam_of_a_scan_is_no_pair_of_legs():
    sensed = robot(laser(HALL, [(-0.9, 0.0, 0.15)]))
    drive(sensed, (0, 0, 0), 1)
    assert not len(sensed.pipeline.movers)


def test_steering_names_what_it_goes_round():
    results = changed(drive(robot(laser(HALL, [(2, 0.1, 0.05)])), AHEAD, 7))
    steered = [one for one in results if one.cause == "steering" and one.cause_position]
    assert steered and all(math.dist(one.cause_position, (2.06, 0.1)) < 0.15 for one in steered)


def test_unseen_space_is_placed():
    last = changed(drive(robot(laser(HALL, degrees=180.0)), (-0.5, 0, 0), 1))[-1]
    assert last.cause == "unseen" and -0.45 < last.cause_position[0] < -0.25


@pytest.mark.parametrize(
    ("status", "cause"), [(Status.STOPPED, "stop"), (Status.STALE_INPUT, "fault")]
)
def test_a_stop_and_a_fault_have_no_place(status, cause):
    result = SafetyFilter.from_params({"robot_radius": 0.3}).brake(status, "why")
    assert (result.cause, result.cause_position, str(result.cause)) == (cause, None, cause)


def test_a_polygon_is_placed_at_its_nearest_point():
    safety = SafetyFilter.from_params({"robot_radius": 0.3})
    wall = Obstacles([rectangle(0.352, -1, 3, 9)])
    result = safety.step((0, 0, 0), None, (0.1, 0, 0), wall)
    assert result.cause == "obstacle" and result.cause_position == pytest.approx((0.352, 0))


def test_a_polygon_is_placed_where_the_body_meets_it_and_not_by_the_origin():
    outline = [[-0.2, -0.2], [1, -0.2], [1, 0], [0.2, 0], [0.2, 0.2], [-0.2, 0.2]]
    safety = SafetyFilter.from_params({"footprint": outline, "steering": False})
    hook = Obstacles([[(1.052, -0.1), (2, -0.1), (0, 0.9), (0, 0.6)]])
    result = safety.step((0, 0, 0), None, (0.1, 0, 0), hook)
    assert result.cause == "obstacle" and math.dist(result.cause_position, (1, 0)) < 0.1


def test_a_slide_along_a_wall_is_a_few_interventions_and_a_block_is_timed():
    sensed, tally = (
        robot(laser([*HALL, RACK, rectangle(4, -6, 4.1, 1)]), (0, 0, 0.2)),
        Interventions(),
    )
    for k, result in enumerate(drive(sensed, (0.5, 0, 0.1), 14).results):
        tally.note((0.5, 0, 0.1), result, 0.02 * k)
    assert tally.counts["obstacle"] >= 1 and tally.counts.total() <= 5
    assert 2 < tally.held_for(14.0) < 6


@pytest.mark.parametrize("seed", range(len(SCENES)))
def test_the_true_cause_is_named_and_placed_beside_a_nearer_rack(seed):
    _, count, right = named(seed)
    assert right >= 0.95 * count > 10
