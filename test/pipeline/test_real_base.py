"""Bases that are not as stated."""

import numpy as np
import pytest
from support.sensed import drive, laser, robot, room

from polytope_cbf import Status
from polytope_cbf.sim._real_base import real_plant
from polytope_cbf.sim.trials import _hostile_sensed as hostile_sensed

HALL = room(-30, -30, 30, 30)


def stop_and_go(plant):
    phase = int(plant.time / 1.5) % 4
    return (0.5, 0, 0.8) if phase == 0 else (0.5, 0, -0.8) if phase == 2 else (0, 0, 0)


@pytest.mark.parametrize(("lag", "brakes"), [(0.25, 1.0), (0.0, 0.6), (0.25, 0.6)])
def test_a_hostile_driver_touches_nothing_from_a_cold_start(lag, brakes):
    def contacts(learning):
        runs = [
            hostile_sensed.episode(seed, {"learn_base": learning}, lag, brakes, "360° laser")
            for seed in range(12)
        ]
        return sum(run.touched_seen or run.touched_unseen for run in runs)

    assert contacts(True) == 0 < contacts(False)


def test_a_base_with_a_third_of_the_stated_limits_drives_and_its_values_are_given():
    sensed = robot(
        laser(HALL), plant=real_plant((0, 0, 0), 0.1, (1, 1, 1.2)), max_accel=[3, 0, 3.2]
    )
    run = drive(sensed, stop_and_go, 24)
    assert np.mean([result.status is Status.VELOCITY_MISMATCH for result in run.results]) < 0.02
    learnt = sensed.pipeline.filter.learnt
    # A lag and weak brakes can stand in for each other, so it is the stop that must be right.
    stop = 0.5 * learnt["latency"] - 0.5**2 / (2 * learnt["max_decel"][0])
    assert 0.95 < stop / (0.5 * 0.2 + 0.5**2 / 2) < 1.2 and 0.8 < learnt["max_accel"][0] < 1.5


@pytest.mark.parametrize("upset", ["none", "push", "slip", "bad sample"])
def test_a_base_as_stated_has_nothing_to_correct_whatever_upsets_it(upset):
    sensed = robot(laser(HALL), plant=real_plant((0, 0, 0), 0.1, (1, 1, 2), lag=0.0))
    odometer = sensed.odometer.message

    def message(plant, stamp):
        made = odometer(plant, stamp)
        if upset == "slip" and 6.1 < plant.time < 6.8:
            made.twist.twist.linear.x += 0.4
        if upset == "bad sample" and abs(plant.time - 7) < 0.01:
            made.twist.twist.linear.x = -1.2
        if upset == "push" and abs(plant.time - 8.5) < 0.01:
            plant.velocity = (0.6, 0.0, 0.5)
        return made

    sensed.odometer.message = message
    drive(sensed, stop_and_go, 12)
    assert sensed.pipeline.filter.learnt == {}
