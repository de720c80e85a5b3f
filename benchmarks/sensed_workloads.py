"""A reading at every step of a recorded drive."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import BARN_BODY
from benchmarks.workloads import ROBOT, Job, State
from polytope_cbf import Obstacles, Pipeline
from polytope_cbf._jit import Array
from polytope_cbf.geometry._obstacles import merge
from polytope_cbf.sensing import Body, CloudSource, ScanSource, Transform
from polytope_cbf.sensing._mounting import Trust
from polytope_cbf.sensing.movers._movers import Movers
from polytope_cbf.sensing.seen._canvas import NO_CANVAS, Canvas
from polytope_cbf.sensing.seen._space import SeenSpace
from polytope_cbf.sensing.sources._cloud import Cloud
from polytope_cbf.sim import _messages
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._sensed import EPOCH
from polytope_cbf.sim._walkers import as_legs

Sensor = Callable[[], Callable[[int], Obstacles]]
Read = Callable[..., Obstacles]  # from a reader, a step's index and a canvas
MOUNT, PERIOD = Transform(z=0.4), 0.02


def crowd(count: int, state: State, time: float) -> list[Scenery]:
    """People who walk in circles round the robot, so that they all stay within 4 m of it."""
    rng = np.random.default_rng(0)
    radii = rng.uniform(1.5, 3.5, count)
    angles = np.linspace(0.0, 2.0 * np.pi, count, endpoint=False) + time / radii
    outward = np.column_stack([np.cos(angles), np.sin(angles)])
    places, velocities = state.pose[:2] + radii[:, None] * outward, outward[:, ::-1] * (-1.0, 1.0)
    return [Scenery(circles=as_legs(places, velocities, time + radii))]


def _plain(kind: Any, read: Read) -> Sensor:
    """The library's reader alone."""
    return lambda: partial(read, kind(Body.of(BARN_BODY)), canvas=NO_CANVAS)


def _surveying(states: list[State], kind: Any, read: Read, blur: float) -> Sensor:
    """What a Pipeline does with a reading, once its message is read and its poses are known."""

    def start() -> Callable[[int], Obstacles]:
        reader, seen = kind(Body.of(BARN_BODY)), SeenSpace(4.0, 20.0)
        reader._trust, movers = Trust(True, 0.0, 0.04, ROBOT["margin"]), Movers(seen.settled, 0.04)

        def obstacles(k: int) -> Obstacles:
            pose, now = states[k].pose, EPOCH + PERIOD * k
            seen.follow(pose[0], pose[1], now)
            seen.cover(reader.body.footprint, pose, now)
            movers.note_motion(states[k].velocity, now)
            canvas = seen.canvas("eye", now)
            found = read(reader, k, canvas)
            if reader._memory.surveys:
                movers.see(reader._memory.returns, canvas, reader._memory.eye, blur, now)
            found = merge({"eye": found, "movers": movers.obstacles(now, pose)})
            found._seen = seen.lattice(now)
            return found

        return obstacles

    return start


def scan_sensor(states: list[State], scans: list[Any], surveyed: bool) -> Sensor:
    poses, first = [Transform.planar(*state.pose) for state in states], scans[0]
    fan = (first.angle_min, first.angle_increment), (first.range_min, first.range_max)

    def read(reader: Any, k: int, canvas: Canvas) -> Any:
        return reader.update(scans[k].ranges, *fan, poses[k], poses[k], PERIOD * k, None, canvas)

    return _surveying(states, ScanSource, read, 0.0) if surveyed else _plain(ScanSource, read)


def cloud_sensor(states: list[State], clouds: list[Array], surveyed: bool) -> Sensor:
    bases = [Transform.planar(*state.pose) for state in states]

    def read(reader: Any, k: int, canvas: Canvas) -> Any:
        eye = bases[k] @ MOUNT
        return reader._take(clouds[k], eye, eye, bases[k], PERIOD * k, canvas)

    return (
        _surveying(states, CloudSource, read, Cloud.blur) if surveyed else _plain(CloudSource, read)
    )


def through_pipeline(states: list[State], kind: str, readings: list[Any]) -> Job:
    """With the handling of the reading's, the odometry's and the nominal's messages too."""
    times = [EPOCH + PERIOD * k for k in range(len(states))]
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
            pipeline.on_reading("eye", readings[k], times[k])
            pipeline.on_nominal(nominals[k], times[k])
            assert not pipeline.step(times[k]).status.is_fault

        return step

    return Job(start, [state.at_work for state in states])
