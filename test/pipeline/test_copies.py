"""Copies and resets, as the workers of a gym need them."""

import copy
import math
import pickle

import numpy as np
import pytest
from support import messages as m
from support.driving import ROBOT
from support.sensed import camera, drive, laser, robot, room

from polytope_cbf import FleetFilter, Pipeline
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._walkers import as_bodies

COPIES = pytest.mark.parametrize(
    "copied", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))], ids=["deep", "pickle"]
)
HALL, AHEAD = room(-3, -3, 2.5, 3), (0.5, 0, 0)


def walker(time):
    return [Scenery((), as_bodies(np.array([[1.8, 3.5 - time]])), 1.7)]


def among_things(sensor):
    sensed = robot(sensor(HALL), unseen_speed=0.45)
    sensed.passers_by = walker
    return sensed


@COPIES
@pytest.mark.parametrize("sensor", [laser, camera])
def test_a_copy_of_a_pipeline_gives_the_same_commands(sensor, copied):
    sensed, twin = among_things(sensor), among_things(sensor)
    for one in (sensed, twin):
        drive(one, AHEAD, 1.5)
    twin.pipeline = copied(sensed.pipeline)
    theirs, ours = (drive(one, AHEAD, 8) for one in (twin, sensed))
    np.testing.assert_array_equal(theirs.commands, ours.commands)
    assert {"mover", "obstacle"} <= {result.cause for result in ours.results}


@COPIES
def test_a_message_that_waits_is_in_the_copy(copied):
    pipeline = Pipeline({"robot_radius": 0.3})
    pipeline.on_odometry(m.odometry(1.0), 1.0)
    pipeline.on_reading("obstacles", m.markers(m.marker(1.0, 1, (2, 0, 0))), 1.0)
    assert copied(pipeline).step(1.0).clearance == pipeline.step(1.0).clearance < math.inf


def test_a_pipeline_that_is_reset_is_as_new():
    used, (again, new) = among_things(laser), (among_things(laser) for _ in range(2))
    drive(used, AHEAD, 4)
    used.pipeline.update({"margin": 0.2})
    used.pipeline.reset()
    new.pipeline.update({"margin": 0.2})
    used.pipeline.on_transforms(m.transforms(0.0, "base_link", "eye"), True)
    again.pipeline = used.pipeline
    np.testing.assert_array_equal(*(drive(one, AHEAD, 5).commands for one in (again, new)))


@pytest.mark.parametrize("coordination", ["decentralised", "centralised"])
def test_a_fleet_that_is_reset_stands_still(coordination):
    fleet, poses = FleetFilter([ROBOT] * 2, coordination), [(0, 0, 0), (0, 5, 0)]
    for _ in range(30):
        moving = fleet.step(poses, [(0.5, 0, 0)] * 2)
    fleet.reset()
    assert moving[0].command[0] > 0.4
    np.testing.assert_allclose(
        [r.command for r in fleet.step(poses, [(0, 0, 0)] * 2)], 0, atol=1e-9
    )


@COPIES
@pytest.mark.parametrize("coordination", ["decentralised", "centralised"])
def test_a_copy_of_a_fleet_gives_the_same_commands(coordination, copied):
    fleet, given = FleetFilter([ROBOT] * 2, coordination), ([(0, 0, 0), (1.3, 0, 3)], [AHEAD] * 2)
    fleet.step(*given)
    theirs, ours = ([r.command for r in one.step(*given)] for one in (copied(fleet), fleet))
    np.testing.assert_allclose(theirs, ours, atol=1e-6)
