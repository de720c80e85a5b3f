"""Only what was seen is free."""

import math

import numpy as np
import pytest
import shapely
from support.sensed import SPARSE_LIDAR, Altered, camera, drive, laser, robot, room

from polytope_cbf import Status
from polytope_cbf.perception._free_layer import paint
from polytope_cbf.perception._free_space import FreeSpace
from polytope_cbf.robot._footprint import Footprint
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim.trials import _hostile_sensed as hostile_sensed

FAST, CRAWL = {"max_velocity": [0.6, 0.6, 1.5]}, 0.1 + 1e-6
HALL = room(-9, -3, 9, 3)
FRONT_ONLY = {
    "270": lambda world: laser(world, degrees=270),
    "180": lambda world: laser(world, degrees=180),
    "camera": camera,
    "masked": lambda world: laser(world, fault="nan", fault_sector=(2.0, 4.0)),
}


def blind_behind(kind, world):
    sensor = FRONT_ONLY[kind](world)
    if kind != "masked":
        return sensor
    return Altered(sensor, lambda scan, *_: np.put(scan.ranges, range(130), math.nan))


@pytest.mark.parametrize("kind", FRONT_ONLY)
def test_it_reverses_into_the_unseen_at_a_crawl_and_names_the_side(kind):
    sensed = robot(blind_behind(kind, [*HALL, rectangle(-1.2, -0.1, -1.0, 0.1)]), **FAST)
    run = drive(sensed, (-0.6, 0, 0), 5)
    assert np.abs(run.velocities[:, 0]).max() <= CRAWL and run.end[0] < -0.4
    assert run.results[-1].status is Status.FILTERED and "behind" in run.results[-1].reason
    assert (
        "the rear" in sensed.pipeline.advice()[0] and "unseen_speed" in sensed.pipeline.advice()[0]
    )


@pytest.mark.parametrize("kind", FRONT_ONLY)
def test_it_goes_back_over_its_own_track_at_full_speed_and_slows_at_its_end(kind):
    sensed = robot(blind_behind(kind, HALL), **FAST)
    while sensed.plant.pose[0] < 3:
        drive(sensed, (0.6, 0, 0), 0.1)
    run = drive(sensed, (-0.6, 0, 0), 10)
    xs = run.poses[4::4, 0][: len(run.velocities)]
    assert run.velocities[(xs > 0.8) & (xs < 2.3), 0].max() < -0.59
    assert run.end[0] < -0.1 and run.velocities[xs < 0, 0].min() >= -CRAWL - 0.002


def test_an_infinite_unseen_speed_lifts_the_limit():
    run = drive(robot(laser(HALL, degrees=180), unseen_speed=math.inf, **FAST), (-0.6, 0, 0), 2)
    assert run.commands[-1].tolist() == [-0.6, 0, 0]


def test_a_long_tail_swings_into_the_unseen_at_a_crawl():
    body = [[0.2, 0.2], [-1.0, 0.2], [-1.0, -0.2], [0.2, -0.2]]
    run = drive(robot(laser(HALL, degrees=180), footprint=body), (0, 0, 1.0), 6)
    assert 0.09 < run.velocities[:, 2].max() * math.hypot(1.0, 0.2) <= CRAWL
    assert "right" in run.results[-1].reason or "behind" in run.results[-1].reason


def test_a_crawl_keeps_the_turning_radius():
    run = drive(robot(laser(HALL, degrees=180), **FAST), (-0.5, 0, 0.5), 3)
    assert run.commands[-1, 2] == pytest.approx(-run.commands[-1, 0])


def test_an_omni_base_crawls_sideways_past_its_camera():
    run = drive(robot(camera(HALL), model="omni"), (0, 0.5, 0), 3)
    assert 0.09 < run.velocities[:, 1].max() <= CRAWL and "left" in run.results[-1].reason


def test_what_stands_under_a_cameras_view_is_met_at_a_crawl():
    run = drive(robot(camera(HALL, low=[rectangle(0.32, -0.1, 0.4, 0.1)])), (0.5, 0, 0), 8)
    xs = run.poses[4::4, 0][: len(run.velocities)]
    assert run.velocities[xs < 0.15, 0].max() <= CRAWL and run.velocities[-1, 0] > 0.49


@pytest.mark.parametrize("nominal", [(0.5, 0, 0), (-0.5, 0, 0), (0, 0, 1.0), (0.5, 0, -0.6)])
@pytest.mark.parametrize(
    "sensor", [laser, lambda: laser(room(-9, -9, 9, 9)), lambda: camera((), SPARSE_LIDAR)]
)
def test_an_all_round_sensor_in_the_open_is_never_slowed(sensor, nominal):
    sensed = robot(sensor())
    assert not any(result.changed for result in drive(sensed, nominal, 3).results)
    assert not sensed.pipeline.advice()


def test_seen_space_ages():
    sensed = robot(laser(HALL, degrees=180), seen_time=4.0, **FAST)
    drive(sensed, (0.6, 0, 0), 3)
    drive(sensed, (0, 0, 0), 5)
    assert drive(sensed, (-0.6, 0, 0), 1).velocities[:, 0].min() >= -CRAWL


def test_a_pose_jump_clears_it():
    sensed = robot(laser(HALL, degrees=180), **FAST)
    drive(sensed, (0.6, 0, 0), 3)
    drive(sensed, (0, 0, 0), 1.5)
    sensed.odometer.pose = (sensed.odometer.pose[0] - 0.5, 0.0, 0.0)
    run = drive(sensed, (-0.6, 0, 0), 2)
    assert (
        run.results[0].status is Status.POSE_JUMP and -CRAWL <= run.velocities[:, 0].min() < -0.09
    )


def test_sources_that_give_shapes_are_never_slowed():
    sensed = robot({}, observation_sources=["obstacles"], source_timeout=0.0)
    sensed.pipeline.on_reading("obstacles", raw.Fields(markers=[]), 1000.0)
    assert drive(sensed, (-0.5, 0, 0), 1).commands[-1].tolist() == [-0.5, 0, 0]


@pytest.mark.parametrize("seed", range(40))
def test_a_hostile_driver_touches_nothing_in_view_and_nothing_else_above_a_crawl(seed):
    outcome = hostile_sensed.episode(seed)
    assert not outcome.touched_seen and outcome.speed <= 0.101


def test_painting_marks_exactly_the_points_inside():
    rng, space = np.random.default_rng(0), FreeSpace(4.0, 10.0)
    for _ in range(10):
        space.clear()
        space.follow(3.0, -7.0, 50.0)
        angles = np.sort(rng.uniform(0, math.tau, 60))
        ring = (3, -7) + rng.uniform(0.2, 3, (60, 1)) * np.column_stack(
            [np.cos(angles), np.sin(angles)]
        )
        paint(space.layer(None, 50.0), ring)
        lattice = space.lattice(50.0)
        rows, columns = np.indices(lattice.times.shape[1:]) * lattice.spacing
        inside = shapely.contains_xy(
            shapely.Polygon(ring), lattice.left + columns, lattice.bottom + rows
        )
        assert np.array_equal(lattice.times[0] >= lattice.since, inside)


def test_the_record_follows_the_robot_for_days_at_one_size():
    space, shape = FreeSpace(4.0, 20.0), Footprint.disc(0.3)
    for k in range(300):
        x, now = 1e5 + 0.7 * k, 1.7e9 + 1000.0 * (k // 10) + 0.1 * k
        space.follow(x, 0.0, now)
        space.cover(shape, (x, 0.0, 0.0), now)
    lattice = space.lattice(now)
    ys, xs = np.array(np.nonzero(lattice.times[0] >= lattice.since)) * lattice.spacing
    assert lattice.times.shape == (1, 768, 768) and np.abs(lattice.bottom + ys).max() < 0.31
    assert (lattice.left + xs.min(), lattice.left + xs.max()) == pytest.approx(
        (x - 6.3 - 0.3, x + 0.3), abs=0.03
    )
