from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from support.bases import Base, driver, odometry, random_base

from polytope_cbf import InputError
from polytope_cbf.onboarding._calibration._drive import Drive
from polytope_cbf.onboarding._calibration._estimate import calibrate

STRAIGHT = Base(top=(0.8, 0.0, 0.0))


def assert_on_target(found, base):
    assert -0.02 <= found.params["latency"] - base.latency <= 0.08
    for axis in np.flatnonzero(base.top):
        assert 0.7 <= -found.params["max_decel"][axis] / base.decel[axis] <= 1.05
        assert 0.7 <= found.params["max_accel"][axis] / base.accel[axis] <= 1.05


def assert_safe_and_warned(found, base):
    assert found.params["latency"] >= base.latency - 0.02
    assert -base.decel[0] <= found.params["max_decel"][0] < 0.0
    assert any(warning.startswith("x: too little braking") for warning in found.warnings)


def straight_drive(times, speeds, base=STRAIGHT, held=()):
    clock = np.arange(0.0, times[-1], 0.05)
    commands = np.column_stack([clock, np.interp(clock, times, speeds), 0 * clock, 0 * clock])
    return Drive(commands, odometry(np.random.default_rng(0), base, commands, held))


@pytest.mark.parametrize("seed", range(15))
def test_a_random_base_is_found(seed):
    rng = np.random.default_rng(seed)
    base = random_base(rng)
    commands = driver(rng, base.top, ("keys", "stick", "planner")[seed % 3])
    assert_on_target(calibrate(Drive(commands, odometry(rng, base, commands))), base)


@pytest.mark.parametrize("fault", ["emergency stop", "push", "slip", "wild sample"])
def test_a_mishap_does_not_poison_the_fit(fault):
    rng = np.random.default_rng(1)
    commands = driver(rng, STRAIGHT.top)
    start = commands[400 + np.argmax(np.abs(commands[400:, 1]) > 0.5), 0] + 0.9
    held = [(start, start + 8.0)] if fault == "emergency stop" else []
    measured = odometry(rng, STRAIGHT, commands, held)
    during = np.flatnonzero((measured[:, 0] > start) & (measured[:, 0] < start + 3.0))
    measured[during, 1] += 0.4 * (fault == "push")
    measured[during, 1] *= 1.6 if fault == "slip" else 1.0
    measured[during[0], 1] -= 140.0 * (fault == "wild sample")
    found = calibrate(Drive(commands, measured))
    assert_on_target(found, STRAIGHT)
    assert found.params["latency"] < STRAIGHT.latency + 0.03


def test_a_limit_that_is_only_just_reached_is_not_missed():
    base = replace(STRAIGHT, dead_time=0.4, lag=0.2, decel=(2.5,) * 3, accel=(3.0,) * 3)
    base, rng = replace(base, speed_loop=True, odometry_rate=50.0), np.random.default_rng(6)
    commands = driver(rng, base.top, "planner")
    assert_on_target(calibrate(Drive(commands, odometry(rng, base, commands))), base)


def test_the_slowest_axis_gives_the_latency():
    rng = np.random.default_rng(2)
    slow = Base(dead_time=0.3)
    commands = driver(rng, slow.top, duration=30.0)
    measured = odometry(rng, Base(), commands)
    measured[:, 3] = np.interp(measured[:, 0] - 0.18, measured[:, 0], measured[:, 3])
    assert_on_target(calibrate(Drive(commands, measured)), slow)


@pytest.mark.parametrize(
    ("times", "speeds", "held"),
    [
        ([0, 1, 1.01, 15], [0, 0, 0.8, 0.8], ()),
        ([0, 1, 1.01, 15], [0, 0, 0.8, 0.8], [(12, 15)]),
        ([0, 1, 1.01, 8, 8.01, 12], [0, 0, 0.8, 0.8, 0, 0], ()),
        (np.arange(0, 41, 4), [0, 0.8] * 5 + [0], ()),
    ],
    ids=["no stop", "only an emergency stop", "one stop", "gentle stops"],
)
def test_too_little_braking_is_said_and_stays_safe(times, speeds, held):
    assert_safe_and_warned(calibrate(straight_drive(times, speeds, held=held)), STRAIGHT)


@pytest.mark.parametrize("seed", range(4))
def test_a_dead_bands_jump_is_not_taken_for_strong_brakes(seed):
    base = replace(STRAIGHT, dead_band=0.065 + 0.01 * seed, noise=0.0, odometry_rate=50.0)
    rng = np.random.default_rng(seed)
    commands = driver(rng, base.top)
    for before, row in pairwise(commands):  # a smoother, at 0.4 m/s²
        row[1] = np.clip(row[1], before[1] - 0.02, before[1] + 0.02)
    assert_safe_and_warned(calibrate(Drive(commands, odometry(rng, base, commands))), base)


def test_stops_by_the_watchdog_are_not_taken_for_latency():
    rng = np.random.default_rng(3)
    commands = driver(rng, STRAIGHT.top)
    moving = commands[:, 1] != 0.0
    last = np.maximum.accumulate(np.where(moving, np.arange(len(moving)), 0))
    obeyed = commands.copy()
    obeyed[:, 1] = commands[last, 1] * (commands[:, 0] - commands[last, 0] < 0.3)
    found = calibrate(Drive(commands[moving], odometry(rng, STRAIGHT, obeyed)))
    assert -0.02 <= found.params["latency"] - STRAIGHT.latency <= 0.08
    assert -found.params["max_decel"][0] <= 1.05 * STRAIGHT.decel[0]


def test_commands_beyond_the_top_speed_are_not_taken_for_latency():
    rng = np.random.default_rng(4)
    commands = driver(rng, STRAIGHT.top)
    obeyed = np.column_stack([commands[:, 0], np.clip(commands[:, 1:], -0.5, 0.5)])
    assert_on_target(calibrate(Drive(commands, odometry(rng, STRAIGHT, obeyed))), STRAIGHT)


@pytest.mark.parametrize("scale", [0.0, -1.0])
def test_odometry_that_does_not_follow_is_refused(scale):
    rng, base = np.random.default_rng(5), replace(STRAIGHT, noise=0.0)
    commands = driver(rng, base.top, duration=20.0)
    with pytest.raises(InputError, match="never follows"):
        calibrate(Drive(commands, odometry(rng, base, commands) * (1, scale, 1, 1)))
