"""Slopes, steps and drops, in closed loop from raw clouds, on a base with lag and noise."""

import math
import re
import subprocess
import sys

import numpy as np
import pytest
from support.sensed import camera, drive, room
from support.sensed import robot as sensed_robot

from polytope_cbf import Status
from polytope_cbf.sim import _landforms as land
from polytope_cbf.sim._ground import Ground
from polytope_cbf.sim._ground_robot import LEGGED, ROVER, WHEELCHAIR, GroundRobot
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Scenery

AHEAD, OUTDOORS = (1.0, 0.0, 0.0), {"max_step_height": 0.15}
STRAIGHT = {"steering": False}
CHAIR = WHEELCHAIR.with_eye(columns=88, rows=58, noise_share=0.005)
ODOMETRY = pytest.mark.parametrize("attitude", [True, False], ids=["3D", "planar"])


def gap(robot):
    return robot.judge.clearances([robot.plant.pose])[0]


def least_speed(results, after=2.0):
    return min(one.command[0] for one in results[round(50 * after) :])


def pitched(degrees):
    return 0.0, math.radians(degrees), 0.0


@pytest.mark.parametrize(
    ("rig", "edge"),
    [
        (CHAIR, land.stairs(3.0, -0.17, 12)),
        (CHAIR, land.step((3.0, 0.0, 0.6), -0.13)),
        (ROVER, land.ditch(3.5, 0.6)),
        (ROVER, land.step(3.5, -0.13)),
    ],
    ids=["stairs", "kerb", "ditch", "kerb by lidar"],
)
def test_it_stops_at_an_edge_that_has_left_the_view_and_can_back_away_and_turn(rig, edge):
    robot = GroundRobot(rig, Ground(edge), STRAIGHT)
    last = robot.run(AHEAD, 7)[-1]
    assert 0.02 < gap(robot) < 0.35 and last.limiting_obstacle.startswith("a drop at")
    x = robot.plant.pose[0]
    robot.run((-0.5, 0.0, 0.0), 1.5)
    robot.run((0.0, 0.0, 1.0), 2)
    assert robot.plant.pose[0] < x - 0.3 and robot.plant.pose[2] > 0.2
    assert robot.verdict() is None


def test_the_map_shows_the_drop_and_never_shows_it_free():
    robot = GroundRobot(CHAIR, Ground(land.step(2.0, -0.13)))
    robot.run((0.0, 0.0, 0.0), 0.3)
    line = [(x, 0.0) for x in (1.0, 1.8, 2.02, 2.2, 3.5)]
    assert robot.pipeline.local_map.occupancy(line).tolist() == [0, 0, 100, 100, -1]


@ODOMETRY
@pytest.mark.parametrize("rig", [CHAIR, ROVER], ids=["camera", "lidar"])
@pytest.mark.parametrize("rise", [0.25, -0.25], ids=["up", "down"])
def test_it_drives_over_a_ramp_and_still_stops_at_a_kerb(rise, rig, attitude):
    ground = Ground(land.ramp(3.0, 3.0, rise), land.step(9.0, math.copysign(0.13, -rise)))
    robot = GroundRobot(rig, ground, STRAIGHT, attitude=attitude)
    assert least_speed(robot.run(AHEAD, 7)) > 0.8
    robot.run(AHEAD, 5)
    assert robot.verdict() is None and gap(robot) < 0.45


@pytest.mark.parametrize("rise", [0.9, -0.9], ids=["up", "down"])
@pytest.mark.parametrize("limit", [0.15, 0.35])
def test_max_slope_says_what_is_too_steep(rise, limit):
    robot = GroundRobot(CHAIR, Ground(land.ramp(2.0, 3.0, rise)), STRAIGHT | {"max_slope": limit})
    robot.run(AHEAD, 5)
    assert (robot.plant.pose[0] > 3.0) == (limit > 0.3) and robot.plant.pose[0] > 1.0


@pytest.mark.parametrize("rise", [0.04, -0.04])
def test_low_steps_are_ground_one_after_another(rise):
    robot = GroundRobot(CHAIR, Ground(land.stairs(2.0, rise, 3, tread=0.8)))
    assert least_speed(robot.run(AHEAD, 5)) > 0.8


@pytest.mark.parametrize("degrees", [-2, 2])
def test_a_wrong_pitch_costs_nothing_and_the_advice_gives_the_true_one(degrees):
    robot = GroundRobot(CHAIR, Ground(), mount_error=pitched(degrees))
    assert least_speed(robot.run(AHEAD, 3)) == 1.0
    said = re.search(r"(\S+) m over it.*? pitch (\S+)°", " ".join(robot.pipeline.advice()))
    assert float(said[1]) == pytest.approx(0.9, abs=0.011)
    assert float(said[2]) == pytest.approx(25 + degrees, abs=0.3)


def test_a_right_mount_gets_no_advice_and_a_far_wrong_one_is_named():
    for degrees in (0, -10):
        robot = GroundRobot(CHAIR, Ground(), mount_error=pitched(degrees))
        robot.run((0.0, 0.0, 0.0), 0.7)
        said = [line for line in robot.pipeline.advice() if "pitch" in line]
        assert ["pitch 15." in line and "Correct" in line for line in said] == [True] * (
            degrees != 0
        )


@pytest.mark.parametrize("degrees", [-1, 1])
@pytest.mark.parametrize("height", [0.06, 0.09])
def test_a_thing_just_over_the_step_is_not_touched(height, degrees):
    ground = Ground(land.box(2.5, height))
    robot = GroundRobot(CHAIR, ground, STRAIGHT, mount_error=pitched(degrees))
    robot.run(AHEAD, 5)
    assert robot.verdict() is None and gap(robot) < 0.2


@pytest.mark.parametrize(
    "lawn",
    [
        land.grass(0.1),
        land.rolling(0.1, seed=1),
        land.slope(math.tan(math.radians(5)), 0.7),
        [*land.grass(0.1), *land.rolling(0.08)],
    ],
    ids=["grass", "rolling", "slope", "rolling grass"],
)
def test_a_rover_crosses_a_lawn_and_stops_at_a_rock(lawn):
    robot = GroundRobot(ROVER, Ground(lawn, land.rock(8.0, 0.0, 0.25)), OUTDOORS | STRAIGHT)
    assert least_speed(robot.run(AHEAD, 5)) > 0.8
    robot.run(AHEAD, 5)
    assert robot.verdict() is None and gap(robot) < 0.5


@ODOMETRY
def test_a_legged_robot_that_rolls_and_pitches_drives_as_when_level(attitude):
    ground = Ground(land.room(-4, -5, 14, 5), land.box(7.0, 0.15, width=0.6))
    robot = GroundRobot(LEGGED, ground, STRAIGHT, attitude=attitude)
    results = robot.run(AHEAD, 5)
    assert least_speed(results) > 0.9 and Status.BLOCKED not in {one.status for one in results}
    robot.run(AHEAD, 4)
    assert robot.verdict() is None and gap(robot) < 0.4


@pytest.mark.parametrize(
    ("min_height", "thing", "stops"),
    [(0.0, 0.03, False), (0.0, 0.08, True), (0.02, 0.04, True), (0.2, 0.15, False)],
)
def test_min_height_is_heeded_unless_it_only_names_the_floor(min_height, thing, stops):
    ground = Ground(land.box(3.0, thing, width=0.2))
    robot = GroundRobot(CHAIR, ground, STRAIGHT | {"eye.min_height": min_height})
    robot.run(AHEAD, 4.5)
    assert (robot.plant.pose[0] < 2.45) == stops and robot.plant.pose[0] > 2.0


@pytest.mark.parametrize("floor", ["dark", "mirror"])
def test_a_floor_that_does_not_show_is_named_and_detect_drops_lifts_that(floor):
    ground = Ground(land.room(-2, -1.5, 6, 1.5))
    robot = GroundRobot(CHAIR, ground, floor=floor)
    last = robot.run(AHEAD, 3)[-1]
    assert last.command[0] <= 0.1 and "eye.detect_drops" in last.reason
    assert "eye.detect_drops" in " ".join(robot.pipeline.advice())
    robot.pipeline.update({"eye.detect_drops": False})
    last = robot.run(AHEAD, 2.5)[-1]
    assert last.command[0] == 1.0 and not last.reason


def test_where_the_ground_ends_with_nothing_below_it_crawls():
    robot = GroundRobot(CHAIR, Ground(land.step(3.0, -30.0), land.room(-2, -1.5, 6, 1.5, 33)))
    robot.run(AHEAD, 6)
    verdict = robot.verdict()
    assert verdict is None or verdict.speed < 0.12


def test_a_base_frame_over_the_floor_needs_no_setting():
    pose = np.subtract(CHAIR.eye.pose, (0, 0, 0.25, 0, 0, 0)).tolist()
    robot = GroundRobot(CHAIR, Ground(land.box(3.0, 0.1)), STRAIGHT | {"eye.mount_pose": pose})
    robot.run(AHEAD, 5.5)
    assert robot.verdict() is None and gap(robot) < 0.2


def test_the_warm_up_leaves_no_kernel_to_compile():
    program = """
from polytope_cbf._jit import KERNELS
from polytope_cbf.sim import _landforms as land
from polytope_cbf.sim._ground import Ground
from polytope_cbf.sim._ground_robot import WHEELCHAIR, GroundRobot
robot = GroundRobot(WHEELCHAIR, Ground(land.ditch(2.0, 0.5), land.box(1.5, 0.2)))
robot.pipeline.warm_up()
ours = [one for one in KERNELS if ".sim." not in one.__module__]
before = [len(one.signatures) for one in ours]
robot.run((1.0, 0.0, 0.0), 0.5)
robot.pipeline.local_map.occupancy([[0, 0]])
print([one.__name__ for one, count in zip(ours, before) if len(one.signatures) != count])
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr


def test_clear_map_forgets_a_drop_that_is_out_of_view():
    robot = GroundRobot(CHAIR, Ground(land.ditch(2.5, 0.5)), STRAIGHT)
    robot.run(AHEAD, 4)
    robot.run((-0.5, 0.0, 0.0), 1)
    robot.run((0.0, 0.0, 1.0), 12)
    assert abs(robot.plant.pose[2]) > 1.0 and robot.verdict() is None
    held = len(robot.pipeline.local_map._ground().drops)
    robot.pipeline.clear_map()
    assert len(robot.pipeline.local_map._ground().drops) < 0.5 * held


@pytest.mark.parametrize("aside", [0.0, 0.03, 0.07])
def test_a_box_that_is_put_down_on_seen_floor_is_neither_ground_nor_a_drop(aside):
    sensed = sensed_robot(camera(room(right=6), rows=24), steering=False)
    box = [Scenery([rectangle(1.6, aside - 0.2, 2.0, aside + 0.2)], (), 0.15)]
    sensed.passers_by = lambda t: box * (t > 7)
    drive(sensed, lambda plant: (min(0.8 - plant.pose[0], 0.3), 0, 0), 9)
    drive(sensed, (0.15, 0, 0), 3)
    ground = sensed.pipeline.local_map._sensors["eye", "eye"].ground
    tops = ground.grid.cells[~ground.grid.cells["upright"] & (ground.grid.cells["level"] > 0.12)]
    assert len(tops) and not tops["parts"].any() and not len(ground.drops)
