"""Drives with a reading at every step.

Each is recorded through the sensor that is then timed on it. On another drive's states the base
would not obey the filter, which would learn that its brakes are bad, or report a mismatch.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.timing.workloads import ROBOT, Job, State, cloud_at, record, room_laser
from polytope_cbf import Obstacles, Pipeline
from polytope_cbf._jit import Vector3
from polytope_cbf.control._obstacles import merge
from polytope_cbf.sensing import Body, CloudSource, ScanSource, Transform
from polytope_cbf.sensing._mounting import Trust
from polytope_cbf.sensing.cloud._reader import CloudPoses
from polytope_cbf.sensing.movers._movers import Movers
from polytope_cbf.sensing.seen._canvas import NO_CANVAS, Canvas
from polytope_cbf.sensing.seen._space import SeenSpace
from polytope_cbf.sensing.sources._cloud import Cloud
from polytope_cbf.sim import _messages
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._robots import BARN_BODY
from polytope_cbf.sim._sensed import EPOCH
from polytope_cbf.sim._walkers import as_legs

MOUNT, PERIOD = Transform(z=0.4), 0.02
_ATTEMPTS = 4
_STUCK_AFTER = 150  # steps
_BEHIND, _STRETCH = 0.8, 4.0  # m of the lane that the crowd fills: behind the robot, and in all


class Moment(NamedTuple):
    """A reading, once its message is read and its poses are known."""

    now: float
    pose: Vector3
    velocity: Vector3
    base: Transform
    reading: Any


Look = Callable[[Moment], Obstacles]
Read = Callable[[Any, Canvas, Moment], Obstacles]  # by a reader


class Drive(NamedTuple):
    states: list[State]
    moments: list[Moment]
    sensor: Callable[[], Look]  # makes one that has seen nothing yet


def crowd(count: int, pose: Vector3, time: float) -> list[Scenery]:
    """People who walk both ways at 1 m/s, on each side of the robot's lane.

    They are all within 4 m and in the laser's field: for each who leaves that stretch, one comes.
    """
    rng, first = np.random.default_rng(0), pose[0] - _BEHIND
    sides, ways = (-1.0) ** np.arange(count), (-1.0) ** (np.arange(count) // 2)
    ys, starts = sides * rng.uniform(0.9, 2.4, count), rng.uniform(0.0, _STRETCH, count)
    places = np.column_stack([first + (starts + ways * time - first) % _STRETCH, ys])
    return [Scenery(circles=as_legs(places, np.outer(ways, (1.0, 0.0)), time + starts))]


def _plain(kind: Any, read: Read) -> Look:
    """The library's reader alone."""
    return partial(read, kind(Body.of(BARN_BODY)), NO_CANVAS)


def _surveying(kind: Any, read: Read, blur: float) -> Look:
    """With what a Pipeline adds: seen space, sensor health and movers."""
    reader, seen = kind(Body.of(BARN_BODY)), SeenSpace(4.0, 20.0)
    reader._trust, movers = Trust(True, 0.0, 0.04, ROBOT["margin"]), Movers(seen.settled, 0.04)

    def look(moment: Moment) -> Obstacles:
        now, pose, velocity, _, _ = moment
        movers.note_motion(velocity, now)
        seen.follow(pose[0], pose[1], now)
        seen.cover(reader.body.footprint, pose, now)
        canvas = seen.canvas("eye", now)
        found = {"eye": read(reader, canvas, moment)}
        if reader._memory.surveys:
            movers.see(reader._memory.returns, canvas, reader._memory.eye, blur, now)
        if len(moving := movers.obstacles(now, pose)):
            found["movers"] = moving
        obstacles = merge(found)
        obstacles._seen = seen.lattice(now)
        return obstacles

    return look


def _drive(sensor: Callable[[], Look], reading_at: Callable[[Vector3, float], Any]) -> Drive:
    """With noise as wide as its margin the robot can wedge, and a standing one is not timed."""
    for _ in range(_ATTEMPTS):
        drive = _attempt(sensor, reading_at)
        if drive.states[-1].pose[0] > drive.states[-_STUCK_AFTER].pose[0] + 0.1:
            return drive
    raise RuntimeError(f"the robot was stuck in {_ATTEMPTS} drives")


def _attempt(sensor: Callable[[], Look], reading_at: Callable[[Vector3, float], Any]) -> Drive:
    look, moments = sensor(), []

    def see(pose: Vector3, velocity: Vector3) -> Obstacles:
        time = PERIOD * len(moments)
        reading = reading_at(pose, time)
        moments.append(Moment(EPOCH + time, pose, velocity, Transform.planar(*pose), reading))
        return look(moments[-1])

    return Drive(record(see), moments, sensor)


def _read_scan(reader: Any, canvas: Canvas, moment: Moment) -> Any:
    now, _, _, base, scan = moment
    fan = (scan.angle_min, scan.angle_increment), (scan.range_min, scan.range_max)
    return reader.update(scan.ranges, *fan, base, base, now, None, canvas)


def _read_cloud(reader: Any, canvas: Canvas, moment: Moment) -> Any:
    now, _, _, base, points = moment
    eye = base @ MOUNT
    return reader._finish(reader._begin(points, CloudPoses(eye, eye, base), now, lambda: canvas))


def scan_drive(surveyed: bool, people: int = 0) -> Drive:
    laser = room_laser(1080)
    sensor = partial(_surveying, blur=0.0) if surveyed else _plain
    return _drive(
        partial(sensor, ScanSource, _read_scan),
        lambda pose, time: laser.message(pose, EPOCH + time, "eye", crowd(people, pose, time)),
    )


def cloud_drive(surveyed: bool, points: int) -> Drive:
    laser = room_laser(points // 16)
    sensor = partial(_surveying, blur=Cloud.blur) if surveyed else _plain
    return _drive(
        partial(sensor, CloudSource, _read_cloud), lambda pose, _: cloud_at(laser, pose, 16)
    )


def through_pipeline(drive: Drive, kind: str) -> Job:
    """With the handling of the reading's, the odometry's and the nominal's messages too."""
    states, times = drive.states, [moment.now for moment in drive.moments]
    odometry = [
        _messages.odometry(now, Transform.planar(*state.pose), state.velocity)
        for now, state in zip(times, states, strict=True)
    ]
    nominals = [_messages.twist(*state.nominal) for state in states]

    def start() -> Callable[[int], Any]:
        pipeline = Pipeline(ROBOT | {"observation_sources": ["eye"], "eye.type": kind})
        pipeline.on_transforms(_messages.transforms(0.0, "base_link", "eye", MOUNT), True)

        def step(k: int) -> None:
            pipeline.on_odometry(odometry[k], times[k])
            pipeline.on_reading("eye", drive.moments[k].reading, times[k])
            pipeline.on_nominal(nominals[k], times[k])
            assert not pipeline.step(times[k]).status.is_fault

        return step

    return Job(start, [state.at_work for state in states])
