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
from polytope_cbf.perception._local_map import LocalMap
from polytope_cbf.perception._rules import Rules
from polytope_cbf.perception.tracker._movers import Movers
from polytope_cbf.sensing import Body, Transform
from polytope_cbf.sensors._observation import Observation
from polytope_cbf.sensors._point_source import observe_cloud
from polytope_cbf.sensors._scan import observe_scan
from polytope_cbf.sim import _messages
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._robots import BARN_BODY
from polytope_cbf.sim._sensed import EPOCH
from polytope_cbf.sim._walkers import as_legs

MOUNT, PERIOD = Transform(z=0.4), 0.02
_BAND, _ATTEMPTS = (0.05, 2.0), 4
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
Observe = Callable[[Moment], Observation]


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


def _plain(observe: Observe) -> Look:
    """As the library's readers take it: at its word, and with no free space."""
    local_map, rules = LocalMap(), Rules(Body.of(BARN_BODY), _BAND, 30.0, watched=False)

    def look(moment: Moment) -> Obstacles:
        local_map._integrate(("eye", ""), observe(moment), rules)
        return local_map._obstacles("eye")

    return look


def _surveying(observe: Observe) -> Look:
    """With what a Pipeline adds: free space, sensor health and movers."""
    rules = Rules(Body.of(BARN_BODY), _BAND, 30.0, drift=0.04, margin=ROBOT["margin"])
    local_map = LocalMap(4.0, 20.0)
    movers = Movers(local_map._aligned.static, 0.04)

    def look(moment: Moment) -> Obstacles:
        now, pose, velocity, _, _ = moment
        movers.note_motion(velocity, now)
        local_map._follow(rules.body.footprint, pose, now)
        if changes := local_map._integrate(("eye", ""), observe(moment), rules):
            movers.see(changes)
        found = {"eye": local_map._obstacles("eye")}
        if len(moving := movers.obstacles(now, pose)):
            found["movers"] = moving
        obstacles = merge(found)
        obstacles._seen = local_map._free.lattice(now)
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


def _observe_scan(moment: Moment) -> Observation:
    now, _, _, base, scan = moment
    fan = (scan.angle_min, scan.angle_increment, False), (scan.range_min, scan.range_max)
    eye = base @ MOUNT
    return observe_scan(scan.ranges, *fan, (eye, eye, base), now)


def _observe_cloud(moment: Moment) -> Observation:
    now, _, _, base, points = moment
    eye = base @ MOUNT
    return observe_cloud(points, eye, eye, base, now)


def scan_drive(surveyed: bool, people: int = 0) -> Drive:
    laser = room_laser(1080)
    return _drive(
        partial(_surveying if surveyed else _plain, _observe_scan),
        lambda pose, time: laser.message(pose, EPOCH + time, "eye", crowd(people, pose, time)),
    )


def cloud_drive(surveyed: bool, points: int) -> Drive:
    laser, sensor = room_laser(points // 16), _surveying if surveyed else _plain
    return _drive(partial(sensor, _observe_cloud), lambda pose, _: cloud_at(laser, pose, 16))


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
