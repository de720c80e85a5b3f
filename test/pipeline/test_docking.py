"""A charger, 30 cm wide and 10 cm deep, stands against a wall 1.5 m ahead."""

import math

import numpy as np
import pytest
from support import messages as m
from support.sensed import drive, laser, robot, room

from polytope_cbf import Pipeline, SettingsError
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._sensed import EPOCH

WALLS, CHARGER = room(right=1.5), rectangle(1.4, -0.15, 1.5, 0.15)
DOCKED = 1.4 - 0.254


def docking(others=(), start=(0.3, 0.0, 0.0), noise=0.01, **params):
    eye = laser([*WALLS, CHARGER, *others], noise=noise)
    return robot(
        eye, start, False, observation_sources=["eye", "dock"], dock__type="dock", **params
    )


def announcing(sensed, speed, frame="odom"):
    def nominal(plant):
        now = EPOCH + plant.time
        pose = m.new("geometry_msgs/PoseStamped", header=m.header(now, frame), pose=m.pose(DOCKED))
        sensed.pipeline.on_reading("dock", pose, now)
        return speed, 0.0, 0.0

    return nominal


@pytest.mark.parametrize(("yaw", "speed"), [(0.0, 0.15), (math.pi, -0.15), (0.0, 0.5)])
def test_it_meets_the_charger_gently_and_leaves_again(yaw, speed):
    sensed = docking(start=(0.3, 0.0, yaw))
    run = drive(sensed, announcing(sensed, speed), 9)
    assert DOCKED <= run.end[0] <= DOCKED + 0.025 and not run.faults
    assert abs(run.end[1]) < 0.03 and abs(run.end[2] - yaw) < 0.05
    assert abs(run.velocities[-1][0]) < 0.01 and run.least(WALLS) >= 0.045
    touching = np.flatnonzero(run.poses[:, 0] >= DOCKED)[0] / len(run.poses)
    assert abs(run.velocities[int(touching * len(run.velocities))][0]) < 0.1
    charging = drive(sensed, (0, 0, 0), 2)
    assert {result.status.value for result in charging.results} <= {"ok", "filtered"}
    assert drive(sensed, (-speed, 0, 0), 4).end[0] < DOCKED - 0.4
    assert drive(sensed, (speed, 0, 0), 7).least([CHARGER]) >= 0.04  # unannounced


@pytest.mark.parametrize(
    "thing", [rectangle(1.22, -0.05, 1.28, 0.05), rectangle(1.38, 0.23, 1.44, 0.3)]
)
def test_what_stands_before_or_beside_the_charger_keeps_its_margin(thing):
    sensed = docking([thing])
    assert drive(sensed, announcing(sensed, 0.15), 9).least([thing]) >= 0.04


def test_it_docks_at_the_margin_that_a_nav2_file_gives():
    sensed = docking(start=(0.7, 0.0, 0.0), noise=0.02, margin=0.02, eye__average=True)
    run = drive(sensed, announcing(sensed, 0.15), 5)
    assert DOCKED <= run.end[0] <= DOCKED + 0.025 and not run.faults


def test_a_pose_that_cannot_be_placed_leaves_the_charger_an_obstacle():
    sensed = docking()
    run = drive(sensed, announcing(sensed, 0.15, "nowhere"), 8)
    assert 0.04 <= run.least([CHARGER]) < 0.12 and not run.faults
    assert "the charger stays an obstacle" in run.results[-1].reason


def test_a_dock_is_no_sensor():
    with pytest.raises(SettingsError, match="add a sensor"):
        Pipeline({"robot_radius": 0.2, "observation_sources": ["dock"], "dock.type": "dock"})
