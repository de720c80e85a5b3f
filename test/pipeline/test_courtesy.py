"""It slows and steers for what matters, and for nothing else."""

import math

import numpy as np
import pytest
from support.sensed import Altered, drive, laser, robot, room

from polytope_cbf.nominal._follower import PathFollower
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._walkers import as_bodies, as_legs
from polytope_cbf.sim.trials._blind_corners import corner, route
from polytope_cbf.sim.trials._swap import circle

HALL, AHEAD, STILL = room(-6, -6, 30, 6), (0.5, 0, 0), (0, 0, 0)
WHEELCHAIR = rectangle(-0.4, -0.33, 0.6, 0.33).tolist()


def along(speed, line=0.0):
    return lambda plant: (speed, 0, -2 * plant.pose[2] - (plant.pose[1] - line))


def corridor(width):
    return [rectangle(-3, y, 30, y + 0.1) for y in (0.5 * width, -0.5 * width - 0.1)]


def person(place, velocity, time, legs):
    place = np.array([place], float)
    circles = as_legs(place, np.array([velocity]), np.array([time])) if legs else as_bodies(place)
    return [Scenery((), circles, 1.7)]


@pytest.mark.parametrize("seed", range(2))
def test_poor_odometry_makes_no_people_of_walls_and_hides_no_walker(seed):
    rng = np.random.default_rng(seed)
    jambs = [rectangle(x, y, x + 0.3, y + 0.25) for x in range(1, 12) for y in (-1.5, 1.25)]
    walls, found = [*corridor(3.0), *jambs, rectangle(14, -2, 14.1, 2)], []
    sensor = laser(walls, degrees=180.0, rate=5)
    message = sensor.message
    sensed = robot(sensor, max_velocity=[1, 0, 1])
    errors = iter(rng.normal(0, (0.04, 0, 0.05), (99, 3)))  # at 1 m/s
    sensor.message = lambda pose, *rest: message(
        pose + sensed.plant.velocity[0] * next(errors), *rest
    )
    sensed.passers_by = lambda time: person((15 - time, 0.9), (-1, 0), time, False)
    for _ in range(45):
        drive(sensed, along(1.0), 0.2)
        found += [(*mover, sensed.plant.time) for mover in sensed.pipeline.movers]
    x, y, _, vx, _, time = np.transpose(found)
    real = np.hypot(x - 15 + time, y - 0.9) < 0.8
    assert real.sum() > 5 > (~real).sum() and abs(np.median(vx[real]) + 1) < 0.3


def test_rows_of_chair_legs_are_no_movers():
    legs = [(x, y, 0.015) for x in np.arange(1, 6, 0.4) for y in (-0.38, 0.38, -0.8, 0.8)]
    on, off = (
        drive(robot(laser(HALL, legs), track_movers=flag), along(0.5), 12).end[0]
        for flag in (True, False)
    )
    assert on > off / 1.15 > 4


def test_noise_does_not_keep_it_at_its_start():
    run = drive(robot(laser(corridor(1.2), noise=0.02)), along(0.5), 2)
    assert run.commands[25:, 0].min() > 0.3


@pytest.mark.parametrize("seed", range(2))
def test_noise_does_not_make_it_surge_in_a_tight_corridor(seed):
    sensor = laser(corridor(0.82), seed=seed)
    sensed = robot(sensor, footprint=WHEELCHAIR, max_velocity=[0.8, 0, 1])
    drive(sensed, along(0.8), 4)
    run = drive(sensed, along(0.8), 8)
    speeds = run.velocities[:, 0]
    assert (speeds[50:] - speeds[:-50]).max() < 0.1 and speeds.mean() > 0.3
    assert run.least(corridor(0.82)) > 0.03


@pytest.mark.parametrize("off", [0.02, -0.02, 0.0])
def test_a_forklift_is_not_steered_round_its_pallet(off):
    tines = [(0.3, -0.23), (1.3, -0.23), (1.3, -0.13), (0.3, -0.13)]
    truck = [(-0.6, -0.4), (0.3, -0.4), *tines, *[(x, -y) for x, y in tines[::-1]]]
    truck += [(0.3, 0.4), (-0.6, 0.4)]
    blocks = [rectangle(3, y - 0.05, 4.2, y + 0.05) for y in (-0.36, 0.0, 0.36)]
    run = drive(robot(laser([*HALL, *blocks]), (0, off, 0), footprint=truck), AHEAD, 12)
    assert np.abs(run.poses[:, 1]).max() < 0.15 and run.least(blocks) > 0.0


@pytest.mark.parametrize("beams", [2, 4])
def test_sunlight_costs_little(beams):
    rng = np.random.default_rng(beams)

    def flash(scan, time, _):
        if round(10 * time) % 10 == 5:
            first = len(scan.ranges) // 2 + rng.integers(-40, 40)
            scan.ranges[first : first + beams] = rng.uniform(0.5, 1.5)

    plain, sunny = (
        drive(robot(Altered(laser(HALL), alter), max_velocity=[1, 0, 1]), along(1.0), 15).end[0]
        for alter in (lambda *_: None, flash)
    )
    assert sunny > 0.8 * plain


@pytest.mark.parametrize("legs", [False, True], ids=["body", "legs"])
@pytest.mark.parametrize(
    ("offset", "least"), [((0, 1.07), 1.0), ((-0.8, 0), 1.0), ((0, -0.82), 0.7)], ids=str
)
def test_a_companion_who_keeps_pace_does_not_hold_it_back(offset, least, legs):
    sensed = robot(laser(HALL), footprint=WHEELCHAIR, max_velocity=[1.2, 0, 1])
    plant = sensed.plant
    sensed.passers_by = lambda time: person(
        np.add(plant.pose[:2], offset), (plant.velocity[0], 0), time, legs
    )
    drive(sensed, along(1.2), 4)
    assert drive(sensed, along(1.2), 6).velocities[:, 0].mean() > least


def test_a_robot_in_the_other_lane_does_not_stop_it():
    body, speeds = rectangle(-0.6, -0.4, 0.6, 0.4), []
    sensed = robot(laser(HALL), footprint=body.tolist(), max_velocity=[1.8, 0, 1])
    sensed.passers_by = lambda time: [Scenery([body + np.array([22 - 1.8 * time, 1.4])])]
    while sensed.plant.pose[0] < 20 and sensed.plant.time < 20:
        speeds.append(drive(sensed, along(1.8), 0.1).velocities[-1, 0])
    assert min(speeds[30:]) > 0.5 and sensed.plant.time < 1.2 * (20 / 1.8 + 1.1)


def test_someone_who_steps_out_is_met_no_faster_than_occlusion_speed():
    careless, careful = (
        [corner(seed, extra) for seed in range(8)] for extra in ({}, {"occlusion_speed": 0.3})
    )
    assert max(one.toward for one in careless) > 0.5 and max(one.toward for one in careful) <= 0.3


def test_posts_and_open_floor_hide_nobody():
    plain, careful = (route(True, 0, extra, 1) for extra in ({}, {"occlusion_speed": 0.3}))
    assert careful == plain


def test_a_blind_corner_is_named():
    sensed = robot(laser([rectangle(-3, 0.6, 3, 4)]), occlusion_speed=0.2)
    named = [one for one in drive(sensed, along(0.5), 8).results if one.cause == "occlusion"]
    assert math.dist(named[0].cause_position, (3, 0.6)) < 0.25
    assert "blind corner" in named[0].reason and "occlusion_speed is 0.2 m/s" in named[0].reason


@pytest.mark.parametrize("legs", [False, True], ids=["body", "legs"])
def test_where_a_walker_may_have_gone_is_unknown(legs):
    sensed = robot(laser(HALL, degrees=180.0))
    drive(sensed, AHEAD, 6)
    drive(sensed, STILL, 1)
    (x, _, _), began = sensed.plant.pose, sensed.plant.time
    stops, times = [(x + 3, 0.9), (x - 0.6, 0.9), (x - 1.5, 0)], (0, 3.6, 4.9)

    def walker(time):
        place = [np.interp(time - began, times, axis) for axis in np.transpose(stops)]
        return person(place, (-1, 0), time, legs)

    sensed.passers_by = walker
    drive(sensed, STILL, 6)
    assert drive(sensed, (-0.5, 0, 0), 4).velocities[:, 0].min() > -0.11


@pytest.mark.parametrize("legs", [False, True], ids=["body", "legs"])
@pytest.mark.parametrize(("speed", "aside"), [(0.5, 0.0), (0.5, 0.15), (1.0, -0.05)])
def test_a_detour_leaves_room_round_someone_who_stands(speed, aside, legs):
    sensed = robot(laser(HALL), max_velocity=[speed, 0, 1])
    sensed.passers_by = lambda _: person((3, aside), (0, 0), 0, legs)
    run = drive(sensed, (speed, 0, 0), 5 / speed + 4)
    assert run.end[0] > 3.3 and run.least(circles=[(3, aside, 0.25)]) > 0.2


@pytest.mark.parametrize("cut", [0.1, 0.3])
def test_a_tug_that_cuts_a_corner_keeps_near_the_wanted_heading(cut):
    block, hitch, tow = [rectangle(-5, 0.9, 3, 9)], 0.4, 1.0
    sensed, cart, errors = robot(laser([*HALL, *block])), 0.0, []
    plant, goal = sensed.plant, (3.7 - cut, 5)
    while plant.time < 25 and plant.pose[1] < 4:
        (x, y, yaw), (speed, _, turn) = plant.pose, plant.velocity
        bend = yaw - cart
        cart += 0.1 * (speed * math.sin(bend) - hitch * turn * math.cos(bend)) / tow
        way, across = (
            np.array([math.cos(bend), -math.sin(bend)]),
            np.array([math.sin(bend), math.cos(bend)]),
        )
        ends = [
            (-hitch, 0) - length * way + side * across
            for length, side in ((0.3, 0.3), (1.3, 0.3), (1.3, -0.3), (0.3, -0.3))
        ]
        outline = [(0.3, -0.25), (0.3, 0.25), (-0.3, 0.25), *ends, (-0.3, -0.25)]
        sensed.pipeline.on_footprint(raw.polygon(raw.header(0, ""), outline))
        wanted = 0.0 if x < 3.0 - cut and y < 0.3 else math.atan2(goal[1] - y, goal[0] - x)
        drive(sensed, (0.5, 0, np.clip(2.5 * (wanted - yaw), -1, 1)), 0.1)
        errors.append(max(yaw - wanted, -yaw))
    assert max(errors) < math.radians(20)


@pytest.mark.parametrize("count", [5, 6, 10])
def test_an_exactly_symmetric_fleet_arrives(count):
    summary = circle(count, 0.0)
    assert summary["reached"] and not summary["contact"]


def test_a_slower_sensor_makes_it_slower_before_a_blind_corner():
    def speed(rate):
        sensed = robot(laser([rectangle(-3, 0.6, 3, 4)], rate=rate), occlusion_speed=0.1)
        while sensed.plant.pose[0] < 2.0:
            sensed.drive((0.5, 0, 0))
        return sensed.plant.velocity[0]

    assert speed(4.0) < 0.9 * speed(20.0)


@pytest.mark.parametrize("seed", [189, 545])
def test_it_does_not_speed_up_as_someone_who_steps_out_fills_the_corners_opening(seed):
    assert corner(seed, {"occlusion_speed": 0.3}).toward <= 0.3


def follow_past_someone(aside, legs, seconds):
    sensed = robot(laser(HALL), max_velocity=[1, 0, 1.5])
    sensed.passers_by = lambda _: person((3, aside), (0, 0), 0, legs)
    follower = PathFollower(sensed.pipeline.config.filter, np.array([(0, 0), (6, 0)]), 1.0, 0.6)
    return drive(sensed, lambda plant: follower(plant.pose), seconds)


@pytest.mark.parametrize("legs", [False, True], ids=["body", "legs"])
@pytest.mark.parametrize("aside", [0.3, -0.3])
def test_a_path_follower_that_turns_back_to_its_line_is_kept_off_them(aside, legs):
    run = follow_past_someone(aside, legs, 12)
    assert run.end[0] > 5 and run.least(circles=[(3, aside, 0.25)]) > 0.2


@pytest.mark.parametrize("legs", [False, True], ids=["body", "legs"])
@pytest.mark.parametrize("aside", [0.0, 0.1])
def test_a_path_follower_gets_past_someone_who_stands_on_its_line(aside, legs):
    run = follow_past_someone(aside, legs, 22)
    assert run.end[0] > 5 and run.least(circles=[(3, aside, 0.25)]) > 0.04
