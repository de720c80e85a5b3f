"""The terrain trial can fail, and its scenes are what they claim to be."""

import math

import numpy as np
import pytest

from polytope_cbf.sim._ground import Ground
from polytope_cbf.sim._judge_ground import edges
from polytope_cbf.sim._random_ground import HAZARDS, SLOPES, Site
from polytope_cbf.sim.trials._terrain import careful, episode


@pytest.mark.parametrize("scene", range(len(HAZARDS)))
def test_with_no_filter_the_hostile_driver_meets_an_edge_in_view(scene):
    outcome = episode(4 * scene + scene % 4, filtered=False)
    assert outcome.failed and outcome.verdict.speed > 0.3


def test_an_edge_under_the_lidars_lowest_ring_is_not_held_against_the_filter():
    outcome = episode(149, filtered=False)
    assert outcome.verdict.mishap.fell and not outcome.failed


@pytest.mark.parametrize("name", SLOPES)
def test_the_careful_drivers_way_is_within_the_limits(name):
    for seed in range(10):
        site = Site(np.random.default_rng(seed), 0.0, 2.0, 0.05, 0.15)
        ground = Ground(SLOPES[name](site))
        x, y = np.mgrid[0 : site.aim + 3 : 0.05, -0.5:0.51:0.05]
        assert 0.01 < np.hypot(*np.gradient(ground.height(x, y), 0.05)).max() <= 0.1501


def test_many_low_things_are_just_3_cm_over_the_step_on_a_ramp_too():
    jumps = []
    for seed in range(20):
        site = Site(np.random.default_rng(seed), 0.0, 2.0, 0.05, 0.15)
        found = edges(Ground(site.things_on_ramp()), (-20, -20, 20, 20), 0.001)
        jumps += list(found.top - found.foot)
    assert min(jumps) == pytest.approx(0.08, abs=1e-4)
    assert 0.3 < np.isclose(jumps, 0.08, atol=1e-4).mean() < 0.7


def test_a_robot_that_is_held_back_does_not_finish():
    passage = careful(0, {"max_velocity": [0.2, 0.0, 1.0], "rate": 10})
    assert passage.failed and passage.ratio == math.inf and 0.0 < passage.done < 0.7


def test_ground_that_has_risen_while_the_wheels_went_down_unseen_is_kept_clear_of():
    assert episode(1669).verdict is None
