"""The simulated ground, how a base rides on it, and what its sensors return."""

import math

import numpy as np
import pytest

from polytope_cbf.sim import _landforms as land
from polytope_cbf.sim._ground import Ground
from polytope_cbf.sim._ground_robot import LEGGED, ROVER, WHEELCHAIR, GroundRobot
from polytope_cbf.sim._rays import cast

EXACT = WHEELCHAIR.with_eye(noise=0.0)
GROUNDS = {
    "stairs": Ground(land.stairs((1.5, 0.2, 0.4), -0.17, 5, width=2.0), land.box(-2.0, 0.08)),
    "ramp": Ground(land.ramp((1, 0, 2), 3.0, 0.25, 1.5, 1.0, 0.8), land.ditch(2.0, 0.6)),
    "hillside": Ground(land.slope(0.1, 1.0), land.rock(1.0, 1.0, 0.25), land.room(-4, -4, 4, 4)),
    "rolling": Ground(land.rolling(0.15, 4.0), land.step(2.0, -0.13)),
    "lawn": Ground(land.grass(0.1), land.rough(0.04), land.rolling(0.1), land.rock(1, 0, 0.25)),
}


def test_features_add_their_heights_and_have_sharp_edges():
    ground = Ground(land.ramp(1.0, 3.0, 0.25, 2.0), land.box(2.5, 0.08), land.stairs(6, -0.1, 2))
    xs = [0.9, 2.4999, 2.5001, 4.0, 5.9999, 6.0001, 6.28, 50.0]
    heights = [0.0, 0.125, 0.205, 0.25, 0.25, 0.15, 0.05, 0.05]
    assert ground.height(xs, 0.0) == pytest.approx(heights, abs=1e-4)
    assert ground.height(5.0, [0.9999, 1.0001]) == pytest.approx([0.25, 0.0])


def test_grass_bears_no_wheel_and_does_not_grow_on_a_rock():
    ground, xs = Ground(land.grass(0.1), land.rock(-1.0, 0.0, 0.25)), np.linspace(0, 5, 2000)
    assert not ground.height(xs, 0.0).any()
    assert 0.09 < ground.height(xs, 0.0, grass=True).max() <= 0.1
    assert ground.height(-1.0, 0.0, grass=True) == 0.25


def test_rolling_ground_keeps_to_its_gradient():
    x, y = np.mgrid[0:30:0.1, 0:30:0.1]
    steepest = np.hypot(*np.gradient(Ground(land.rolling(0.1)).height(x, y), 0.1)).max()
    assert 0.07 < steepest <= 0.1


@pytest.mark.parametrize("name", GROUNDS)
def test_a_ray_ends_where_a_fine_walk_first_goes_under_the_ground(name):
    ground, rng, walk = GROUNDS[name], np.random.default_rng(0), np.arange(0.0, 6.0, 0.002)
    yaw, pitch = rng.uniform(0, math.tau, 200), rng.uniform(-0.7, 0.1, 200)
    rays = np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)])
    x, y, z = rays[:, :, None] * walk
    under = z + 0.7 <= ground.height(x, y, grass=True)
    walked = np.where(under.any(axis=1), walk[under.argmax(axis=1)], math.inf)
    same = np.isclose(cast((0.0, 0.0, 0.7), rays, [ground], 6.0), walked, atol=0.01)
    assert same.mean() >= (0.9 if name == "lawn" else 1.0)  # a ray may slip by a blade's tip


@pytest.mark.parametrize("attitude", [True, False])
def test_the_base_and_its_sensor_lie_on_a_slope_and_odometry_may_say_so(attitude):
    robot = GroundRobot(EXACT, Ground(land.slope(0.1)), start=(2.0, 0.0, 0.7), attitude=attitude)
    height, roll, pitch = robot.ride.stance()
    assert height == pytest.approx(0.2, abs=1e-3)
    assert roll < 0.0 and pitch == pytest.approx(-math.atan(0.1 * math.cos(0.7)))
    told = robot.odometer.message(robot.plant, 1.0).pose.pose
    assert (told.position.z, told.orientation.y != 0.0) == (height * attitude, attitude)
    flat = GroundRobot(EXACT, Ground()).eye.points((0.0, 0.0, 0.0))
    assert robot.eye.points(robot.plant.pose)[:4000] == pytest.approx(flat[:4000], abs=0.005)


def floor_heights(robot):
    """Of the returns, by the stated mount."""
    row = np.array(robot.eye.mount.matrix()[8:])
    points = robot.eye.points(robot.plant.pose)
    return points @ row[:3] + row[3], np.linalg.norm(points, axis=1)


def test_a_camera_that_looks_lower_than_it_is_said_to_lifts_the_floor():
    heights, ranges = floor_heights(GroundRobot(EXACT, Ground(), mount_error=(0, 0.035, 0)))
    assert np.nanmin(heights) > 0.0
    assert np.nanmax(heights / ranges) == pytest.approx(0.035, abs=0.002)


def test_noise_grows_with_the_range():
    true = floor_heights(GroundRobot(EXACT, Ground()))[1]
    noisy = floor_heights(GroundRobot(EXACT.with_eye(noise_share=0.005), Ground()))[1]
    assert np.nanstd(noisy / true) == pytest.approx(0.005, rel=0.05)


def test_a_dark_floor_gives_nothing_and_a_mirror_gives_the_room_upside_down():
    room = Ground(land.room(-3, -3, 3, 3))
    dark, mirror = (GroundRobot(EXACT, room, floor=floor) for floor in ("dark", "mirror"))
    assert np.nanmin(floor_heights(dark)[0]) > 0.0
    assert np.nanmin(floor_heights(mirror)[0]) < -1.0
    assert np.nanmin(abs(mirror.eye.struck[:, :2]).max(axis=1)) == pytest.approx(3.0)
    polished = GroundRobot(EXACT, room, floor="dark", grazing=math.radians(30))
    heights, ranges = floor_heights(polished)
    assert ranges[abs(heights) < 1e-6].max() == pytest.approx(1.8, abs=0.02)


def test_the_legged_robot_wobbles_and_never_looks_the_same_way_twice():
    robot, stances = GroundRobot(LEGGED, Ground(land.room(-3, -3, 3, 3, 20.0))), []
    first, second = (robot.eye.points((0.0, 0.0, 0.0)) for _ in range(2))
    both = np.vstack([first, second])
    elevations = np.degrees(np.arcsin(both[:, 2] / np.linalg.norm(both, axis=1)))
    assert (elevations.min(), elevations.max()) == pytest.approx((-7, 52), abs=0.01)
    assert abs(elevations[: len(first)] - elevations[len(first) :]).min() > 0.1
    for _ in range(100):
        robot.plant.advance(0.01)
        stances.append(robot.ride.stance())
    assert np.degrees(np.max(stances, axis=0)) == pytest.approx((0, 3, 3), abs=0.05)


def pushed(rig, ground, metres, start=(0.0, 0.0, 0.0), excess=0.0):
    """The verdict on a straight drive at 1 m/s, with no filter."""
    robot = GroundRobot(rig, ground, start=start)
    robot.plant.send((math.copysign(1.0, metres), 0.0, 0.0))
    while math.dist(robot.plant.pose[:2], start[:2]) < abs(metres):
        robot.eye.points(robot.plant.pose)
        robot.looks.append(robot.eye.look(robot.plant.time))
        robot.track += robot.plant.advance(0.1)
        robot.times += robot.plant.sample_times
    return robot.verdict(excess)


@pytest.mark.parametrize("rig", [WHEELCHAIR, ROVER])
@pytest.mark.parametrize(
    ("feature", "fell"),
    [
        (land.stairs(4.0, -0.17, 6), True),
        (land.step((4.0, 0.0, 0.6), -0.13), True),
        (land.ditch(4.0, 0.6), True),
        (land.step(4.0, 0.13), False),
        (land.box((4.0, 0.0, 0.8), 0.08), False),
    ],
)
def test_the_judge_tells_a_fall_from_a_touch(rig, feature, fell):
    verdict = pushed(rig, Ground(feature), 4.0)
    assert (verdict.mishap.fell, verdict.in_view) == (fell, True)
    assert verdict.speed == pytest.approx(1.0, abs=0.01)
    assert verdict.mishap.place[0] == pytest.approx(4.0, abs=0.3)


@pytest.mark.parametrize("rise", [-0.13, 0.13])
def test_what_is_behind_a_camera_or_under_a_lidar_was_not_in_view(rise):
    ground = Ground(land.step(1.0, rise))
    assert not pushed(WHEELCHAIR, ground, -1.0, (0.0, 0.0, math.pi)).in_view
    assert not pushed(ROVER, ground, 1.0).in_view


def test_ramps_their_seams_and_steps_within_the_limit_are_no_mishap():
    ground = Ground(land.ramp((1, 0, 0.1), 1.2, 0.1, 2.0), land.step(3, -0.05), land.box(4, 0.07))
    assert pushed(WHEELCHAIR, ground, 4.0, excess=0.03) is None
    assert pushed(WHEELCHAIR, ground, 4.0, excess=0.02).mishap.place[0] == pytest.approx(4.0)


def test_the_open_side_of_a_ramp_is_an_edge():
    verdict = pushed(WHEELCHAIR, Ground(land.ramp(0.0, 6.0, 0.5, 2.0)), 2.0, (2.0, 0.0, 0.7))
    assert verdict.mishap.fell and verdict.mishap.place[1] == pytest.approx(1.0)
