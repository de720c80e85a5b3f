"""What the sensors say: each fault of the field, in each type of source that can have it."""

import math

import numpy as np
import pytest
from support.sensed import (
    SPARSE_LIDAR,
    Altered,
    Sonar,
    camera,
    drive,
    laser,
    moved,
    points_of,
    robot,
    room,
)

from polytope_cbf import Status
from polytope_cbf.sensing import Transform
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._depth import level
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._sensed import EPOCH

AHEAD, ROOM = (0.5, 0, 0), room()
SENSORS = {
    "laser": laser,
    "camera": camera,
    "lidar": lambda world, **changes: camera(world, SPARSE_LIDAR, **changes),
}


def without_floor(sensor):
    def alter(cloud, *_):
        points = points_of(cloud)
        return raw.cloud(cloud.header, points[points[:, 2] > 0.06 - sensor.mount.z])

    return Altered(sensor, alter)


def blank(message, value):
    if hasattr(message, "ranges"):
        message.ranges[:] = value
    elif hasattr(message, "range"):
        message.range = value
    else:
        return raw.cloud(message.header, np.full((0 if value is None else 50, 3), value or 0.0))
    return message


@pytest.mark.parametrize(
    ("sensor", "value"),
    [(laser, value) for value in (math.inf, 0.0, math.nan, 81.9, 0.001)]
    + [(SENSORS[kind], value) for kind in ("camera", "lidar") for value in (None, math.nan, 0.0)]
    + [(lambda world: without_floor(camera(world)), None), (Sonar, math.nan), (Sonar, 0.0)],
)
def test_a_sensor_that_goes_blank_is_named_and_the_robot_brakes_until_it_works(sensor, value):
    sensed = robot(
        Altered(sensor(ROOM), lambda m, time, _: 6 > time >= 2 and blank(m, value)),
        unseen_speed=0.5,
    )
    run = drive(sensed, AHEAD, 6)
    assert run.results[-1].status is Status.SENSOR_FAULT and "eye" in run.results[-1].reason
    assert not run.commands[135:].any() and len(run.faults) == 200
    assert drive(sensed, AHEAD, 1).commands[-1, 0] == 0.5


def test_a_sonar_that_says_that_nothing_is_in_range_is_believed():
    sensor = Altered(Sonar(ROOM), lambda m, time, _: time >= 1 and blank(m, math.inf))
    run = drive(robot(sensor, unseen_speed=0.5), AHEAD, 5)
    assert not run.faults and run.commands[-1, 0] > 0


@pytest.mark.parametrize("value", [math.inf, 0.0, math.nan])
def test_a_wall_that_vanishes_from_part_of_a_scan_is_still_there(value):
    def alter(scan, time, _):
        scan.ranges[280:440] = value if time > 1 else scan.ranges[280:440]

    run = drive(robot(Altered(laser(ROOM), alter), steering=False), AHEAD, 9)
    assert run.least(ROOM) > 0.02


@pytest.mark.parametrize("value", [math.inf, 0.0, math.nan])
def test_it_drives_out_of_a_room_into_a_hall_where_nothing_is_in_range(value):
    walls = [ROOM[0], rectangle(-3, 1, 1, 1.1), rectangle(-3, -1.1, 1, -1)]
    sensor = Altered(
        laser(walls, range=3.5), lambda m, *_: np.putmask(m.ranges, np.isinf(m.ranges), value)
    )
    run = drive(robot(sensor), AHEAD, 16)
    assert not run.faults and run.end[0] > 7 and run.commands[300:, 0].min() == 0.5


@pytest.mark.parametrize("floor", [True, False])
@pytest.mark.parametrize("kind", ["camera", "lidar"])
def test_so_does_a_cloud(kind, floor):
    sensor = SENSORS[kind]([rectangle(-3, 1, 3, 1.1), rectangle(-3, -1.1, 3, -1)], range=4.0)
    run = drive(robot(sensor if floor else without_floor(sensor)), AHEAD, 20)
    assert not run.faults and run.end[0] > 7.5 and run.commands[-1, 0] == 0.5


def test_a_lone_passer_by_who_vanishes_is_no_fault():
    sensed = robot(laser())
    sensed.passers_by = lambda time: (
        [Scenery(circles=[(2, time - 3, 0.25)])] if 1 < time < 3 else []
    )
    assert not drive(sensed, (0.1, 0, 0), 4).faults


@pytest.mark.parametrize("kind", ["range", "scan", "pointcloud"])
def test_sensors_that_share_a_topic_all_count_and_one_that_falls_silent_is_named(kind):
    turns = {"front": 0.0, "left": 1.57, "back": 3.14, "right": -1.57}
    poses = {name: (0.2 * math.cos(yaw), 0.2 * math.sin(yaw), yaw) for name, yaw in turns.items()}
    make = {
        "range": lambda pose: Sonar(ROOM, pose),
        "scan": lambda pose: laser(ROOM, degrees=90, pose=pose),
        "pointcloud": lambda pose: camera(ROOM, pose=level(*pose), columns=60, rows=12),
    }[kind]
    sensors = {name: make(pose) for name, pose in poses.items()}
    sensed = robot({"all": sensors["front"]}, (1.5, 0, 0), unseen_speed=math.inf, steering=False)
    for name, sensor in sensors.items():
        sensed.pipeline.on_transforms(raw.transforms(0, "base_link", name, sensor.mount), True)
    sensed.sensors = {}

    def nominal(plant):
        now = EPOCH + plant.time
        for name, sensor in sensors.items() if round(plant.time * 50) % 5 == 0 else ():
            sensed.pipeline.on_reading("all", sensor.message(plant.pose, now, name), now)
        return AHEAD

    run = drive(sensed, nominal, 5)
    assert not run.faults and 0.03 < run.least(ROOM) < 0.15
    del sensors["left"]
    result = drive(sensed, nominal, 1).results[-1]
    assert result.status is Status.STALE_INPUT and "'left'" in result.reason


def in_frame(sensor, frame, order=slice(None)):
    def alter(cloud, _, pose):
        place = sensor.mount if frame == "base_link" else Transform.planar(*pose) @ sensor.mount
        cloud.header.frame_id = frame
        return raw.cloud(cloud.header, moved(points_of(cloud), place)[order])

    return sensor if frame == "eye" else Altered(sensor, alter)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)], ids=["up", "down"])
@pytest.mark.parametrize("floor", [True, False], ids=["floor", "no floor"])
@pytest.mark.parametrize(
    ("frame", "sensor_frame"),
    [("eye", ""), ("odom", ""), ("odom", "eye"), ("base_link", ""), ("base_link", "eye")],
)
def test_a_low_box_that_drops_below_the_view_is_remembered(frame, sensor_frame, floor, order):
    box = [rectangle(1.6, -0.4, 1.8, 0.4)]
    sensor = camera(ROOM, low=box, pose=level(0.2, z=0.5))
    sensor = in_frame(sensor if floor else without_floor(sensor), frame, order)
    sensed = robot(
        sensor, drifts=False, eye__sensor_frame=sensor_frame, unseen_speed=0.3, steering=False
    )
    run = drive(sensed, AHEAD, 7)
    assert 0.03 < run.least(box) < 0.15 and not run.faults
    unplaced = frame != "eye" and not sensor_frame
    assert (
        ("sensor_frame" in run.results[-1].reason)
        == unplaced
        == ("sensor_frame" in "".join(sensed.pipeline.advice()))
    )


def test_what_is_too_near_for_a_camera_is_remembered():
    post = [rectangle(1.5, -0.1, 1.7, 0.1)]
    run = drive(robot(camera([*ROOM, *post], nearest=0.45), steering=False), AHEAD, 12)
    assert 0.02 < run.least(post) < 0.15


@pytest.mark.parametrize("gap", [0.2, 0.35])
@pytest.mark.parametrize("kind", [*SENSORS, "camera in odom", "sonar"])
def test_a_box_that_is_taken_away_while_the_robot_brakes_is_cleared(kind, gap):
    walls = room(right=5)
    sensor = (
        Sonar(walls)
        if kind == "sonar"
        else SENSORS[kind.split()[0]](walls, **({} if kind == "laser" else {"nearest": 0.05}))
    )
    if kind == "camera in odom":
        sensor = in_frame(sensor, "odom")
    sensed = robot(
        sensor, drifts=False, steering=False, unseen_speed=0.5, eye__sensor_frame="eye", margin=0.03
    )
    box = [Scenery([rectangle(2, -0.2, 2.3, 0.2)], (), 0.5)]
    sensed.passers_by = lambda _: box if sensed.plant.pose[0] < 2 - 0.254 - gap else []
    run = drive(sensed, AHEAD, 9)
    assert run.end[0] > 3 and not run.faults


@pytest.mark.parametrize("pitch", [-0.087, 0.087], ids=["uphill", "downhill"])
@pytest.mark.parametrize("kind", ["camera", "laser"])
def test_heights_are_over_the_bases_own_plane(kind, pitch):
    box = [rectangle(3, -0.5, 3.3, 0.5)]
    sensor = camera(low=box) if kind == "camera" else laser(box)
    band = {} if kind == "camera" else {"eye__min_height": -0.05, "eye__max_height": 0.05}
    sensed, slope = (
        robot(sensor, max_velocity=[1.0, 0, 1], steering=False, **band),
        Transform.from_rpy(0, 0, 0, 0, pitch, 0),
    )
    sensed.odometer.message = lambda plant, now: raw.odometry(
        now, slope @ Transform.planar(*plant.pose), plant.velocity
    )
    run = drive(sensed, (1.0, 0, 0), 11)
    assert 0.03 < run.least(box) < 0.15


def costmap(frame="odom", x=None, at=EPOCH, origin=(-1.5, -1.5)):
    cells = np.zeros((60, 60))
    if x is not None:
        cells[:, round((x - origin[0]) / 0.05)] = 100
    return raw.grid(raw.header(at, frame), cells, 0.05, Transform(*origin))


def with_grid(message, **params):
    sensed = robot({}, observation_sources=["map"], map__type="grid", drifts=False, **params)
    sensed.pipeline.on_reading("map", message, EPOCH)
    return sensed


@pytest.mark.parametrize("unknown", [False, True])
def test_outside_a_grid_and_in_its_unknown_cells_is_unseen(unknown):
    grid = costmap()
    if unknown:
        grid = raw.grid(
            grid.header,
            np.pad(np.zeros((60, 60)), 40, constant_values=-1),
            0.05,
            Transform(-3.5, -3.5),
        )
    run = drive(with_grid(grid), AHEAD, 6)
    xs = run.poses[4::4, 0][: len(run.velocities)]
    assert (
        run.velocities[:, 0].max() > 0.49
        and 0.09 < run.velocities[xs > 1.5 - 0.254, 0].max() <= 0.101
    )


def test_a_grids_updates_are_read_and_a_bad_one_brakes():
    sensed = with_grid(costmap(), steering=False)
    for y in (0, 30):
        patch = raw.Fields(
            header=raw.header(EPOCH, "odom"), x=50, y=y, width=1, height=30, data=[100] * 30
        )
        sensed.pipeline.on_reading("map", patch, EPOCH)
    assert 0.04 < drive(sensed, AHEAD, 5).least([rectangle(1, -1.5, 1.05, 1.5)]) < 0.07
    assert len(sensed.pipeline.obstacles) == 1
    patch.y = 31
    sensed.pipeline.on_reading("map", patch, EPOCH + 5)
    assert "outside the grid" in drive(sensed, AHEAD, 0.1).results[-1].reason


@pytest.mark.parametrize("value", [0, -1])
def test_a_grid_that_goes_blank_is_a_fault(value):
    sensed, empty = with_grid(costmap(x=1.0)), costmap(at=EPOCH + 1)
    drive(sensed, AHEAD, 1)
    empty.data[:] = value
    sensed.pipeline.on_reading("map", empty, EPOCH + 1)
    assert drive(sensed, AHEAD, 1).results[-1].status is Status.SENSOR_FAULT


@pytest.mark.parametrize("kind", SENSORS)
def test_dust_costs_little(kind):
    hall = room(right=20)
    clean, dusty = (drive(robot(SENSORS[kind](hall, dust=dust)), AHEAD, 16) for dust in (0.0, 0.02))
    assert dusty.end[0] >= 0.9 * clean.end[0] > 5


@pytest.mark.parametrize("y", [0.0, 0.004, 0.11, -0.2])
@pytest.mark.parametrize("kind", ["laser", "coarse laser", "camera"])
def test_a_thin_pole_in_the_dust_is_never_touched(kind, y):
    pole = [(2.5, y, 0.005)]
    sensor = (
        camera(ROOM, dust=0.02, columns=240)
        if kind == "camera"
        else laser(ROOM, dust=0.02, beams=360 if "coarse" in kind else 720)
    )
    sensed = robot(sensor, steering=False)
    sensed.passers_by = lambda _: [Scenery(circles=pole)]
    run = drive(sensed, AHEAD, 14)
    assert 0.01 < run.least(circles=pole) < 0.15


@pytest.mark.parametrize("dust", [0.0, 0.02])
@pytest.mark.parametrize("seed", range(6))
def test_a_pole_that_two_or_three_beams_meet_is_in_every_step(seed, dust):
    rng = np.random.default_rng(seed)
    poles = [(rng.uniform(1.2, 2.0), y, rng.uniform(0.009, 0.016)) for y in (-1, -0.5, 0.5, 1)]
    sensed = robot(laser(ROOM * (seed % 2), poles, seed=seed, dust=dust), drifts=False)
    drive(sensed, (0.15, 0, 0), 0.5)
    for _ in range(35):
        drive(sensed, (0.15, 0, 0), 0.1)
        discs = sensed.pipeline.obstacles._discs
        assert all(np.hypot(*(discs[:, :2] - pole[:2]).T).min() < 0.08 for pole in poles)


@pytest.mark.parametrize("value", [0.15, 0.01, 0.0, -math.inf, math.nan, math.inf])
@pytest.mark.parametrize("kind", ["scan", "range"])
def test_a_self_mask_hides_the_robots_own_parts_in_any_reading(kind, value):
    def posts(scan, *_):
        scan.range_min = 0.1 if value != -math.inf else 0.3
        for first in (80, 260, 440, 620):
            scan.ranges[first : first + 8] = value

    sensors = {"eye": Altered(laser(room(right=9)), posts)}
    if kind == "range":
        sensors = {
            "laser": laser(room(right=9)),
            "eye": Altered(Sonar([], (0.05, 0, 0)), lambda m, *_: blank(m, value)),
        }
    run = drive(robot(sensors, eye__self_mask="footprint"), AHEAD, 6)
    assert run.end[0] > 2.3 and not run.faults


def test_a_self_mask_does_not_hide_what_comes_too_near():
    def near(scan, time, _):
        scan.range_min = 0.3
        scan.ranges[340:380] = -math.inf if time > 0.5 else scan.ranges[340:380]

    sensed = robot(Altered(laser(ROOM, pose=(0.2, 0, 0)), near), eye__self_mask="footprint")
    drive(sensed, (0, 0, 0), 1)
    assert not drive(sensed, AHEAD, 1).commands[:, 0].max() > 0


@pytest.mark.parametrize("kind", ["laser", "lidar"])
def test_returns_within_min_range_are_ignored(kind):
    sensed = robot(SENSORS[kind](ROOM), eye__min_range=0.6)
    sensed.passers_by = lambda _: [Scenery(circles=[(0.45, 0, 0.05)], height=0.45)]
    assert drive(sensed, (0, 0, 0), 0.3).results[-1].clearance > 1


@pytest.mark.parametrize("frame", ["base_footprint", ""])
def test_heights_may_be_measured_from_a_frame_under_the_base(frame):
    box = [rectangle(2, -0.4, 2.3, 0.4)]
    sensed = robot(
        camera(ROOM, low=box), eye__height_frame=frame, eye__min_height=0.05, steering=False
    )
    raised = Transform(z=0.2)
    sensed.pipeline.on_transforms(raw.transforms(0, "base_footprint", "base_link", raised), True)
    mount = raised.inverse() @ sensed.sensors["eye"].mount
    sensed.pipeline.on_transforms(raw.transforms(0, "base_link", "eye", mount), True)
    assert (drive(sensed, AHEAD, 10).least(box) > 0.03) == bool(frame)
