"""Something out of view holds the robot up. It may have gone, or it may still be there."""

import copy
import math

import numpy as np
import pytest
from support.faults import front_laser
from support.sensed import camera, drive, laser, robot, room

from polytope_cbf import Status
from polytope_cbf.pipeline import _recovery
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Scenery

HALL, AHEAD, STILL = room(right=6), (0.5, 0, 0), (0, 0, 0)
SENSORS = {"camera": camera, "front laser": front_laser, "laser": laser}


def beside_a_person(sensor="camera", side=1, stays=False, **params):
    """The robot has driven up beside someone, whom no sensor at its front can now see."""
    person = (1.75, side * 0.48, 0.2)
    sensed = robot(SENSORS[sensor](HALL), drifts=False, **params)
    sensed.passers_by = lambda _: [Scenery((), [person], 1.7)]
    drive(sensed, lambda plant: (min(1.7 - plant.pose[0], 0.3), 0, 0), 12)
    if not stays:
        sensed.passers_by = lambda _: []
    return sensed, [person]


def recovering(run):
    return np.array([result.reason.startswith("recovery") for result in run.results])


@pytest.mark.parametrize(("side", "model"), [(1, "diff_drive"), (-1, "diff_drive"), (1, "omni")])
@pytest.mark.parametrize("stays", [False, True])
@pytest.mark.parametrize("sensor", ["camera", "front laser"])
def test_it_gets_its_turn_and_touches_nothing(sensor, stays, side, model):
    sensed, people = beside_a_person(sensor, side, stays, model=model)
    run = drive(sensed, lambda plant: (0, 0, side * (side * plant.pose[2] < 1.5)), 20)
    assert side * run.end[2] > 1.4 and not run.faults
    assert not stays or run.least(circles=people) > 0.04


def test_it_waits_first_and_says_what_it_does_and_is_slow():
    sensed, _ = beside_a_person()
    run = drive(sensed, (0, 0, 1), 9)
    during = recovering(run)
    assert 3.0 < 0.02 * during.argmax() < 5.0
    result = run.results[during.argmax() + 10]
    assert result.changed and result.cause == "steering" and result.status is not Status.OK
    assert math.dist(result.cause_position, (1.75, 0.3)) < 0.2 and "recovery_after" in result.reason
    assert (np.abs(run.commands[during]).max(axis=0) <= (0.1 + 1e-6, 0, 0.5 + 1e-6)).all()


@pytest.mark.parametrize("off", [{"recovery_after": math.inf}, {"steering": False}])
def test_switched_off_it_waits_for_the_driver(off):
    run = drive(beside_a_person(**off)[0], (0, 0, 1), 12)
    assert not recovering(run).any() and abs(run.end[2]) < 0.3


def test_a_driver_who_creeps_is_left_alone():
    assert not recovering(drive(beside_a_person()[0], (0, 0, 0.3), 12)).any()


def test_what_is_in_view_needs_no_recovery():
    assert not recovering(drive(beside_a_person("laser", stays=True)[0], (0, 0, 1), 12)).any()


@pytest.mark.parametrize("sensor", ["camera", "front laser"])
def test_a_robot_that_is_held_at_a_wall_stays_there(sensor):
    run = drive(robot(SENSORS[sensor](room(right=1.2))), AHEAD, 20)
    assert not recovering(run).any()


def under_way():
    sensed, _ = beside_a_person()
    while not sensed.drive((0, 0, 1))[0].reason.startswith("recovery"):
        assert sensed.plant.time < 30
    drive(sensed, (0, 0, 1), 0.5)
    return sensed


@pytest.mark.parametrize("nominal", [STILL, (0, 0, -1)])
def test_it_ends_when_the_driver_lets_go_or_asks_for_something_else(nominal):
    run = drive(under_way(), nominal, 1)
    assert not recovering(run).any() and (nominal != STILL or not run.commands[25:].any())


def test_it_does_not_go_on_by_itself_after_a_stop():
    sensed = under_way()
    for stop in (True, False):
        sensed.pipeline.on_stop(raw.Fields(data=stop), 1000 + sensed.plant.time)
        assert not recovering(drive(sensed, (0, 0, 1), 1)).any()


def test_a_copy_goes_on_in_the_same_way():
    sensed = under_way()
    twin = copy.deepcopy(sensed)
    assert (drive(sensed, (0, 0, 1), 3).commands == drive(twin, (0, 0, 1), 3).commands).all()


@pytest.mark.parametrize("stays", [False, True])
def test_it_backs_off_to_see_a_low_box_in_a_corridor(stays):
    walls = [rectangle(-2, side * 0.4, 9, side * 0.5) for side in (-1, 1)]
    sensed, box = robot(camera(walls), drifts=False), [rectangle(2, -0.15, 2.15, 0.15)]
    sensed.passers_by = lambda t: [Scenery(box, (), 0.15)] if stays or t < 12 else []
    run = drive(sensed, lambda plant: (0.5, 0, -2 * plant.pose[2] - plant.pose[1]), 30)
    assert run.least(box) > 0.03 if stays else run.end[0] > 3.0


def test_a_robot_that_cannot_reverse_is_not_asked_to():
    sensed, _ = beside_a_person(min_velocity=[0.0, 0.0, -1.0])
    run = drive(sensed, (0, 0, 1), 12)
    assert run.end[2] > 1.0 and run.commands[:, 0].min() >= 0.0


def test_someone_is_not_forgotten_with_the_box_beside_them():
    person, box = (1.9, 0.48, 0.2), rectangle(2.05, 0.29, 2.6, 0.6)
    sensed = robot(camera(HALL), drifts=False)
    standing = [Scenery((), [person], 1.7)]
    sensed.passers_by = lambda t: [*standing, Scenery([box], (), 0.45)] if t < 12 else standing
    drive(sensed, lambda plant: (min(1.7 - plant.pose[0], 0.3), 0, 0), 13)
    assert drive(sensed, (0.05, 0, 1), 12).least(circles=[person]) > 0.03


@pytest.mark.parametrize(("memory_time", "kept"), [(None, True), (30.0, False)])
def test_a_robot_that_rocks_beside_someone_forgets_them_only_if_told_to(memory_time, kept):
    sensed, _ = beside_a_person(stays=True, eye__memory_time=memory_time)
    drive(sensed, lambda plant: (0.1 * math.cos(4 * plant.time), 0, 0), 35)
    near_side = [(x, y) for x in (1.6, 1.65) for y in np.arange(0.28, 0.4, 0.02)]
    assert (100 in sensed.pipeline.local_map.occupancy(near_side)) == kept


@pytest.mark.parametrize("distance", [1.0, 1.6])
def test_a_door_frame_is_not_forgotten_while_the_robot_rocks_before_it_and_looks_away(distance):
    sensed = robot(camera([*HALL, rectangle(distance, -0.2, distance + 0.1, 0.0)]), drifts=False)
    drive(sensed, lambda plant: (0, 0, min(2.0 - plant.pose[2], 0.3)), 8)
    drive(sensed, lambda plant: (0.1 * math.cos(4 * plant.time), 0, 0), 35)
    face = [(distance + x, y) for x in (-0.02, 0, 0.02) for y in (-0.15, -0.1, -0.05)]
    assert 100 in sensed.pipeline.local_map.occupancy(face)


@pytest.mark.parametrize("height", [0.12, 0.15, 0.2])
def test_a_low_box_is_not_forgotten_with_the_person_who_stood_at_it(height):
    box = [rectangle(1.5, -0.15, 1.85, 0.15)]
    sensed = robot(camera(HALL), drifts=False, steering=False)
    sensed.passers_by = lambda t: [
        Scenery(box, (), height),
        *[Scenery((), [(1.85, 0.25, 0.2)], 1.7)] * (t < 10),
    ]
    assert drive(sensed, AHEAD, 18).least(box) > 0.03


def toward(goal):
    """A planner that slows as its goal moves off the bow, and so turns a detour back."""

    def command(plant):
        x, y, yaw = plant.pose
        error = math.remainder(math.atan2(goal[1] - y, goal[0] - x) - yaw, math.tau)
        speed = 0.5 * max(math.cos(error), 0) ** 4 * (math.dist(goal, (x, y)) > 0.1)
        return speed, 0, np.clip(2.5 * error, -1, 1) * (math.dist(goal, (x, y)) > 0.1)

    return command


@pytest.mark.parametrize("side", [1, -1])
def test_a_robot_that_steering_rocks_on_the_spot_is_held_up_too(side):
    sensed, standing = robot(camera(HALL), drifts=False), [Scenery((), [(2.1, side * 0.5, 0.2)])]
    sensed.passers_by = lambda t: standing * (t < 22)
    drive(sensed, lambda plant: (min(1.7 - plant.pose[0], 0.3), 0, 0), 10)
    run = drive(sensed, toward(goal := (2.2, side * 0.65)), 40)
    assert math.dist(run.end[:2], goal) < 0.2


def test_a_robot_that_creeps_past_what_it_remembers_is_left_alone():
    sensed, _ = beside_a_person(stays=True)
    sensed.pipeline.update({"max_velocity": [0.03, 0.0, 1.0]})
    run = drive(sensed, (0.5, 0, 0.02), 10)
    assert run.end[0] > 1.9 and not recovering(run).any()


@pytest.mark.parametrize("side", [1, -1])
def test_a_manoeuvre_that_does_not_help_is_not_repeated_for_ever(side):
    sensed, box = robot(camera(HALL), drifts=False), [rectangle(1.9, side * 0.3, 2.25, side * 0.6)]
    sensed.passers_by = lambda t: [Scenery(box, (), 0.15)] * (t < 12)
    drive(sensed, lambda plant: (min(1.7 - plant.pose[0], 0.3), 0, 0), 13)
    run = drive(sensed, toward(goal := (2.3, side * 0.8)), 80)
    assert math.dist(run.end[:2], goal) < 0.2


@pytest.mark.parametrize(("patience", "kept"), [(0.5, False), (5.0, True), (math.inf, True)])
def test_with_no_manoeuvre_left_it_waits_out_its_doubts_all_round(patience, kept, monkeypatch):
    monkeypatch.setattr(_recovery, "cheapest_manoeuvre", lambda *_: (math.inf, STILL))
    sensed, _ = beside_a_person()
    returns = sensed.pipeline.local_map._sensors["eye", "eye"].returns
    returns["patience"][np.hypot(returns["x"] - 1.75, returns["y"] - 0.48) < 0.3] = patience
    assert (drive(sensed, (0, 0, 1), 10).end[2] < 0.4) == kept
