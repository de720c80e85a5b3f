"""What moves, from a laser or a cloud alone."""

import math

import numpy as np
import pytest
from support.sensed import SPARSE_LIDAR, Altered, camera, drive, laser, robot, room

from polytope_cbf.sim import _recorded_crowds as recorded_crowds
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._walkers import as_bodies, as_legs
from polytope_cbf.sim.trials import _crowds_sensed as crowds_sensed
from polytope_cbf.sim.trials import _strandings as strandings
from polytope_cbf.sim.trials._cart import CAMERAS, cart

HALL, AHEAD, STILL = room(-6, -6, 12, 6), (0.5, 0, 0), (0, 0, 0)
CLUTTER = [(x, y, r) for x in range(-3, 6) for y, r in ((-1.3, 0.02), (1.1, 0.08), (2.4, 0.2))]


def walker(start, velocity, legs=False):
    def scenery(time):
        place, speed = np.array([np.add(start, np.multiply(velocity, time))]), np.array([velocity])
        return [
            Scenery((), as_legs(place, speed, np.array([time])) if legs else as_bodies(place), 1.7)
        ]

    return scenery


def most_movers(sensed, nominal, seconds):
    counts = []

    def counting(plant):
        counts.append(len(sensed.pipeline._senses.movers.proved))
        return nominal(plant) if callable(nominal) else nominal

    drive(sensed, counting, seconds)
    return max(counts)


@pytest.mark.parametrize("legs", [False, True], ids=["body", "legs"])
@pytest.mark.parametrize(
    ("start", "velocity"),
    [((2.5, -1.5), (0, 1.0)), ((4, 0.8), (-1.2, 0)), ((1, 0), (0.8, 0)), ((2, -0.5), (0, 0.45))],
    ids=["crossing", "coming", "leaving", "slow"],
)
def test_a_walker_is_one_mover_with_its_velocity(start, velocity, legs):
    sensed = robot(laser(HALL))
    sensed.passers_by = walker(start, velocity, legs)
    drive(sensed, STILL, 2)
    ((x, y, radius, vx, vy),) = sensed.pipeline.movers
    assert math.dist((x, y), np.add(start, np.multiply(velocity, 2))) < 0.2
    assert math.dist((vx, vy), velocity) < 0.2 and 0.2 < radius < 0.45


def test_several_sensors_give_one_set_and_a_setting_turns_it_off():
    sensed = robot({"a": laser(HALL), "b": camera(HALL), "c": camera(HALL, SPARSE_LIDAR)})
    sensed.passers_by = walker((2.5, -1.5), (0, 1.0))
    drive(sensed, STILL, 1.6)
    assert sensed.pipeline.movers.shape == (1, 5)
    sensed.pipeline.update({"track_movers": False})
    assert most_movers(sensed, STILL, 0.5) == 0 and sensed.pipeline.movers.shape == (0, 5)


def test_a_mover_is_followed_behind_a_pillar():
    sensed = robot(laser([*HALL, rectangle(1.5, -0.2, 1.7, 0.2)]))
    sensed.passers_by = walker((3, -2), (0, 1.0))
    drive(sensed, STILL, 1.3)
    for _ in range(14):
        drive(sensed, STILL, 0.1)
        ((_, y, _, _, vy),) = sensed.pipeline.movers
        assert abs(y - (sensed.plant.time - 2)) < 0.4 and vy > 0.4


@pytest.mark.parametrize("rate", [10, 50])
def test_its_returns_are_obstacles_too_and_it_leaves_no_trail(rate):
    sensed = robot(laser(HALL, rate=rate))
    sensed.passers_by = walker((5, 0), (-1.0, 0))
    drive(sensed, STILL, 3.5)
    x, y, _ = sensed.pipeline.obstacles._discs.T
    lane = x[(np.abs(y) < 0.4) & (x > 0)]
    assert (np.abs(lane - 1.45) < 0.25).sum() > 10 and not ((lane > 2.3) & (lane < 3.5)).any()


@pytest.mark.parametrize("legs", [False, True], ids=["body", "legs"])
@pytest.mark.parametrize(("x", "speed"), [(1.6, 1.0), (2.0, 1.0), (2.3, -1.4), (1.9, 0.5)])
def test_it_yields_to_a_walker_who_crosses_and_keeps_its_heading(x, speed, legs):
    sensed = robot(laser(HALL))
    sensed.passers_by = walker((x, -3.8 * speed), (0, speed), legs)
    run = drive(sensed, AHEAD, 10)
    times = np.arange(len(run.poses)) * 0.005
    apart = np.hypot(run.poses[:, 0] - x, run.poses[:, 1] - speed * (times - 3.8))
    assert apart.min() > 0.5 and run.end[0] > 3 and run.commands[50:, 0].min() < 0.4
    assert np.abs(run.poses[:, 2]).max() < math.radians(10)


def stream(x, speed):
    """Someone crosses the line at `x` every 1.2 m, for ever."""

    def scenery(time):
        ys = (np.arange(8) * 1.2 + speed * time) % 9.6 - 4.8
        return [Scenery((), as_bodies(np.column_stack([np.full(8, x), ys])), 1.7)]

    return scenery


@pytest.mark.parametrize("post", [(1.2, 0.05, 0.08), (1.2, -0.15, 0.15)])
@pytest.mark.parametrize("speed", [1.0, -0.7])
def test_people_who_cross_farther_on_do_not_keep_it_behind_a_post(post, speed):
    sensed = robot(laser(HALL, [post]))
    sensed.passers_by = stream(3.0, speed)
    drive(sensed, STILL, 1.5)
    assert len(sensed.pipeline.movers) > 2

    def to_goal(plant):
        x, y, yaw = plant.pose
        return (0.5, 0, np.clip(2.5 * (math.atan2(-y, 5 - x) - yaw), -1, 1)) if x < 1.6 else STILL

    run = drive(sensed, to_goal, 9)
    assert run.end[0] > 1.6 and run.least(circles=[post]) > 0.02


def weaving(plant):
    return 0.5, 0, 1.0 if plant.time < 6.2 else 0.8 * math.cos(2 * plant.time)


@pytest.mark.parametrize("kind", ["laser", "camera", "lidar"])
def test_its_own_motion_drift_dust_and_walls_that_come_into_view_make_no_movers(kind):
    world = [*HALL, rectangle(1.2, 1.5, 1.3, 2.1), rectangle(-2, -2.5, 4, -2.4)]
    sensor = {
        "laser": laser(world, dust=0.02),
        "camera": camera(world, dust=0.005),
        "lidar": camera(world, SPARSE_LIDAR, dust=0.005),
    }[kind]
    sensed = robot(sensor, (0, -0.6, 0), unseen_speed=math.inf)
    sensed.passers_by = lambda _: [Scenery(circles=CLUTTER)]
    assert most_movers(sensed, weaving, 12) == 0


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("wall", [0.0, 0.013])
@pytest.mark.parametrize("speed", [0.25, 0.5])
def test_nor_do_the_sparse_returns_that_slide_along_a_wall(noise, wall, speed):
    walls = [rectangle(-3, wall - 1, 12, wall), rectangle(-3, wall + 1, 12, wall + 2)]
    sensor = laser(walls, noise=noise, rate=20)
    sensed = robot(sensor, (0, wall + 0.2, 0), False, footprint=rectangle(-0.3, -0.1, 0.3, 0.1))
    assert most_movers(sensed, (speed, 0, 0), 6) == 0


@pytest.mark.parametrize(
    "late", [lambda k: 0.08, lambda k: 0.1 * (k % 7 == 0)], ids=["all", "some"]
)
def test_nor_does_a_scan_that_is_older_than_its_stamp(late):
    sensor, poses = laser(HALL, CLUTTER), []
    sensed = robot(sensor, (0, -0.6, 0))
    message = sensor.message
    sensor.message = lambda pose, *rest: message(
        [pose, *poses][-1 - round(50 * late(len(poses) // 5))] if len(poses) > 9 else pose, *rest
    )
    assert most_movers(sensed, lambda plant: poses.append(plant.pose) or weaving(plant), 12) == 0


@pytest.mark.parametrize("walls", [HALL, room(-6, -0.8, 12, 0.8)], ids=["hall", "corridor"])
def test_nor_does_the_floor_under_a_laser_that_pitches(walls):
    def pitch(scan, time, _):
        angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        dip = math.radians(5) * math.sin(math.tau * 1.3 * time) * np.cos(angles)
        scan.ranges[:] = np.minimum(
            scan.ranges, np.where(dip > 0, 0.15 / np.maximum(dip, 1e-9), 99)
        )

    assert most_movers(robot(Altered(laser(walls), pitch)), AHEAD, 8) == 0


@pytest.mark.parametrize("sensor", CAMERAS)
def test_a_cart_that_a_cloud_has_seen_is_not_struck(sensor):
    seeds = range(2, 8)
    assert any(cart(seed, sensor, {"track_movers": False})[1] for seed in seeds)
    assert not any(cart(seed, sensor)[1] for seed in seeds)


def test_a_crowd_is_crossed_on_a_laser_alone():
    rng, tracks = np.random.default_rng(0), []
    for person in range(60):
        angle, begin = rng.uniform(0, math.tau), rng.uniform(0, 30)
        way, through = np.array([math.cos(angle), math.sin(angle)]), rng.uniform(-3, 3, 2)
        tracks += [(begin + t, person, *(through + 1.2 * (t - 6) * way)) for t in range(13)]
    walks = recorded_crowds.strides(np.array(tracks))
    blind, seeing = (
        np.array([crowds_sensed.crossing(walks, seed, extra) for seed in range(6)])
        for extra in ({"track_movers": False}, {})
    )
    assert blind[:, 1].sum() >= 2 and seeing[:, 0].all() and not seeing[:, 1].any()


def test_a_body_right_before_the_laser_is_no_pair_of_legs_that_blocks_a_free_turn():
    outcome = strandings.drive(*strandings.build("front laser", 4006, {}), 25.0)
    assert not (outcome.stranded or outcome.touched_seen)


@pytest.mark.parametrize("start", [0.0, 0.013, 0.2])
def test_a_flat_thing_that_has_stopped_gets_no_room_for_shoulders(start):
    def leaf(time):
        tip = start + np.clip(time - 1, 0, 1.2)
        return [Scenery([rectangle(1.5, tip - 0.8, 1.54, tip)])]

    sensed = robot(laser(HALL))
    sensed.passers_by = leaf
    assert most_movers(sensed, STILL, 2.2) == 1
    drive(sensed, STILL, 2)
    assert not len(sensed.pipeline.movers)


def test_someone_who_has_stopped_keeps_it():
    sensed, walks = robot(laser(HALL)), walker((1.5, -0.4), (0, 1.0))
    sensed.passers_by = lambda time: walks(np.clip(time - 1, 0, 1.2))
    drive(sensed, STILL, 4.0)
    assert len(sensed.pipeline.movers) == 1


def movers_near(sensed, place, within=0.2):
    movers = sensed.pipeline.movers
    return movers[np.hypot(*(movers[:, :2] - place).T) < within]


@pytest.mark.parametrize("side", [1, -1])
def test_two_who_come_shoulder_to_shoulder_stay_two(side):
    def places(time):
        apart = max(1.3 - 0.5 * time, 0.52)
        return np.array([(3.8 - 0.9 * time, side * y) for y in (0.0, apart)])

    sensed = robot(laser(HALL))
    sensed.passers_by = lambda time: [Scenery((), as_bodies(places(time)), 1.7)]
    drive(sensed, STILL, 2.8)
    for place in places(2.8):
        ((_, _, radius, vx, vy),) = movers_near(sensed, place)
        assert radius < 0.35 and math.dist((vx, vy), (-0.9, 0)) < 0.25


@pytest.mark.parametrize("aside", [0.0, 0.2])
def test_someone_behind_a_broad_cart_is_no_piece_of_it(aside):
    sensed, walks = robot(laser(HALL)), walker((2 + aside, -3.2), (0, 1.0))
    sensed.passers_by = lambda time: [
        *walks(time),
        Scenery([rectangle(1.4, time - 2.1, 2.6, time - 1.9)]),
    ]
    drive(sensed, STILL, 1.5)
    for _ in range(15):
        drive(sensed, STILL, 0.1)
        assert len(movers_near(sensed, (2 + aside, sensed.plant.time - 3.2))) == 1


@pytest.mark.parametrize("speed", [0.3, 0.4])
def test_someone_who_has_stood_and_sets_off_slowly_has_a_velocity_soon(speed):
    sensed, walks = robot(laser(HALL)), walker((2, 0.3), (-speed, 0), legs=True)
    sensed.passers_by = lambda time: walks(max(time - 2.5, 0.0))
    drive(sensed, STILL, 3.1)
    assert sensed.pipeline.movers[0, 3] < -0.6 * speed


@pytest.mark.parametrize("legs", [False, True], ids=["body", "legs"])
def test_at_its_start_it_does_not_set_off_into_someone_who_is_walking_up(legs):
    sensed = robot(laser(HALL), max_accel=[2.0, 0.0, 4.0], margin=0.01)
    sensed.passers_by = walker((0.9, 0.1), (-1.2, 0), legs)
    assert drive(sensed, (1.0, 0, 0), 0.3).commands[:, 0].max() < 0.05


def test_a_post_at_hand_is_taken_for_a_walker_only_until_the_second_scan():
    sensed = robot(laser(HALL, [(1.0, 0.0, 0.15)]))
    drive(sensed, STILL, 0.14)
    assert not len(sensed.pipeline.movers)


def test_someone_who_stands_ahead_has_room_for_a_step_only_while_the_robot_moves():
    sensed, radii = robot(laser(HALL)), []
    sensed.passers_by = walker((3, 0), (0, 0), legs=True)
    for nominal, seconds in ((STILL, 1.0), (AHEAD, 1.5), (STILL, 3.0)):
        drive(sensed, nominal, seconds)
        radii.append(sensed.pipeline.movers[0, 2])
    assert radii == pytest.approx([0.3, 0.4, 0.3], abs=0.015)


def test_someone_who_walks_half_hidden_behind_another_has_an_outline_too():
    def places(time):
        return np.array([(2.0, 2.0 - time), (2.0 + 0.25 * time, 2.25 - time)])

    sensed = robot(laser(HALL))
    sensed.passers_by = lambda time: [Scenery((), as_bodies(places(time)), 1.7)]
    drive(sensed, STILL, 2.8)
    assert [len(movers_near(sensed, place, 0.3)) for place in places(2.8)] == [1, 1]
