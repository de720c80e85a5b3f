"""Closed-loop drives, recorded so that the filter and its peers can be timed on the same states."""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from polytope_cbf import Obstacles, SafetyFilter
from polytope_cbf._jit import Array, Vector3
from polytope_cbf._schema import build
from polytope_cbf.control._settings import Settings
from polytope_cbf.nominal._follower import PathFollower
from polytope_cbf.sim._laser import LaserSettings, SimulatedLaser
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._robots import barn_robot

ROBOT = barn_robot(1.0)
_SECONDS = 4.0  # for each comparison


@dataclass(frozen=True)
class State:
    pose: Vector3
    velocity: Vector3
    nominal: Vector3
    at_work: bool  # the filter changes the command, and the robot is not just standing blocked


def slalom(count: int) -> Array:
    """Discs (x, y, r): six in the robot's way, and the rest as clutter beside its lane."""
    rng = np.random.default_rng(count)
    posts = [(1.0 + 1.2 * k, 0.17 * (-1) ** k) for k in range(6)]
    sides = rng.choice([-1, 1], count - 6) * rng.uniform(0.8, 2.5, count - 6)
    rest = np.column_stack([rng.uniform(0.0, 8.0, count - 6), sides])
    return np.column_stack([np.vstack([posts, rest]), np.full(count, 0.075)])


def record(obstacles: Obstacles | Callable[[Vector3, Vector3], Obstacles]) -> list[State]:
    """The BARN robot at 1 m/s, told to drive straight down the slalom.

    The obstacles may be a function of its pose and velocity, which is called once for each step.
    """
    safety, plant = SafetyFilter.from_params(ROBOT), Plant((0, 0, 0), 0.06, [2, 2, 4])
    follower = PathFollower(build(Settings, ROBOT), np.array([[0.0, 0.0], [9.0, 0.0]]), 1.0, 0.6)
    states = []
    while plant.pose[0] < 8.0 and plant.time < 20.0:
        nominal = follower(plant.pose)
        seen = obstacles(plant.pose, plant.velocity) if callable(obstacles) else obstacles
        result = safety.step(plant.pose, plant.velocity, nominal, seen)
        states.append(
            State(plant.pose, plant.velocity, nominal, result.changed and any(result.command))
        )
        plant.send(result.command)
        plant.advance(0.02)
    return states


def room_laser(beams: int) -> SimulatedLaser:
    """A 270° laser with 1 cm of noise, in the slalom with walls round it."""
    settings = LaserSettings(beams=beams, noise=0.01, range=15.0)
    return SimulatedLaser(settings, [rectangle(-1, -2.7, 10, 2.7)], slalom(60))


def cloud_at(laser: SimulatedLaser, pose: Vector3, rings: int) -> Array:
    """A 3D lidar 0.4 m up, in its own frame. Each ring ends on the floor or on a wall."""
    flat = laser.scan(pose)[None, :]
    angles = laser.angles[0] + laser.angles[1] * np.arange(flat.shape[1])
    slopes = np.tan(np.radians(np.linspace(-15.0, 15.0, rings)))[:, None]
    ranges = np.minimum(flat, np.where(slopes < 0.0, -0.4 / np.minimum(slopes, -1e-9), math.inf))
    points = np.stack([ranges * np.cos(angles), ranges * np.sin(angles), ranges * slopes], axis=-1)
    return np.ascontiguousarray(points.reshape(-1, 3), dtype=np.float32)


def depth_at(laser: SimulatedLaser, pose: Vector3, size: tuple[int, int], focal: float) -> Array:
    """A level camera 0.4 m up, in mm, with 0.5 % of noise. It sees the floor and the walls."""
    right, down = ((np.arange(count) - 0.5 * (count - 1)) / focal for count in size)
    beams = np.round((-np.arctan(right) - laser.angles[0]) / laser.angles[1]).astype(int)
    walls = laser.scan(pose)[beams] / np.hypot(1.0, right)
    depths = np.minimum(walls[None, :], 0.4 / np.maximum(down, 1e-9)[:, None])
    depths *= np.random.default_rng().normal(1.0, 0.005, depths.shape)
    return np.where(depths < 20.0, 1e3 * depths, 0.0).astype(np.uint16)


@dataclass(frozen=True)
class Job:
    """`start` makes a fresh stepper. Every step is run, and the `counted` ones are timed."""

    start: Callable[[], Callable[[int], Any]]
    counted: Sequence[bool]

    def times(self) -> list[float]:
        step, times = self.start(), []
        for index in range(len(self.counted)):
            began = time.perf_counter()
            step(index)
            times.append(time.perf_counter() - began)
        return list(itertools.compress(times, self.counted))


def side_by_side(*jobs: Job) -> list[Array]:
    """Seconds for each job's steps, after a warm-up.

    Passes alternate, to share the machine's noise.
    """
    for job in jobs:
        job.times()
    passes, end = [], time.monotonic() + _SECONDS
    while len(passes) < 3 or time.monotonic() < end:
        passes.append([job.times() for job in jobs])
    return [np.concatenate(times) for times in zip(*passes, strict=True)]
