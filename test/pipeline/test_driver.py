"""A safe driver is left alone."""

import itertools
import math

import numpy as np
import pytest
from support.sensed import drive, laser, robot, room

from polytope_cbf import Status
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._plant import Plant

HALL, NOSE = room(-5, -4, 7, 4), 0.254
SLOWING = {
    "in proportion": lambda left, top: min(top, left),
    "evenly": lambda left, top: min(top, math.sqrt(0.6 * left), 3 * left),
}


def reversals(turns, least=0.02):
    signs = np.sign(turns[np.abs(turns) > least])
    return int((signs[1:] != signs[:-1]).sum())


@pytest.mark.parametrize("top", [0.22, 0.5, 2.0])
@pytest.mark.parametrize("style", SLOWING)
@pytest.mark.parametrize(("short", "aside", "post"), [(0.12, 0.05, True), (0.25, -0.2, False)])
def test_a_driver_who_parks_ends_where_they_meant_to(top, style, short, aside, post):
    x = 1.0 + 2 * top
    box = [] if post else [rectangle(x, aside - 0.2, x + 0.4, aside + 0.2)]
    sensor = laser([*HALL, *box], [(x + 0.05, aside, 0.05)] if post else ())
    limits = {"max_velocity": [top, 0, 1.5], "max_accel": [max(1.0, 1.5 * top), 1.0, 2.0]}
    sensed = robot(sensor, drifts=False, **limits)

    def nominal(plant):
        return SLOWING[style](max(x - NOSE - short - plant.pose[0], 0.0), top), 0, 0

    end = drive(sensed, nominal, 10).end
    free = robot(laser(HALL), drifts=False, **limits)
    meant = drive(free, nominal, 10).end
    assert meant[0] > 0.5
    assert math.dist(end[:2], meant[:2]) < 0.02 and abs(end[2]) < math.radians(3)


@pytest.mark.parametrize("top", [0.22, 0.5, 2.0])
@pytest.mark.parametrize(("speed", "aside"), [(0.15, 0.0), (0.15, 0.12), (-0.15, -0.08)])
def test_a_stick_held_toward_a_charger_stops_straight(top, speed, aside):
    x = math.copysign(0.9, speed)
    charger = [rectangle(x - 0.1, aside - 0.15, x + 0.1, aside + 0.15)]
    sensed = robot(laser([*HALL, *charger]), max_velocity=[top, 0, 1.5])
    run = drive(sensed, (speed, 0, 0), 8)
    assert abs(run.end[1]) < 0.05 and abs(run.end[2]) < math.radians(10)
    assert 0.03 < run.least(charger) < 0.12 and not reversals(run.commands[:, 2])


def test_backing_straight_up_at_speed_stays_on_its_line():
    post = [(-1.5, 0.15, 0.05)]
    run = drive(robot(laser(HALL, post)), (-0.5, 0, 0), 5)
    assert np.abs(run.poses[:, 1:]).max() < 0.01 and run.least(circles=post) > 0.03


@pytest.mark.parametrize("top", [0.22, 0.5, 2.0])
def test_a_driver_who_presses_on_is_steered_round_a_post(top):
    post, goal = [(0.7 + 1.5 * top, 0.05, 0.05)], (3 + 2 * top, 0)

    def nominal(plant):
        x, y, yaw = plant.pose
        error = math.atan2(goal[1] - y, goal[0] - x) - yaw
        return top * math.cos(error) ** 2 * (x < goal[0] - 1), 0, 2.5 * error * (x < goal[0] - 1)

    run = drive(robot(laser(room(-5, -4, 12, 4), post), max_velocity=[top, 0, 1.5]), nominal, 20)
    assert run.end[0] > post[0][0] + 0.5 and run.least(circles=post) > 0.02


@pytest.mark.parametrize(
    "limits",
    [
        {"max_velocity": [0.5, 0, 1.0]},
        {"max_velocity": [1.0, 0, 0.4]},
        {"max_velocity": [1.0, 0, 1.0], "max_accel": [0.3, 0, 3.0]},
        {"max_velocity": [1.0, 0, 1.0], "max_accel": [3.0, 0, 0.3]},
    ],
)
def test_limits_and_braking_keep_the_turning_radius(limits):
    plant = Plant((0, 0, 0), 0.1, limits.get("max_accel", (1, 1, 2)), lag=0.1)
    sensed = robot(laser(HALL), plant=plant, **limits)
    poses = np.vstack([drive(sensed, twist, 4).poses for twist in ((1.0, 0, 1.0), (0, 0, 0))])
    assert np.abs(np.hypot(poses[:, 0], poses[:, 1] - 1.0) - 1.0).max() < 0.05
    assert poses[-1, 2] > 1.0


@pytest.mark.parametrize("degrees", [270, 360])
@pytest.mark.parametrize(
    ("gap", "noise"), [*itertools.product([0.03, 0.045, 0.055], [0.0, 0.001]), (0.055, 0.01)]
)
def test_it_backs_out_along_a_wall_that_is_near(gap, noise, degrees):
    wall = [rectangle(-4, 0.215 + gap, 4, 0.5)]
    run = drive(robot(laser([*HALL, *wall], (), degrees, noise=noise)), (-0.1, 0, 0), 8)
    assert run.end[0] < -0.5 and run.least(wall) > min(gap, 0.05) - 0.015


@pytest.mark.parametrize("speed", [0.15, 0.5])
def test_the_turn_does_not_chatter_beside_a_wall(speed):
    wall = [rectangle(-4, 0.35, 7, 0.5)]
    run = drive(robot(laser([*HALL, *wall]), (0, 0, 0.12)), (speed, 0, 0), 10)
    assert run.end[0] > 6 * speed and reversals(run.commands[:, 2], 0.05) <= 4


def test_nor_at_rest_against_one():
    run = drive(robot(laser(room(right=1.2))), (0.5, 0, 0), 12)
    assert reversals(run.commands[250:, 2]) <= 1 and run.least(room(right=1.2)) > 0.03


def test_after_an_emergency_stop_it_ramps_up_from_the_measured_speed():
    sensed = robot(laser(room(right=20)), max_velocity=[1.0, 0, 1.0])
    drive(sensed, (1.0, 0, 0), 2)
    wheels = sensed.plant
    sensed.plant = Plant(wheels.pose, accel=(1e-9, 1e-9, 1e-9))
    sensed.plant.time = wheels.time
    held = drive(sensed, (1.0, 0, 0), 3)
    assert held.commands[-1, 0] <= 0.15 and held.results[-1].status is Status.VELOCITY_MISMATCH
    wheels, sensed.plant = sensed.plant, Plant(wheels.pose, 0.1)
    sensed.plant.time = wheels.time
    freed = drive(sensed, (1.0, 0, 0), 3)
    assert np.diff(freed.commands[:, 0]).max() < 0.021 and freed.commands[-1, 0] == 1.0
    assert not sensed.pipeline.filter.learnt.keys() & {"max_accel", "max_decel"}


def test_it_drives_on_past_a_post_that_noise_puts_inside_a_thin_margin():
    post = [(-0.05, 0.315, 0.075)]
    run = drive(robot(laser(HALL, post, 270), margin=0.01), (0.5, 0, 0.1), 6)
    assert run.end[0] > 1 and run.least(circles=post) > 0.01


@pytest.mark.parametrize(
    ("start", "turn", "seconds"),
    [((0.77, 5.52, 0.615), -0.19, 2.6), ((0.95, 5.62, 0.49), -0.26, 1.7)],
)
def test_a_sofa_that_is_half_round_a_corner_is_not_turned_back(start, turn, seconds):
    walls = [rectangle(-2, 0, 0, 7), rectangle(-2, 6, 8, 7), rectangle(1, 0, 8, 5)]
    sofa = [(0, 0.07), (-0.71, -0.64), (-0.64, -0.71), (0, -0.07), (0.64, -0.71), (0.71, -0.64)]
    limits = {"footprint": sofa, "max_velocity": [0.3, 0, 0.3], "margin": 0.03}
    steered, plain = (
        drive(
            robot(laser(walls, noise=0.0), start, False, steering=steering, **limits),
            (0.25, 0, turn),
            seconds,
        )
        for steering in (True, False)
    )
    assert plain.least(walls) > 0.05 and math.dist(plain.end[:2], start[:2]) > 0.2 * seconds
    assert steered.commands[:, 2].max() < 0.0 and math.dist(steered.end, plain.end) < 0.03
