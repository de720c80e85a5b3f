"""A robot that is given only its URDF, on a real base, judged in 3D."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import urdfs
from support.sensed import Altered, drive, laser, moved, points_of, room
from support.sensed import robot as flat_robot

from polytope_cbf import Pipeline, SettingsError, Status
from polytope_cbf.sensing import Transform
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._depth import DepthSettings
from polytope_cbf.sim._furniture import block, table, walls
from polytope_cbf.sim._judge_3d import SolidJudge
from polytope_cbf.sim._manipulator import Manipulator, Rig, arm, porter
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Floor

CAMERA = DepthSettings((0.43, 0, 0.3, 0, 0, 0), math.radians(87), math.radians(58), 64, 48)
OVERHEAD = DepthSettings((-0.33, 0, 1.25, 0, 0.6, 0), 1.5, 1.6, 64, 96)
TABLE = [solid + np.array([2.5, 0, 0]) for solid in table(1.0, 2.4, 0.7)]  # its edge is at x = 2
AHEAD, BOLD = (0.5, 0.0, 0.0), {"unseen_speed": math.inf, "steering": False}
DESCRIBED = {"robot_description_topic": "robot_description"}


def porter_in(world, sensor=CAMERA, links=None, positions=None, **params):
    rig = Rig(links or porter(), positions or {}, {"eye": sensor})
    return Manipulator(rig, params, [*world, *walls(5.0)], (0.0, 0.0, 0.0))


def least(robot, run, world):
    return SolidJudge(robot.solids, world).least(run.poses)[0]


@pytest.mark.parametrize("sensor", [CAMERA, OVERHEAD], ids=["from below", "from above"])
def test_its_nose_goes_under_a_table_and_its_mast_stops_it(sensor):
    robot = porter_in(TABLE, sensor, **BOLD)
    run = drive(robot, AHEAD, 6.5)
    assert run.end[0] + 0.45 > 2.55 and 0.035 < least(robot, run, TABLE) < 0.2
    assert run.commands[-1, 0] < 0.005 and len(run.faults) < 3
    assert all(pair.part == 1 for pair in run.results[-1].nearest_pairs(3))


def test_it_passes_under_a_lintel_and_stops_before_a_bench():
    world = [block((1, 1.2), (-2, 2), (1.5, 1.8)), block((2.4, 2.8), (-2, 2), (0, 0.2))]
    robot = porter_in(world, **BOLD)
    run = drive(robot, AHEAD, 5.5)
    assert run.end[0] > 1.8 and least(robot, run, world) > 0.035


def test_a_cell_holds_a_low_thing_and_a_top_with_room_between():
    world = [block((1.6, 2.2), (-2, 2), heights) for heights in ((0, 0.15), (1.0, 1.04))]
    links = porter() + arm(1.0)
    for lift, reached in ((0.4, 1.0), (0.8, 0.5)):  # the arm is 0.6 m up, or level with the top
        robot = porter_in(world, replace(CAMERA, upward=2.0), links, {"lift": lift}, **BOLD)
        run = drive(robot, AHEAD, 3.5)
        assert reached < run.end[0] < reached + 0.15 and least(robot, run, world) > 0.035


def test_a_tall_robot_sees_what_is_over_two_metres():
    world = [block((1.5, 1.7), (-2, 2), (2.2, 2.4))]
    robot = porter_in(world, replace(CAMERA, upward=2.6, rows=120), porter(mast=2.3), **BOLD)
    assert least(robot, drive(robot, AHEAD, 5), world) > 0.03 and robot.plant.pose[0] > 1.6


def test_a_cloud_in_the_base_frame_does_not_lose_the_table_that_leaves_its_view():
    def in_base_frame(cloud, *_):
        points = moved(points_of(cloud), Transform.from_rpy(*CAMERA.pose))
        return raw.cloud(raw.header(robot.plant.time + 1000.0, "base_link"), points)

    robot = porter_in(TABLE, **BOLD)
    robot.sensors["eye"] = Altered(robot.sensors["eye"], in_base_frame)
    run = drive(robot, AHEAD, 6.5)
    assert run.end[0] > 2.0 and least(robot, run, TABLE) > 0.035


def test_a_door_that_opens_is_forgotten_at_the_heights_that_have_left_the_view():
    sensor = replace(CAMERA, pose=(-0.2, 0, 0.5, 0, 0, 0))
    robot = porter_in([block((1.8, 1.9), (-0.4, 0.4), (0, 2.0))], sensor, **BOLD)
    assert drive(robot, AHEAD, 4).end[0] < 1.32
    robot.sensors["eye"] = porter_in([], sensor).sensors["eye"]
    assert drive(robot, AHEAD, 4).end[0] > 2.6


@pytest.mark.parametrize(("pitch", "fastest"), [(0.0, 0.5), (0.9, 0.1)], ids=["wide", "downward"])
def test_the_mast_crawls_where_only_the_floor_was_seen(pitch, fastest):
    sensor = replace(
        CAMERA, pose=(0.43, 0, 0.5, 0, pitch, 0), upward=1.2 if pitch else 2.9, rows=90
    )
    robot = porter_in([], sensor)
    robot.plant.pose = (-3.0, 0.0, 0.0)
    run = drive(robot, AHEAD, 3.0 if pitch else 11.0)
    assert run.velocities[-20:, 0].max() == pytest.approx(fastest, abs=0.01)
    assert any("the robot's top" in line for line in robot.pipeline.advice()) == bool(pitch)


def test_an_arm_that_swings_in_view_leaves_no_returns_and_a_stale_one_is_named():
    robot = porter_in([], OVERHEAD, porter() + arm(0.8), **BOLD)
    for k in range(20):
        robot.move_arm({"lift": 0.4, "shoulder": 0.1 * k - 1.0})
        result = drive(robot, AHEAD, 0.1).results[-1]
    assert result.status is Status.OK and result.clearance > 1.0
    robot.publishing = False
    run = drive(robot, AHEAD, 1.2)
    assert run.results[-1].status is Status.NO_TRANSFORM and "link 'lift'" in run.results[-1].reason
    assert not any(run.results[-1].command)
    robot.publishing = True
    assert drive(robot, AHEAD, 0.5).results[-1].status is Status.OK


def with_laser(polygons, height=0.1, **params):
    sensor = laser([*room(), *polygons], noise=0.005)
    sensor.mount = Transform(z=height)
    return flat_robot(sensor, **{"footprint": None} | DESCRIBED | BOLD | params)


def test_a_laser_constrains_every_part_and_the_arm_follows_tf():
    robot = with_laser([])
    robot.pipeline.on_description(urdfs.robot(urdfs.BASE, urdfs.MAST, urdfs.ARM))
    result = drive(robot, AHEAD, 0.2).results[-1]
    assert result.status is Status.NO_TRANSFORM and "link 'arm'" in result.reason
    for yaw, front in ((0.0, 0.6), (math.pi, 0.45)):
        pose = Transform.planar(0, 0, yaw)._replace(z=0.6)
        robot.pipeline.on_transforms(raw.transforms(0, "mast", "arm", pose), True)
        assert 0.03 < 3.0 - front - drive(robot, AHEAD, 6).end[0] < 0.1


def test_a_laser_that_sees_the_mast_needs_no_mask():
    robot = with_laser([rectangle(-0.45, -0.05, -0.35, 0.05)], 0.3, footprint=[0, 0, 1, 0, 0, 1])
    assert drive(robot, (0, 0, 0), 0.3).results[-1].clearance < 0.4
    robot.pipeline.on_description(urdfs.robot(urdfs.BASE, urdfs.MAST))
    assert drive(robot, (0, 0, 0), 0.3).results[-1].clearance > 1.5


def test_what_touches_the_bumper_is_not_taken_for_the_robot():
    robot = with_laser([rectangle(0.465, -0.1, 0.6, 0.1)])
    robot.pipeline.on_description(urdfs.robot(urdfs.BASE))
    assert drive(robot, AHEAD, 1).end[0] < 0.005


def test_with_no_shape_it_stays_still_and_a_bad_description_stops_it():
    robot = with_laser([])
    result = drive(robot, AHEAD, 0.3).results[-1]
    assert result.status is Status.STALE_INPUT and "robot_description" in result.reason
    assert robot.plant.pose == (0, 0, 0) and result.reason in robot.pipeline.advice()
    for text, status in (
        (urdfs.robot(urdfs.BASE), Status.OK),
        (urdfs.robot(urdfs.BASE, "<xacro:arm/>"), Status.INVALID_INPUT),
        (urdfs.robot(urdfs.BASE), Status.OK),
    ):
        robot.pipeline.on_description(text)
        assert drive(robot, AHEAD, 0.3).results[-1].status is status
    with pytest.raises(SettingsError, match="footprint"):
        Pipeline({})


def test_the_description_replaces_a_typed_footprint_and_says_where_that_is_too_small():
    robot = with_laser([], robot_radius=0.46)
    assert drive(robot, (0, 0, 0), 0.2).results[-1].clearance == pytest.approx(1.54, abs=0.03)
    robot.pipeline.on_description(urdfs.robot(urdfs.BASE))
    robot.pipeline.update({"margin": 0.1})
    assert drive(robot, (0, 0, 0), 0.2).results[-1].clearance == pytest.approx(1.75, abs=0.03)
    advice = " ".join(robot.pipeline.advice())
    assert "too small at the front left, rear left, rear right, front right" in advice
    assert "'base_link' sticks out by 0.055 m" in advice and "simplifying added" in advice


def test_a_footprint_from_its_topic_is_carried_as_well():
    robot = with_laser([])
    robot.pipeline.on_description(urdfs.robot(urdfs.BASE))
    cart = [raw.vector(x, y) for x, y in rectangle(-2.0, -0.2, -0.5, 0.2)]
    robot.pipeline.on_footprint(raw.Fields(points=cart))
    assert drive(robot, (0, 0, 0), 0.2).results[-1].clearance == pytest.approx(1.0, abs=0.03)


def test_a_base_frame_that_is_not_a_link_is_placed_by_tf():
    robot = with_laser([])
    robot.pipeline.on_description(urdfs.robot(urdfs.BASE).replace("base_link", "chassis"))
    assert "link 'chassis'" in drive(robot, (0, 0, 0), 0.2).results[-1].reason
    robot.pipeline.on_transforms(raw.transforms(0, "base_link", "chassis", Transform(y=1.0)), True)
    assert drive(robot, (0, 0, 0), 0.2).results[-1].clearance == pytest.approx(0.75, abs=0.03)


def test_the_floor_under_the_wheels_is_no_obstacle_but_a_kerb_on_it_is():
    kerb = [block((1.5, 1.8), (-2, 2), (-0.2, -0.08))]
    robot = porter_in(kerb, **BOLD)
    robot.sensors["eye"].ground = Floor(-0.2)
    wheels = (
        urdfs.wheel(name, "base_link", f"0.25 {y} 0", 0.2) for name, y in (("l", 0.3), ("r", -0.3))
    )
    robot.pipeline.on_description(urdfs.robot(urdfs.BASE, *wheels))
    assert 0.9 < drive(robot, AHEAD, 4).end[0] < 1.02


def test_a_robot_on_legs_sees_what_is_lower_than_its_trunk():
    robot = porter_in(
        [block((1.5, 1.8), (-2, 2), (-0.5, -0.3))], replace(CAMERA, upward=2.4), **BOLD
    )
    robot.sensors["eye"].ground = Floor(-0.5)
    leg = urdfs.link("leg", urdfs.box("0.1 0.1 0.5"), "0 0 -0.25")
    robot.pipeline.on_description(
        urdfs.robot(urdfs.BASE, leg, urdfs.joint("base_link", "leg", "revolute"))
    )
    robot.pipeline.on_transforms(raw.transforms(0, "base_link", "leg", Transform()), True)
    assert 0.9 < drive(robot, AHEAD, 3.5).end[0] < 1.42


def test_a_cloud_of_300_000_points_is_not_taken_for_dust():
    robot = porter_in([], replace(CAMERA, columns=640, rows=480))
    assert drive(robot, AHEAD, 0.3).results[-1].command[0] > 0.0
