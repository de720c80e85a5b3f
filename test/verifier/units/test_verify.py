import copy
import math

import numpy as np
import pytest
from pytest import approx
from support.verifying import (
    BODY,
    PAD,
    RATES,
    base,
    box,
    counted,
    exactly,
    parts,
    room,
    state,
    up_to,
    world,
)

from polytope_cbf.geometry._plane import frame_of_pose
from polytope_cbf.geometry._twist import ZERO, Twist
from polytope_cbf.verifier import _verify
from polytope_cbf.verifier._commands import Hold
from polytope_cbf.verifier._verify import Actuators, verify
from polytope_cbf.verifier._world import (
    FAULT,
    MOVER,
    OBSTACLE,
    PASSED,
    SAFE,
    STEADY,
    UNSEEN,
    ZONE,
    Drift,
    Lattice,
    Robot,
    SpeedZones,
)

ROBOT = Robot(parts(BODY), 0.54, RATES, 0.1, 2.0, STEADY)
AHEAD, TENTH, STATED = Twist(1.0, 0.0, 0.0), Hold(0.1, 0.1, 0.0), exactly(base(0.1))
STOP = 0.5 + 0.1 + 0.1 + 0.25  # m: the nose, the delay, the hold and the braking


def verdict(
    scene, stated=STATED, plausible=None, hold=TENTH, robot=ROBOT, twist=AHEAD, space=None, **known
):
    bases = Actuators(stated, plausible or stated)
    return verify(robot, state(twist, **known), bases, scene, twist, hold, space or room())


def stops_at(x, **more):
    """Whether a point may lie that far ahead, and no nearer."""
    return (
        verdict(world([(x + 2e-4, 0)]), **more) == PASSED != verdict(world([(x - 2e-4, 0)]), **more)
    )


def test_it_says_safe_or_which_obstacle_and_when():
    assert verdict(world()) == (SAFE, -1, math.inf) and stops_at(STOP + 0.05 + PAD)
    pose = frame_of_pose(10.0, 20.0, math.pi / 2)
    found = verdict(world([(0, 0), (10.0, 20.7 + PAD)]), pose=pose)
    assert (
        found == approx((OBSTACLE, 1, 0.15))
        and len({SAFE, OBSTACLE, MOVER, UNSEEN, ZONE, FAULT}) == 6
    )


def test_it_changes_nothing_but_its_room_and_does_not_care_what_was_there():
    scene, dirty = world([(0.9, 0)], shapes=parts(box(0, 0.23, 1, 1))), room()
    before, first = copy.deepcopy(scene), verdict(scene, up_to(base(0.1)))
    for rows in (*dirty.near, dirty.walls, dirty.tube, dirty.edges, dirty.cells):
        rows.view(np.uint8)[:] = 0x41
    assert verdict(scene, up_to(base(0.1)), space=dirty) == first != PASSED
    assert all(np.array_equal(a, b) for a, b in zip(scene[:6], before[:6], strict=True))


def test_a_base_that_is_slower_than_stated_is_conceded_five_millimetres():
    assert stops_at(STOP + 0.1 + 0.05 + PAD - 0.005, plausible=exactly(base(0.2)))


def test_an_overrun_may_cost_half_the_margin():
    assert stops_at(STOP + 0.2 + 0.5 * (0.05 + PAD), hold=Hold(0.1, 0.1, 0.3))


def test_only_the_claims_that_add_something_are_proved(monkeypatch):
    claims = counted(monkeypatch, _verify, "_prove")
    assert verdict(world(), hold=Hold(0.1, 0.1, 0.05)) == PASSED and len(claims) == 1


def test_the_worst_of_walkers_meets_only_the_stated_base():
    def cause(x, **more):
        walker = world(shapes=parts([(x, 0)], moving=True, vx=-1.0))
        return verdict(walker, robot=ROBOT._replace(drift=Drift(1.0, 0.0)), **more).cause

    edge = STOP + 0.05 + PAD + 2 * 0.7
    assert cause(edge - 1e-3) == MOVER
    assert cause(edge + 1e-3, plausible=exactly(base(0.2)), hold=Hold(0.1, 0.1, 0.2)) == SAFE


def test_a_mover_is_too_near_if_it_could_arrive_within_three_holds():
    def backs_off(gap):
        walker = world(shapes=parts([(0.5 + gap, 0)], moving=True, vx=0.001))
        robot, slow = ROBOT._replace(drift=Drift(0.0, 2.0)), exactly(base(0.05, 0.1))
        return verdict(walker, slow, robot=robot, twist=Twist(-0.3, 0, 0)) == PASSED

    assert backs_off(0.05 + 0.45**2 - 0.002) and not backs_off(0.05 + 0.45**2 + 0.002)


def test_the_overrun_is_met_by_a_steady_mover():
    def cause(x):
        walker = world(shapes=parts([(x, 0)], moving=True, vx=-1.0))
        return verdict(walker, hold=Hold(0.1, 0.1, 0.3)).cause

    edge = STOP + 0.2 + 0.5 * (0.05 + PAD) + 0.9
    assert (cause(edge - 1e-3), cause(edge + 1e-3)) == (MOVER, SAFE)


def test_it_may_not_back_into_the_unknown():
    ahead = Lattice(np.ones((1, 9, 40)), np.array([-1]), -0.4, -0.4, 0.1, 0.0)
    assert verdict(world(seen=ahead), twist=Twist(-1.0, 0.0, 0.0)).cause == UNSEEN


def test_a_mover_is_looked_for_as_far_back_as_the_pose_is_old():
    leaving = world(shapes=parts([(9.53, 0)], moving=True, vx=10.0))
    assert verdict(leaving, twist=Twist(0.01, 0, 0), age=0.9).cause == MOVER


def test_what_it_cannot_judge_is_a_fault():
    assert verdict(world([(math.nan, 0)])) == (FAULT, 0, 0.0)
    assert verdict(world(), space=room(samples=9)) == (FAULT, -1, 0.0)
    assert verdict(world([(0.5, 0)]), exactly(base()), twist=ZERO) == PASSED


def cells_tried(monkeypatch, bounds, fails):
    """With a sweep that fails on the ranges that `fails` picks, from a later pair each time."""
    rollouts, searches, tried = (
        counted(monkeypatch, _verify, "roll_out"),
        counted(monkeypatch, _verify, "find_near"),
        [],
    )

    def sweep(_, near, pair):
        tried.append((*rollouts[-1][2], pair))
        return ((OBSTACLE, 0, 0.0), pair + 1) if fails(*tried[-1]) else (PASSED, 0)

    monkeypatch.setattr(_verify, "first_in_the_way", sweep)
    passed = verdict(world(), bounds) == PASSED
    assert len(searches) == 1
    return passed, np.array(tried)


def test_the_wider_range_is_halved_until_every_cell_passes(monkeypatch):
    bounds = up_to(base(0.07, 0.05))._replace(longest_lag=0.08, quickest=base(0.01, 0.01))
    passed, tried = cells_tried(monkeypatch, bounds, lambda *cell: cell[4] < 2)
    assert passed and tried == approx(
        np.array(
            [
                (0.01, 0.11, 0.01, 0.08, 0),
                (0.06, 0.11, 0.01, 0.06, 1),
                (0.085, 0.11, 0.01, 0.035, 2),
                (0.06, 0.085, 0.01, 0.06, 2),
                (0.01, 0.06, 0.01, 0.08, 1),
                (0.01, 0.06, 0.045, 0.08, 2),
                (0.01, 0.06, 0.01, 0.045, 2),
            ]
        )
    )


@pytest.mark.parametrize(
    ("delay", "lag", "cells"), [(0.5, 0.0, 7), (0.0081, 0.0, 3), (0.0079, 0.0, 2)]
)
def test_it_refuses_when_a_cell_that_cannot_be_split_fails(monkeypatch, delay, lag, cells):
    passed, tried = cells_tried(monkeypatch, up_to(base(delay, lag)), lambda *_: True)
    assert not passed and len(tried) == cells


def test_it_refuses_when_its_tubes_are_used_up(monkeypatch):
    passed, tried = cells_tried(monkeypatch, up_to(base(0.5)), lambda *cell: cell[4] < 4)
    assert not passed and len(tried) == 16


def test_splitting_keeps_the_axes_in_step_through_a_turn():
    turn, point = Twist(1.0, 0.0, 1.0), ROBOT._replace(body=parts([(0, 0)]), radius=0.01)
    pivot, bounds = world([(0, 1)], margin=0.99), exactly(base(0.2))._replace(quickest=base(0.0))
    assert verdict(pivot, bounds, hold=Hold(0.02, 0.02, 0.0), robot=point, twist=turn) == PASSED


@pytest.mark.parametrize(("share", "passes"), [(0.999, True), (1.001, False)])
def test_the_speed_limits_go_by_the_slowest_base_and_a_soft_stop(share, passes):
    slow, braking = exactly(base(0.3)), 0.25 / 0.85
    edge = 0.5 + 0.3 + (0.18 + braking) / share
    times = np.full((1, 9, 40), 1.0)
    lattice = Lattice(times, np.array([-1]), edge + 0.2 - 4.0, -0.4, 0.1, 0.0)
    assert verdict(world(seen=lattice), plausible=slow) == (PASSED if passes else (UNSEEN, -1, 0.3))
    zones = SpeedZones(*parts([(edge + 0.2 + 0.055, 0)]), np.array([1e-3]))
    assert verdict(world(zones=zones), plausible=slow) == (PASSED if passes else (ZONE, 0, 0.3))
