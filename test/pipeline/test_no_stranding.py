"""What has gone is forgotten, and no state of a sensor lasts for ever."""

import math

import numpy as np
import pytest
from support import urdfs
from support.faults import RIGS, bumper_camera, front_laser, lidar
from support.sensed import Altered, Sonar, camera, drive, laser, robot, room

from polytope_cbf import Status
from polytope_cbf.sensing import Transform
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Scenery

AHEAD, HALL = (0.5, 0, 0), room(right=6)
FRAME = [rectangle(1.5, side * 0.45, 1.6, side * 2) for side in (-1, 1)]
THINGS = {
    "door": lambda _: Scenery([rectangle(1.53, -0.45, 1.57, 0.45)], (), 2.0),
    "sliding door": lambda t: Scenery(
        [rectangle(1.53, 0.3 * t - 0.45, 1.57, 0.3 * t + 0.45)], (), 2.0
    ),
    "person": lambda t: Scenery((), [(1.55 + t, 0.0, 0.2)], 1.7),
}


def along_x(plant):
    return 0.5, 0, 2.0 * (math.atan2(-plant.pose[1], 0.6) - plant.pose[2])


@pytest.mark.parametrize("thing", THINGS)
@pytest.mark.parametrize("rig", [rig for rig in RIGS if rig != "sonar"])
def test_it_drives_on_when_what_it_waits_at_has_gone(rig, thing):
    sensed, lasts = robot(RIGS[rig]([*HALL, *FRAME])), 0.0 if thing == "door" else 3.0
    sensed.passers_by = lambda t: [THINGS[thing](max(t - 12, 0))] if t < 12 + lasts else []
    assert 0.9 < drive(sensed, along_x, 12).end[0] < 1.3
    run = drive(sensed, along_x, 15)
    assert run.end[0] > 2.2 and run.least(FRAME) > 0.02 and not run.faults


@pytest.mark.parametrize(
    "sensor",
    [
        lambda world: bumper_camera(world, nearest=0.5),
        lambda world: lidar(world, nearest=0.5),
        lambda world: front_laser(world, nearest=0.5),
    ],
    ids=["camera", "lidar", "laser"],
)
def test_it_backs_away_from_a_wall_that_is_too_near_to_see(sensor):
    wall = [rectangle(1.5, -2, 1.6, 2)]
    sensed = robot(sensor(wall), steering=False)
    run = drive(sensed, AHEAD, 16)
    assert 0.02 < run.least(wall) < 0.2 and not run.faults
    assert drive(sensed, (-0.5, 0, 0), 6).end[0] < run.end[0] - 0.5


@pytest.mark.parametrize("silence", [math.inf, 0.0])
@pytest.mark.parametrize("rig", RIGS)
def test_it_passes_a_roller_door_with_nothing_behind_it_within_20_s(rig, silence):
    def alter(message, *_):
        if hasattr(message, "ranges"):
            message.ranges[np.isinf(message.ranges)] = silence

    walls = [*room(right=1.5)[::2], room(right=1.5)[3]]
    walls += [rectangle(1.5, side * 1.2, 1.6, side * 2) for side in (-1, 1)]
    sensed = robot({k: Altered(one, alter) for k, one in RIGS[rig](walls).items()})
    sensed.passers_by = lambda t: [Scenery([rectangle(1.5, -1.2, 1.55, 1.2)])] if t < 12 else []
    drive(sensed, AHEAD, 12)
    assert drive(sensed, AHEAD, 20).end[0] > 1.55 + 0.254


@pytest.mark.parametrize("distance", [1.5, 6.0])
@pytest.mark.parametrize("kind", ["laser", "sonar"])
def test_ground_that_shows_while_the_nose_dips_costs_a_brief_stop_at_most(kind, distance):
    sensed = robot(laser() if kind == "laser" else Sonar([]), unseen_speed=0.5)

    def ground(time):
        x = sensed.plant.pose[0] + distance
        return [Scenery([rectangle(x, -9, x + 0.1, 9)])] if 3 < time < 3.5 else []

    sensed.passers_by = ground
    run = drive(sensed, AHEAD, 8)
    assert len(run.faults) < 50 and run.velocities[-100:, 0].min() > 0.49


@pytest.mark.parametrize("kind", [laser, lidar, camera])
def test_it_drives_off_with_a_shelf_that_it_has_lifted(kind):
    legs = np.array([(x, y, 0.02) for x in (-0.4, 0.4) for y in (-0.4, 0.4)])
    sensed = robot(kind(HALL), eye__self_mask="footprint", drifts=False, steering=False)
    sensed.passers_by = lambda _: [
        Scenery((), np.add(legs, (max(sensed.plant.pose[0], 1.5), 0, 0)))
    ]
    drive(sensed, lambda plant: (min(1.5 - plant.pose[0], 0.4), 0, 0), 14)
    sensed.pipeline.on_footprint(raw.polygon(None, rectangle(-0.48, -0.48, 0.48, 0.48)).polygon)
    run = drive(sensed, AHEAD, 9)
    assert run.end[0] > 2.3 and not run.faults


@pytest.mark.parametrize("kind", ["laser", "front laser", "sonar", "camera", "lidar"])
def test_it_drives_on_promptly_each_time_that_a_box_is_taken_away(kind):
    walls = [rectangle(-2, side * 0.33, 30, side * 0.43) for side in (-1, 1)]
    sensor = Sonar(walls, cone=0.2) if kind == "sonar" else RIGS[kind](walls)["eye"]
    sensed, waits = robot(sensor, steering=kind != "sonar"), []
    for _ in range(8):
        x = sensed.plant.pose[0] + 1.0
        sensed.passers_by = lambda _, x=x: [Scenery([rectangle(x, -0.15, x + 0.3, 0.15)], (), 0.5)]
        assert np.ptp(drive(sensed, along_x, 12).poses[-200:, 0]) < 0.01
        sensed.passers_by = lambda _: []
        waits.append(0.02 * np.argmax([*(drive(sensed, along_x, 2).commands[:, 0] > 0.01), True]))
    # The others cannot see all of so near a box, and must wait for the rest of it.
    sees_all = kind in ("laser", "sonar")
    assert max(waits) <= 0.4 if sees_all else np.median(waits[4:]) <= 0.8, waits


@pytest.mark.parametrize("silence", [math.inf, 4.0, 0.0])
def test_an_echo_that_ends_as_a_pillar_leaves_the_cone_is_no_fault(silence):
    def alter(message, *_):
        message.range = min(message.range, 4.0) if message.range < 4.0 else silence

    sensor = Altered(Sonar([rectangle(4.6, 0.5, 4.8, 0.7)]), alter)
    run = drive(robot(sensor, unseen_speed=0.5), AHEAD, 10)
    assert not run.faults and run.end[0] > 4.5


@pytest.mark.parametrize("degrees", [360, 87])
@pytest.mark.parametrize("silence", [0.0, math.nan])
def test_silence_down_a_corridor_is_as_free_as_infinity(silence, degrees):
    def end_with(value):
        sensor = laser([rectangle(-1, y, 30, 1.1 * y) for y in (-0.8, 0.8)], (), degrees, range=3.5)
        silent = Altered(sensor, lambda m, *_: np.putmask(m.ranges, np.isinf(m.ranges), value))
        return drive(robot(silent), AHEAD, 8).end[0]

    assert end_with(silence) > 0.98 * end_with(math.inf) > 2.0


@pytest.mark.parametrize("mask", [None, "footprint"])
@pytest.mark.parametrize("kind", ["laser", "lidar"])
def test_posts_inside_a_descriptions_one_box_are_the_robots_own(kind, mask):
    sensor = laser(HALL) if kind == "laser" else lidar(HALL, nearest=0.05)
    sensor.mount = Transform(z=0.3)
    sensed = robot(sensor, eye__self_mask=mask, unseen_speed=0.5)
    sensed.pipeline.on_description(
        urdfs.robot(urdfs.link("base_link", urdfs.box("0.5 0.4 0.5"), "0 0 0.25"))
    )
    posts = np.array([(x, y, 0.01) for x in (-0.15, 0.15) for y in (-0.15, 0.15)])
    sensed.passers_by = lambda _: [Scenery((), np.add(posts, (*sensed.plant.pose[:2], 0)), 0.5)]
    assert drive(sensed, AHEAD, 5).end[0] > 1.8


@pytest.mark.parametrize("rig", ["laser", "camera", "sonar"])
def test_switching_a_source_off_and_on_forgets_a_frame_that_was_renamed(rig):
    def alter(message, time, _):
        message.header.frame_id = "renamed" if time > 1 else "eye"

    sensor = RIGS[rig](HALL)["eye"]
    sensed = robot(Altered(sensor, alter))
    sensed.pipeline.on_transforms(raw.transforms(0, "base_link", "renamed", sensor.mount), True)
    result = drive(sensed, AHEAD, 3).results[-1]
    assert result.status is Status.STALE_INPUT and "eye.enabled" in result.reason
    for enabled in (False, True):
        sensed.pipeline.update({"eye.enabled": enabled})
    assert drive(sensed, AHEAD, 1).commands[-1, 0] > 0


def test_someone_who_steps_over_a_low_robot_leaves_nothing_in_it():
    sensed = robot(laser(HALL))
    sensed.passers_by = lambda t: [Scenery((), [(0.02, 0.5 * t - 1.5, 0.06)])] if t < 6 else []
    drive(sensed, (0, 0, 0), 7)
    assert drive(sensed, AHEAD, 3).end[0] > 1.0
