import math

import pytest
from support.sensed import drive, laser, robot, room

from polytope_cbf.sim._rays import Scenery

CHAIR = [[0.55, 0.33], [-0.55, 0.33], [-0.55, -0.33], [0.55, -0.33]]
FOOTREST = [[0.55, 0.2], [0.3, 0.2], [0.3, -0.2], [0.55, -0.2]]


def wheelchair(feet, sits_at=0.0, **more):
    sensors = {"eye": laser(room())} | more
    sensed = robot(sensors, footprint=CHAIR, **{f"{name}__self_mask": FOOTREST for name in sensors})
    sensed.passers_by = lambda time: (
        [Scenery((), [(sensed.plant.pose[0] + x, y, 0.05) for x, y in feet], 1.7)]
        * (time >= sits_at)
    )
    return sensed


@pytest.mark.parametrize("sits_at", [0.0, 0.5])
def test_masked_feet_that_hide_the_way_ahead_are_told_of_with_a_remedy(sits_at):
    sensed = wheelchair([(0.45, 0.1), (0.45, -0.1)], sits_at)
    last = drive(sensed, (0.5, 0, 0), 1.0).results[-1]
    (advice,) = sensed.pipeline.advice()
    assert advice.startswith("the way ahead is hidden (6° to 19° and 341° to 354°)")
    assert "held to 0.1 m/s" in advice and "move the sensor" in advice
    assert sits_at or last.cause == "unseen"


def test_the_seam_of_a_laser_that_turns_fully_is_not_taken_for_a_shadow():
    sensed = robot(laser(room(), degrees=358, pose=(0, 0, math.pi)))
    assert drive(sensed, (0.5, 0, 0), 1.0).commands[-1, 0] == pytest.approx(0.5)
    assert not sensed.pipeline.advice()


def test_a_second_sensor_that_looks_past_the_feet_lifts_it():
    front = laser(room(), degrees=180, pose=(0.56, 0, 0))
    sensed = wheelchair([(0.45, 0.1), (0.45, -0.1)], front=front)
    assert drive(sensed, (0.5, 0, 0), 1.0).commands[-1, 0] == pytest.approx(0.5)
    assert not sensed.pipeline.advice()
