"""Frames and time as tf2 and REP 105 have them."""

import itertools
import math

import numpy as np
import pytest
from support import messages as m
from support.sensed import drive, laser, robot, room

from polytope_cbf import Pipeline, SafetyFilter, SettingsError, Status
from polytope_cbf.sensing import Transform
from polytope_cbf.sensors._marker_figures import CUBE
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._sensed import EPOCH

AHEAD, WALL = (0.5, 0, 0), [rectangle(2.0, -1.5, 2.05, 1.5)]
BODY = {"footprint": [[0.254, 0.215], [-0.254, 0.215], [-0.254, -0.215], [0.254, -0.215]]}


def wall_in(kind, frame, stamp, x=2.0):
    head = raw.header(stamp, frame)
    if kind == "grid":
        cells = np.zeros((60, 100))
        cells[:, 80] = 100
        return raw.grid(head, cells, 0.05, Transform(x - 4.0, -1.5))
    if kind == "markers":
        return m.markers(m.marker(stamp, CUBE, (x + 0.025, 0, 0), (0.05, 3, 1), frame=frame))
    if kind == "polygon":
        return raw.Fields(header=head, polygon=m.polygon(rectangle(x, -1.5, x + 0.05, 1.5)))
    return raw.cloud(head, [(x, y, 0.5) for y in np.arange(-1.5, 1.5, 0.02)])


def told_of(kind, **params):
    own = {"wall__type": kind, "wall__source_timeout": 0.0, "unseen_speed": math.inf}
    return robot({}, observation_sources=["wall"], drifts=False, steering=False, **own | params)


@pytest.mark.parametrize(("tf_period", "tf_from"), [(1, 0), (10, 0), (2, 20)])
@pytest.mark.parametrize("kind", ["grid", "markers", "polygon", "pointcloud"])
def test_tf_places_the_robot_where_it_and_the_odometry_topic_differ(kind, tf_period, tf_from):
    sensed, steps = told_of(kind), itertools.count()
    sensed.odometer.message = lambda plant, now: raw.odometry(
        now, Transform.planar(0.9 * plant.pose[0] - 0.1, 0, 0), plant.velocity
    )

    def nominal(plant):
        now, step = EPOCH + plant.time, next(steps)
        if step >= tf_from and step % tf_period == 0:
            link = raw.transforms(now, "odom", "base_link", Transform.planar(*plant.pose))
            sensed.pipeline.on_transforms(link, False)
        if step % 25 == 0:
            sensed.pipeline.on_reading("wall", wall_in(kind, "odom", now), now)
        return AHEAD

    assert 0.04 < drive(sensed, nominal, 7).least(WALL) < 0.08


def test_the_order_of_messages_makes_no_difference():
    calls = [
        (
            "on_transforms",
            raw.transforms(0, "base_footprint", "base_link", Transform(0.1, 0, 0.2)),
            True,
        ),
        ("on_transforms", raw.transforms(0, "base_link", "laser", Transform(0.2)), True),
        ("on_odometry", raw.odometry(5, Transform(1.1, 0, 0.2), (0, 0, 0)), 5.0),
        ("on_reading", "scan", m.scan(5, [2.0], "laser", first=0, step=1e-6), 5.0),
        ("step", 5.0),
    ]
    for order in itertools.permutations(calls):
        sources = {"observation_sources": ["scan"], "scan.type": "scan"}
        pipeline = Pipeline(BODY | sources | {"base_frame_id": "base_footprint"})
        for name, *arguments in order:
            getattr(pipeline, name)(*arguments)
        assert pipeline.step(5.02).clearance == pytest.approx(2.3 - 0.254, abs=1e-4), order


def test_a_footprint_that_comes_before_its_transform_is_used():
    pipeline = Pipeline(BODY)
    pipeline.on_footprint(
        raw.Fields(header=raw.header(0, "tray"), polygon=m.polygon(rectangle(-1, -1, 1, 1)))
    )
    pipeline.on_transforms(raw.transforms(0, "base_link", "tray", Transform(0.5)), True)
    pipeline.on_odometry(m.odometry(1), 1)
    pipeline.on_reading("obstacles", wall_in("markers", "odom", 1), 1)
    assert pipeline.step(1).clearance == pytest.approx(0.5)


@pytest.mark.parametrize("frame", ["base_link", "mast", "base_footprint"])
@pytest.mark.parametrize("kind", ["grid", "markers", "polygon", "pointcloud"])
@pytest.mark.parametrize("age", [0.0, 1.5])
def test_a_slow_source_in_a_frame_of_the_robot_stays_where_it_was_seen(kind, frame, age):
    sensed = told_of(kind)
    for link in (("base_footprint", "base_link"), ("base_link", "mast")):
        sensed.pipeline.on_transforms(raw.transforms(0, *link, Transform()), True)
    sensed.pipeline.on_reading("wall", wall_in(kind, frame, EPOCH, x=3.9), EPOCH)
    drive(sensed, AHEAD, 0.2)
    x = sensed.plant.pose[0]
    drive(sensed, AHEAD, age)
    sensed.pipeline.on_reading(
        "wall", wall_in(kind, frame, EPOCH + 0.2, 2.0 - x), EPOCH + 0.2 + age
    )
    assert 0.04 < drive(sensed, AHEAD, 7).least(WALL) < 0.08


def test_a_tf_that_stands_still_while_the_wheels_turn_is_not_believed():
    sensed = robot(laser(room()))

    def nominal(plant):
        sensed.pipeline.on_transforms(
            raw.transforms(EPOCH + plant.time, "odom", "base_link", Transform()), False
        )
        return AHEAD

    assert "another robot's TF" in drive(sensed, nominal, 2).faults[0].reason


def test_a_tf_that_stops_is_a_fault():
    sensed = robot(laser(room()))
    sensed.pipeline.on_transforms(raw.transforms(EPOCH, "odom", "base_link", Transform()), False)
    result = drive(sensed, AHEAD, 1.5).results[-1]
    assert result.status is Status.NO_TRANSFORM and "too old" in result.reason


@pytest.mark.parametrize("rpy", [(math.pi, 0, 0), (0, math.pi / 2, 0), (0.3, -0.4, 2.0)])
def test_the_twist_of_a_turned_odometry_frame_is_turned_in_3d(rpy):
    pipeline, mount = Pipeline(BODY), Transform.from_rpy(0.1, 0.05, 0.3, *rpy)
    pipeline.on_transforms(raw.transforms(0, "base_link", "imu", mount), True)
    turn = np.reshape(mount.matrix(), (3, 4))[:, :3]
    message = raw.odometry(1, Transform.planar(1, 2, 0.5) @ mount, (0, 0, 0), "imu")
    message.twist.twist.linear = raw.vector(
        *turn.T @ (np.cross((0, 0, 0.8), mount[:3]) + np.array([0.4, 0, 0]))
    )
    message.twist.twist.angular = raw.vector(*turn.T @ (0, 0, 0.8))
    pipeline.on_odometry(message, 1)
    assert (*pipeline.pose, *pipeline.velocity) == pytest.approx((1, 2, 0.5, 0.4, 0, 0.8))


@pytest.mark.parametrize("twist", [(0.5, 0, -143.6), (9.0, 0, 0), (math.nan, 0, 0), (0.5, 0, 12.0)])
def test_a_lone_impossible_sample_is_set_aside_and_a_run_of_them_is_not(twist):
    sensed = robot(laser(room(right=9)))
    honest = sensed.odometer.message

    def glitch(plant, now):
        message = honest(plant, now)
        if abs(plant.time - 2) < 0.01 or plant.time > 3:
            message.twist.twist = raw.twist(*twist)
        return message

    sensed.odometer.message = glitch
    assert {result.status for result in drive(sensed, AHEAD, 3).results} == {Status.OK}
    assert drive(sensed, AHEAD, 0.2).results[-1].status is not Status.OK


@pytest.mark.parametrize(
    ("age", "obeyed"), [(10.0, False), (0.6, False), (0.2, True), (EPOCH, True), (-5.0, True)]
)
def test_a_stamped_command_is_as_old_as_its_stamp(age, obeyed):
    sensed = robot(laser(room()))
    sensed.sense()
    sensed.pipeline.on_nominal(
        raw.Fields(header=raw.header(EPOCH - age, ""), twist=raw.twist(0.5)), EPOCH
    )
    result = sensed.pipeline.step(EPOCH)
    assert (result.command[0] > 0) == obeyed and (obeyed or f"{age:.1f} s old" in result.reason)
    assert sensed.pipeline.nominal_is_fresh(EPOCH + 0.4) == (age in (EPOCH, -5.0))


@pytest.mark.parametrize("steps_per_tick", [1, 5])
@pytest.mark.parametrize("clock_rate", [5, 10, 20])
def test_it_drives_on_a_coarse_clock_with_the_longer_period_allowed_for(clock_rate, steps_per_tick):
    sensed, poses, fastest = robot(laser(room()), max_velocity=[1.0, 0, 1], steering=False), [], 0.0
    while sensed.plant.time < 8:
        results = [sensed.filtered((1.0, 0, 0)) for _ in range(steps_per_tick)]
        sensed.plant.send(results[-1].command)
        poses += sensed.plant.advance(1 / clock_rate)
        fastest = max(fastest, results[-1].command[0])
    assert fastest == 1 and 0.03 < 3 - 0.254 - max(x for x, _, _ in poses) < 0.15


def test_a_radius_that_would_be_ignored_is_refused():
    pipeline, safety = Pipeline(BODY), SafetyFilter.from_params(BODY)
    for one in (pipeline, safety):
        with pytest.raises(SettingsError, match="robot_radius: has no effect"):
            one.update({"robot_radius": 0.6})
        one.update({"robot_radius": 0.6, "footprint": "[]"})
        one.update({"robot_radius": 0.7})
    assert pipeline.config.filter.shape.reach == 0.7
