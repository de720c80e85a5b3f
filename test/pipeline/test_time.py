"""Steps that come late, limits that change on the way, and a base that stands when told to go."""

import itertools

import numpy as np
import pytest
from support.driving import make, wall
from support.sensed import Run, drive, laser, robot, room

from polytope_cbf import Obstacles, Status
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim.trials import _hostile as hostile
from polytope_cbf.sim.trials import _hostile_sensed as hostile_sensed

HALL = room(-3, -3, 8, 3)


def drive_late(sensed, nominal, gaps, seconds):
    poses, results = [sensed.plant.pose], []
    while sensed.plant.time < seconds:
        results.append(sensed.filtered(nominal))
        sensed.plant.send(results[-1].command)
        poses += sensed.plant.advance(next(gaps))
    return Run(np.array(poses), None, results, sensed.pipeline.config.filter.shape.outline)


def fast_robot(speed, accel=1.0, **more):
    rates = [accel, accel, 2.0]
    limits = {"max_velocity": [speed, 0, 1], "max_accel": rates, "steering": False} | more
    return robot(laser(HALL, noise=0.0), drifts=False, plant=Plant((0, 0, 0), 0.1, rates), **limits)


@pytest.mark.parametrize("speed", [1.0, 2.0])
@pytest.mark.parametrize("pattern", ["by turns", "at random"])
def test_with_late_steps_it_drives_and_keeps_the_margin(speed, pattern):
    random_gaps = np.random.default_rng(0).uniform(0.02, 0.15, 99)
    gaps = itertools.cycle([0.02, 0.085] if pattern == "by turns" else random_gaps)
    run = drive_late(fast_robot(speed), (speed, 0, 0), gaps, 13)
    assert 0.049 < run.least(HALL) < 0.15 and run.commands[:, 0].max() > 0.9 * speed
    assert len(run.faults) <= 2


def test_after_one_late_step_the_limits_still_go_by_the_clock():
    safety, times = make(), np.cumsum([0.02, 0.02, 0.08, *[0.02] * 20])
    speeds = [
        safety.step((0, 0, 0), None, (1, 0, 0), Obstacles(), time=t).command[0] for t in times
    ]
    assert np.diff(speeds) == pytest.approx(np.diff(times))
    braked = safety.brake(Status.STALE_INPUT, time=times[-1] + 0.02)
    assert braked.command[0] == pytest.approx(speeds[-1] - 0.02)


def test_one_long_stall_is_not_expected_again():
    def speed_after(stall):
        safety, near = make(steering=False), Obstacles([wall(0.62)])
        times = [0.0, *np.arange(100) * 0.02 + stall]
        return [safety.step((0, 0, 0), None, (1, 0, 0), near, time=t) for t in times][-1].command[0]

    assert speed_after(0.4) == pytest.approx(speed_after(0.02)) and speed_after(0.4) > 0


@pytest.mark.parametrize("change", [{"max_accel": [0.5, 0.5, 2]}, {"max_decel": [-0.5, -0.5, -2]}])
def test_the_stop_that_was_proved_is_made_though_the_limit_is_lowered(change):
    sensed = fast_robot(1.8, accel=2.0, learn_base=False)
    while sensed.plant.pose[0] < 8 - 0.254 - 2.9:
        sensed.drive((1.8, 0, 0))
    assert sensed.plant.velocity[0] == pytest.approx(1.8)
    sensed.pipeline.update(change)
    assert drive(sensed, (1.8, 0, 0), 4).least(HALL) > 0.049


def test_with_room_to_stop_a_lowered_limit_holds_at_once():
    sensed = fast_robot(1.0, accel=2.0)
    drive(sensed, (1, 0, 0), 1.5)
    sensed.pipeline.update({"max_decel": [-0.5, -0.5, -2]})
    assert drive(sensed, (1, 0, 0), 0.2).commands[:, 0].min() == 1
    assert np.diff(drive(sensed, (0, 0, 0), 1).commands[:, 0]).min() == pytest.approx(-0.01)


@pytest.mark.parametrize("dead_band", [0.2, 0.28])
def test_a_base_with_a_wide_dead_band_drives_on_after_an_emergency_stop(dead_band):
    plant = Plant((0, 0, 0), 0.1, (1, 1, 2), lag=0.1, dead_band=(dead_band, 0.05))
    sensed = robot(laser(HALL), plant=plant)
    plant.send = lambda command: None
    held = drive(sensed, (0.5, 0, 0), 4)
    assert held.results[-1].status is Status.VELOCITY_MISMATCH
    assert held.commands[-100:, 0].max() < 0.35
    del plant.send
    assert drive(sensed, (0.5, 0, 0), 4).velocities[-1, 0] == pytest.approx(0.5, abs=0.01)


def test_a_first_late_step_makes_no_contact():
    outcomes = [hostile.episode(seed, late=True) for seed in (1712, *range(2, 60, 3))]
    assert all(least > 0.5 * margin for least, margin, _, _ in outcomes)


@pytest.mark.parametrize("gaps", [[0.005], [0.002, 0.018], [0.013, 0.02, 0.003]])
def test_early_steps_keep_the_limits_and_the_margin(gaps):
    sensed = fast_robot(2.0)
    run = drive_late(sensed, (2.0, 0, 0), itertools.cycle(gaps), 7)
    times = np.cumsum([0, *itertools.islice(itertools.cycle(gaps), len(run.results) - 1)])
    speeds = run.commands[:, 0]
    # At 1 m/s², a command may lead the ramp by one period and no more.
    assert (np.abs(speeds[:, None] - speeds) <= np.abs(times[:, None] - times) + 0.0201).all()
    assert (speeds <= times + 0.025).all() and np.interp(1.0, times, speeds) > 0.99
    assert 0.049 < run.least(HALL) < 0.15 and not run.faults


def test_a_step_just_after_another_brakes_by_a_whole_period_once():
    safety, near = make(), Obstacles([wall(0.56)])
    safety.step((0, 0, 0), (0.5, 0, 0), (0.5, 0, 0), Obstacles(), time=0.0)
    speeds = [
        safety.step((0, 0, 0), (0.5, 0, 0), (0.5, 0, 0), near, time=t).command[0]
        for t in (0.002, 0.004)
    ]
    assert speeds == pytest.approx([0.48, 0.478])


@pytest.mark.parametrize("seed", range(8))
def test_swerving_at_speed_on_a_misstated_base_with_smoothed_odometry(seed):
    fast = {"max_velocity": [2.0, 1.0, 2.0], "rate": 50.0}
    outcome = hostile_sensed.episode(seed, fast, 0.16, 0.65, "360° laser", smoothed=True)
    assert not (outcome.touched_seen or outcome.touched_unseen) and outcome.driven > 0.05
