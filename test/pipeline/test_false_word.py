"""A sensor or the odometry says what is not so, and nothing is touched."""

import math

import numpy as np
import pytest
from support.faults import (
    RIGS,
    OpenLoop,
    Slipping,
    SpecularSonar,
    Sweeping,
    bumper_camera,
    freezing,
    lidar,
    readings,
)
from support.sensed import Altered, Sonar, camera, drive, laser, robot, room

from polytope_cbf import Status
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._real_base import real_plant

AHEAD, ROOM, CRAWL = (0.5, 0, 0), room(), 0.101
SENSORS = {"laser": laser, "camera": camera, "lidar": lidar}
FAST = {"max_velocity": [1.0, 0, 1.5]}


@pytest.mark.parametrize("share", ["all", "half"])
@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("kind", SENSORS)
def test_frozen_ranges_are_a_fault_until_they_change(kind, noise, share):
    sensor = freezing(SENSORS[kind](ROOM, noise=noise), 3.0, share, until=9.0)
    sensed = robot(sensor, unseen_speed=0.5, steering=False)
    run = drive(sensed, AHEAD, 9)
    assert run.results[-1].status is Status.SENSOR_FAULT and "frozen" in run.results[-1].reason
    assert run.least(ROOM) > 0.5 and not any(one.status.is_fault for one in run.results[:150])
    assert not drive(sensed, AHEAD, 1).results[-1].status.is_fault


def test_a_sonar_that_repeats_its_echo_shows_nothing_to_be_free():
    def alter(message, time, _):
        message.range = 2.5 if time > 0.6 else message.range

    run = drive(robot(Altered(Sonar(room(right=9)), alter), **FAST), AHEAD, 18)
    assert run.velocities[-100:, 0].max() <= CRAWL and not run.faults


@pytest.mark.parametrize("kind", SENSORS)
def test_a_bare_corridor_that_always_looks_the_same_is_no_fault(kind):
    walls = [rectangle(-50, side, 50, 1.1 * side) for side in (-0.8, 0.8)]
    run = drive(robot(SENSORS[kind](walls, noise=0.0), drifts=False), AHEAD, 10)
    assert not run.faults and run.velocities[-100:, 0].min() > 0.49


def masked_behind(sensor, value):
    def alter(message, *_):
        values, bearings = readings(message)
        values[np.abs(bearings) > math.radians(120)] = value

    return Altered(sensor, alter)


MASKED = [(laser, 11.0), (laser, math.inf), (laser, math.nan), (laser, 0.0), (lidar, math.nan)]


@pytest.mark.parametrize(("sensor", "value"), MASKED)
def test_it_reverses_into_a_masked_sector_at_a_crawl(sensor, value):
    run = drive(robot(masked_behind(sensor(ROOM), value), **FAST), (-0.6, 0, 0), 4)
    assert -CRAWL <= run.velocities[:, 0].min() < -0.09 and not run.faults


@pytest.mark.parametrize(("sensor", "value"), MASKED)
def test_a_box_that_has_passed_into_a_masked_sector_is_remembered(sensor, value):
    world = [*ROOM, rectangle(1.2, -0.2, 1.5, 0.2)]
    sensed = robot(masked_behind(sensor(world), value), steering=False, **FAST)
    drive(sensed, lambda plant: (0, 0, min(3 * (math.pi - plant.pose[2] % math.tau), 1.0)), 6)
    assert 0.02 < drive(sensed, (-0.6, 0, 0), 16).least(world) < 0.25


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("form", ["scan", "reversed", "stamped at its end", "cloud"])
def test_a_post_at_the_seam_of_a_slow_sweep_keeps_its_margin_in_a_fast_turn(form, way):
    for bearing in (0.9, 1.2, 1.5, 1.9, 2.4):
        posts = [(0.4 * math.sin(bearing) + 0.3, way * (0.4 - 0.4 * math.cos(bearing)), 0.02)]
        plant = real_plant((0, 0, 0), 0.1, (1.0, 1.0, 2.0))
        sensor = Sweeping([*posts, (0, 3, 0.5), (0, -3, 0.5)], plant, form)
        sensed = robot(sensor, plant=plant, unseen_speed=math.inf, steering=False, **FAST)
        run = drive(sensed, lambda _, sensor=sensor: sensor.note() or (0.6, 0, 1.5 * way), 3)
        assert run.least(circles=posts) > 0.035 and not run.faults, bearing


@pytest.mark.parametrize("heading", [0.0, 0.15, -0.3])
@pytest.mark.parametrize("kind", SENSORS)
def test_glass_that_only_sonars_hear_is_not_touched(kind, heading):
    hall, glass = room(-3, -4, 6, 4), [rectangle(3, -4, 3.02, 4)]
    sonars = {
        f"sonar_{k}": SpecularSonar(glass, (0.25, 0.15 * side, 0.35 * side))
        for k, side in enumerate((-1, 0, 1))
    }
    run = drive(
        robot({"eye": SENSORS[kind](hall)} | sonars, (0, 0, heading), **FAST), (0.9, 0, 0), 16
    )
    assert 0.01 < run.least(glass) < 0.3


@pytest.mark.parametrize("points", [0, 50])
@pytest.mark.parametrize("sensor", [bumper_camera, lambda world: lidar(world, nearest=0.1)])
def test_a_near_wall_is_kept_when_the_clouds_go_empty(sensor, points):
    wall = [rectangle(0.55, -2, 0.65, 2)]

    def alter(cloud, time, _):
        return time > 0.3 and raw.cloud(cloud.header, np.full((points, 3), math.nan))

    assert drive(robot(Altered(sensor(wall), alter)), AHEAD, 25).least(wall) > 0.03


@pytest.mark.parametrize("kind", ["laser", "camera"])
def test_only_ground_that_was_really_covered_is_free_after_the_wheels_spin(kind):
    sensor = laser(ROOM, degrees=270) if kind == "laser" else camera(ROOM)
    sensed = robot(sensor, **FAST)
    sensed.odometer = Slipping()
    drive(sensed, AHEAD, 0.5 if kind == "laser" else 4.5)
    sensed.odometer.stuck_at = start = sensed.plant.pose[0]
    drive(sensed, AHEAD, 3)
    assert sensed.odometer.lost > 0.2
    drive(sensed, (0, 0, 0), 1)
    run = drive(sensed, (-0.5, 0, 0), 10)
    behind = run.poses[4::4, 0][: len(run.velocities)] < -0.02
    assert run.end[0] < min(start - 0.5, -0.1) and run.velocities[behind, 0].min() >= -CRAWL


@pytest.mark.parametrize("speed", [0.5, 1.0])
@pytest.mark.parametrize("kind", SENSORS)
def test_odometry_that_echoes_the_commands_hides_no_lag(kind, speed):
    plant = real_plant((0, 0, 0), 0.1, (1.0, 1.0, 2.0), (0.7, 0.7, 1.4), lag=0.2)
    sensed = robot(SENSORS[kind](ROOM), plant=plant, steering=False, **FAST)
    sensed.odometer, send = OpenLoop(), plant.send
    plant.send = lambda command: (setattr(sensed.odometer, "command", command), send(command))
    assert 0.01 < drive(sensed, (speed, 0, 0), 16).least(ROOM) < 0.25
    assert "open_loop" in "".join(sensed.pipeline.advice())


@pytest.mark.parametrize("increment", [math.nan, 0.0, math.inf])
def test_a_scan_of_one_beam_is_read_whatever_its_increment(increment):
    def alter(scan, *_):
        return raw.scan(scan.header, scan.ranges[360:361], (0.0, increment), (0.02, 10.0))

    sensed = robot(Altered(laser(ROOM), alter), unseen_speed=math.inf, steering=False)
    assert 0.02 < drive(sensed, AHEAD, 8).least(ROOM) < 0.3


@pytest.mark.parametrize("kind", [rig for rig in RIGS if rig != "sonar"])
def test_a_wall_that_the_robot_pushes_at_is_never_given_up_on(kind):
    walls = room(right=1.5)
    assert drive(robot(RIGS[kind](walls)), (0.5, 0, 0.05), 40).least(walls) > 0.02
