"""The robot of the field faults, 1.0 × 0.6 m with a margin of 0.05 m, and a way to drive it."""

from dataclasses import dataclass

import numpy as np

from polytope_cbf import Obstacles, SafetyFilter
from polytope_cbf._schema import build
from polytope_cbf.control._settings import Settings
from polytope_cbf.sim._judge import Judge
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._robots import BOX

ROBOT = {"footprint": str(BOX), "max_velocity": [1.0, 1.0, 1.5], "margin": 0.05}


def wall(x, thickness=0.1):
    return rectangle(x, -20, x + thickness, 20)


def make(**params):
    return SafetyFilter.from_params(ROBOT | params)


@dataclass
class Drive:
    poses: np.ndarray
    results: list
    least: float

    @property
    def commands(self):
        return np.array([result.command for result in self.results])


def drive(nominal, seconds, polygons=(), circles=(), plant=None, see=None, **params):
    """`nominal` is a twist or a function of the pose; `see(plant)` replaces exact knowledge."""
    robot, safety = build(Settings, ROBOT | params), make(**params)
    plant = plant or Plant((0, 0, 0), robot.latency, robot.max_accel)
    known, poses, results = Obstacles(polygons, circles), [plant.pose], []
    for _ in range(round(seconds * robot.rate)):
        wanted = nominal(plant.pose) if callable(nominal) else nominal
        results.append(
            safety.step(plant.pose, plant.velocity, wanted, see(plant) if see else known)
        )
        plant.send(results[-1].command)
        poses += plant.advance(1 / robot.rate)
    judge = Judge(robot.shape.outline, robot.shape.radius, polygons, circles)
    return Drive(np.array(poses), results, judge.least(poses))


def cruising(speed=0.5, **params):
    """A filter that has been sending a steady speed."""
    safety = make(**params)
    assert safety.step((0, 0, 0), (speed, 0, 0), (speed, 0, 0), Obstacles()).command[0] == speed
    return safety
