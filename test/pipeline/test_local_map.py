"""The map's public calls, and the settings that overrule its guesses."""

import math

import numpy as np
import pytest
from support.faults import RIGS, lidar, readings
from support.sensed import Altered, Sonar, camera, drive, laser, robot, room

from polytope_cbf import InputError, SettingsError, Status
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Scenery

STILL, AHEAD, BACK, ROOM = (0, 0, 0), (0.5, 0, 0), (-0.5, 0, 0), room()
FREE, OCCUPIED, UNKNOWN = 0, 100, -1


@pytest.mark.parametrize("rig", RIGS)
def test_occupancy_tells_free_occupied_and_unknown_apart(rig):
    sensed = robot(RIGS[rig]([rectangle(2, -2, 2.1, 2)]))
    assert sensed.pipeline.local_map.occupancy([(0, 0), (2, 0)]).tolist() == [UNKNOWN] * 2
    drive(sensed, STILL, 0.5)
    places = [(0, 0), (1.6, 0), (2, 0), (2.5, 0), (1e9, 0), (math.nan, 0), (math.inf, 1e308)]
    found = sensed.pipeline.local_map.occupancy(places)
    assert found.tolist() == [FREE, FREE, OCCUPIED, *[UNKNOWN] * 4]


@pytest.mark.parametrize(
    "places", ["here", [1, 2, 3], [[1, 2, 3]], None, [[1, "a"]], [[1, 2], [3]]]
)
def test_occupancy_refuses_what_is_not_rows_of_two_numbers(places):
    with pytest.raises(InputError, match="rows of two numbers"):
        robot(laser()).pipeline.local_map.occupancy(places)


def test_occupancy_of_no_points_is_empty():
    assert robot(laser()).pipeline.local_map.occupancy([]).shape == (0,)


@pytest.mark.parametrize("rig", ["front laser", "camera"])
def test_clear_map_forgets_what_is_out_of_view_and_keeps_what_is_in_it(rig):
    sensed = robot(RIGS[rig]([*ROOM, rectangle(1, 0.5, 1.2, 0.7)]), drifts=False)
    drive(sensed, lambda plant: (min(1.8 - plant.pose[0], 0.5), 0, 0), 10)
    places, local_map = [(1.1, 0.5), (3, 0), (0.5, 0)], sensed.pipeline.local_map
    assert local_map.occupancy(places).tolist() == [OCCUPIED, OCCUPIED, FREE]
    sensed.pipeline.clear_map()
    assert local_map.occupancy(places).tolist() == [UNKNOWN, OCCUPIED, UNKNOWN]
    assert drive(sensed, AHEAD, 12).least(ROOM) > 0.03


def test_clear_map_ends_a_blank_sensors_fault_and_the_robot_crawls():
    sensed = robot(laser(ROOM, fault="inf", fault_time=1.0))
    assert drive(sensed, AHEAD, 3).results[-1].status is Status.SENSOR_FAULT
    sensed.pipeline.clear_map()
    run = drive(sensed, AHEAD, 4)
    assert not run.faults and 0.09 < run.velocities[:, 0].max() <= 0.101


@pytest.mark.parametrize(
    ("silence", "no_echo", "speed"),
    [(0.0, "auto", 0.1), (0.0, "free", 0.5), (math.inf, "auto", 0.5), (math.inf, "unknown", 0.1)],
)
@pytest.mark.parametrize("kind", ["laser", "sonar"])
def test_no_echo_overrules_the_guess(kind, silence, no_echo, speed):
    def alter(message, *_):
        message.range = silence
        getattr(message, "ranges", np.empty(0))[:] = silence

    sensor = laser() if kind == "laser" else Sonar([], (-0.6, 0, 0), 1.5)
    run = drive(robot(Altered(sensor, alter), eye__no_echo=no_echo), AHEAD, 3)
    assert run.commands[-1, 0] == pytest.approx(speed)


@pytest.mark.parametrize("sectors", [[2.0, -2.0], [[2.0, 4.3]], "[[2, 3.2], [-3.2, -2]]"])
@pytest.mark.parametrize("kind", [laser, lidar])
def test_a_blind_sector_shows_nothing_free_and_nothing_occupied(kind, sectors):
    sensed = robot(kind(ROOM), eye__blind_sectors=sectors)
    run = drive(sensed, BACK, 3)
    assert run.velocities[:, 0].min() >= -0.101
    found = sensed.pipeline.local_map.occupancy([(-1.5, 0), (-3, 0), (1.5, 0)])
    assert found.tolist() == [UNKNOWN, UNKNOWN, FREE]


@pytest.mark.parametrize("sectors", [[1.0], [[90, 180]], "behind", [[1, 2, 3]], [math.nan, 1]])
def test_sectors_that_are_not_pairs_of_radians_are_refused(sectors):
    with pytest.raises(SettingsError, match="blind_sectors: must be pairs"):
        robot(laser(), eye__blind_sectors=sectors)


@pytest.mark.parametrize(("least", "occupied"), [(0.0, True), (50.0, False)])
@pytest.mark.parametrize("kind", [laser, camera])
def test_weak_returns_are_outliers_and_clear_nothing(kind, least, occupied):
    def alter(message, *_):
        values, _ = readings(message)
        near = (values if values.ndim == 1 else values[:, 0]) < 1.5
        strengths = np.where(near, 10.0, 200.0).astype(np.float32)
        message.intensities = strengths
        if values.ndim == 2:
            message.fields.append(raw.Fields(name="intensity", offset=12, datatype=7))
            message.data = np.column_stack([values, strengths]).view(np.uint8).ravel()
            message.point_step, message.row_step = 16, 16 * len(values)

    sensed = robot(Altered(kind(ROOM), alter), eye__min_intensity=least)
    sensed.passers_by = lambda _: [Scenery([rectangle(1, -0.3, 1.1, 0.3)])]
    drive(sensed, STILL, 0.5)
    steam, behind = sensed.pipeline.local_map.occupancy([(1, 0), (2, 0)])
    assert (steam == OCCUPIED) == occupied and behind == UNKNOWN


def test_a_laser_does_not_refute_a_low_box_that_only_a_camera_saw():
    box = [rectangle(1.6, -0.3, 1.8, 0.3)]
    sensors = RIGS["camera and laser"](ROOM) | {"eye": camera(ROOM, low=box)}
    assert 0.03 < drive(robot(sensors, steering=False), AHEAD, 30).least(box) < 0.15


@pytest.mark.parametrize("rig", ["front laser", "camera"])
def test_the_map_does_not_grow_with_the_distance_driven(rig):
    walls = [rectangle(-2, side * 0.7, 60, side * 0.8) for side in (-1, 1)]
    sensed, sizes = robot(RIGS[rig](walls), max_velocity=[1.0, 0, 1.0]), []
    for _ in range(3):
        drive(sensed, (1.0, 0, 0), 16)
        sizes.append(len(sensed.pipeline.obstacles))
    assert sensed.plant.pose[0] > 40 and sizes[2] < 1.1 * sizes[0]


@pytest.mark.parametrize("aside", [-0.13, -0.05, 0.02, 0.09])
def test_a_person_gives_no_returns_in_the_air_which_a_camera_could_never_clear(aside):
    sensed = robot(camera(room(right=6), rows=24), drifts=False, steering=False)
    sensed.passers_by = lambda _: [Scenery((), [(2.4, aside, 0.2)], 1.7)]
    for _ in range(60):
        drive(sensed, (0.2, 0, 0), 0.1)
        returns = sensed.pipeline.local_map._sensors["eye", "eye"].returns
        own = returns[np.hypot(returns["x"] - 2.4, returns["y"] - aside) < 0.3]
        assert len(own) and own["z"].max() < 0.5
