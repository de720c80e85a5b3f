"""A few seeds of each trial that the benchmarks run in full."""

import numpy as np
import pytest

from polytope_cbf.sim import _recorded_crowds as recorded_crowds
from polytope_cbf.sim.trials import _barn as barn
from polytope_cbf.sim.trials import _crowds as crowds
from polytope_cbf.sim.trials import _deadlock as deadlock
from polytope_cbf.sim.trials import _doorway as doorway
from polytope_cbf.sim.trials import _hostile as hostile
from polytope_cbf.sim.trials import _spatial as spatial
from polytope_cbf.sim.trials import _swap as swap


@pytest.mark.parametrize(("formulation", "count"), [("reduced", 150), ("dual", 12)])
def test_a_hostile_driver_cannot_break_the_margin(formulation, count):
    runs = np.array([hostile.episode(seed, {"formulation": formulation}) for seed in range(count)])
    assert (runs[:, 0] >= runs[:, 1] - 1e-3).all()
    assert runs[:, 2].mean() > 1.5 and not runs[:, 3].any()


@pytest.mark.parametrize("seed", [831, 2430, *range(20)])
def test_a_base_with_less_delay_than_stated_is_followed(seed):
    least, margin, _, _ = hostile.episode(seed, early=True)
    assert least >= margin


def test_a_car_whose_rows_leave_only_rest_brakes_with_no_fault():
    least, margin, _, faults = hostile.episode(8188)
    assert least >= margin and not faults


def test_the_same_driver_crashes_the_plain_controller():
    assert sum(hostile.episode(seed, {"mode": "paper"})[0] <= 0 for seed in range(10)) >= 3


def forest(seed):
    """Posts on a grid, less a winding lane, and a path that keeps to one side of it."""
    rng = np.random.default_rng(seed)
    posts = np.mgrid[-1.5:1.6:0.15, 1:6:0.15].reshape(2, -1).T
    lane = np.column_stack([[0, *rng.uniform(-0.5, 0.5, 4), 0], np.linspace(0, 7.5, 6)])
    posts = posts[np.abs(posts[:, 0] - np.interp(posts[:, 1], *lane.T[::-1]) - 0.2) > 0.48]
    posts = posts[rng.uniform(size=len(posts)) < 0.5]
    return np.column_stack([posts, np.full(len(posts), 0.075)]), lane


@pytest.mark.parametrize(("speed", "guard"), [(1.0, "filter"), (2.0, "filter")])
def test_it_gets_through_clutter_that_crashes_the_follower(speed, guard):
    worlds = [forest(seed) for seed in range(30)]
    assert sum(barn.drive(*world, speed, "none")[1] for world in worlds[:5]) >= 3
    arrived, touched, _ = np.array([barn.drive(*world, speed, guard) for world in worlds]).T
    # Steering is local, and at 2 m/s it wedges the robot in about one world in a hundred.
    assert arrived.sum() >= len(worlds) - (speed > 1.0) and not touched.any()


@pytest.mark.parametrize("outline", ["", [(0.25, 0), (0, 0.25), (-0.25, 0), (0, -0.25)]])
def test_a_robot_with_no_flat_side_gets_through_too(outline):
    shape = {"footprint": outline, "robot_radius": 0.25}
    assert [barn.drive(*forest(seed), 1.0, "filter", shape)[:2] for seed in range(10)] == [
        (True, False)
    ] * 10


def test_it_gets_through_clutter_on_a_noisy_laser_alone():
    runs = np.array([barn.drive(*forest(seed), 1.0, "laser") for seed in range(20)])
    assert runs[:, 0].mean() >= 0.95 and not runs[:, 1].any()


@pytest.mark.parametrize(("formulation", "count"), [("reduced", 20), ("dual", 3)])
def test_it_passes_the_door(formulation, count):
    runs = np.array([doorway.attempt(seed, {"formulation": formulation}) for seed in range(count)])
    assert runs[:, 0].mean() >= 0.95 and runs[:, 1].min() >= 0.01


def test_it_crosses_a_crowd_without_fault():
    rng, times = np.random.default_rng(0), np.arange(0, 24, 0.4)
    tracks = []
    for person in range(25):
        steps = 0.4 * (
            rng.choice([-1.2, 1.2]) * np.array([1, 0]) + rng.normal(0, 0.15, (len(times), 2))
        )
        track = np.cumsum(steps, axis=0) - steps.sum(axis=0) / 2 + rng.uniform(-3, 3, 2)
        tracks += [
            (t + 1.5 * person, person, *point) for t, point in zip(times, track, strict=True)
        ]
    walks = recorded_crowds.strides(np.array(tracks))
    assert sum(crowds.crossing(walks, seed, None)[2] for seed in range(16)) >= 3
    runs = np.array([crowds.crossing(walks, seed, {}) for seed in range(16)])
    assert runs[:, 0].all() and not runs[:, 2].any()


@pytest.mark.parametrize("coordination", ["decentralised", "centralised"])
def test_eight_robots_swap_places(coordination):
    for reached, contact, least, _ in (swap.swap(seed, coordination) for seed in range(2)):
        assert reached and not contact and least >= 0.05


def test_a_hostile_flyer_keeps_the_margin():
    runs = np.array([spatial.episode(seed) for seed in range(8)])
    assert spatial.MARGIN - 1e-3 <= runs[:, 0].min() < spatial.MARGIN + 0.005
    assert not runs[:, 2].any()


def test_the_planner_arrives_from_random_starts():
    assert [deadlock.attempt(seed, "sofa-planned")[:2] for seed in range(3)] == [(True, False)] * 3
