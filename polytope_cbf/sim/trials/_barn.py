"""The BARN robot follows a path carelessly through a field of posts."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf._schema import build
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._settings import Settings
from polytope_cbf.control.planar._filter import SafetyFilter
from polytope_cbf.nominal._follower import PathFollower
from polytope_cbf.robot._footprint import rotation
from polytope_cbf.sim._judge import Judge
from polytope_cbf.sim._laser import LaserSettings, SimulatedLaser
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._real_base import LAG, real_laser, real_odometer, real_plant
from polytope_cbf.sim._robots import barn_robot
from polytope_cbf.sim._sensed import SensedRobot

SETTINGS = {1.0: 0.6, 2.0: 1.0}  # speed in m/s: lookahead in m
PERIOD, TIME_LIMIT = 0.02, 40.0
# From the outline, the points round it and a command's three parts, to a safer command.
Peer = Callable[[Array, Array, float, float, float], Vector3]


def drive(
    circles: Array,
    path: Array,
    speed: float,
    guard: str | Peer,
    extra: dict[str, Any] | None = None,
) -> tuple[bool, bool, float]:
    """Whether it arrived, whether it touched, and the time.

    `guard` is what protects it: "none", "filter", "laser" for the filter by a laser, or a peer.
    """
    params = barn_robot(speed) | (extra or {})
    robot, safety = build(Settings, params), SafetyFilter.from_params(params)
    follower = PathFollower(robot, path, speed, SETTINGS[speed])
    plant = Plant((*path[0], 1.57), robot.latency, [2.0, 2.0, 4.0])
    obstacles, track = Obstacles(circles=circles), [plant.pose]
    if guard == "laser":
        laser = SimulatedLaser(LaserSettings(beams=720, noise=0.01), [], circles)
        sensed = SensedRobot(params, plant, {"scan": laser})
    angles = np.linspace(0.0, math.tau, 16, endpoint=False)
    rims = circles[:, None, :2] + circles[:, None, 2:] * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    arrived = False
    while plant.time < TIME_LIMIT and not arrived:
        pose = plant.pose
        command = follower(pose)
        if callable(guard):
            near = rims[np.hypot(*(circles[:, :2] - pose[:2]).T) < 1.2 * speed + 0.5].reshape(-1, 2)
            command = guard(robot.shape.outline, (near - pose[:2]) @ rotation(pose[2]), *command)
        elif guard == "laser":
            command = sensed.filtered(command).command
        elif guard != "none":
            command = safety.step(pose, plant.velocity, command, obstacles).command
        plant.send(command)
        track += plant.advance(PERIOD)
        arrived = math.dist(plant.pose[:2], path[-1]) <= 1.0
    touched = Judge(robot.shape.outline, robot.shape.radius, circles=circles).least(track) <= 0.0
    return arrived and not touched, touched, plant.time


def drive_real(
    circles: Array, path: Array, seed: int, extra: dict[str, Any], lag: float = LAG
) -> tuple[bool, bool, float]:
    """`drive` at 1 m/s on the real base, by its laser and through Pipeline."""
    plant = real_plant((path[0, 0], path[0, 1], 1.57), 0.06, [2.0, 2.0, 4.0], lag=lag)
    sensors = {"scan": real_laser([], circles, seed)}
    sensed = SensedRobot(barn_robot(1.0) | extra, plant, sensors, real_odometer(seed))
    robot, track, arrived = sensed.pipeline.config.filter, [plant.pose], False
    follower = PathFollower(robot, path, 1.0, SETTINGS[1.0])
    while plant.time < TIME_LIMIT and not arrived:
        track += sensed.drive(follower(plant.pose))[1]
        arrived = math.dist(plant.pose[:2], path[-1]) <= 1.0
    touched = Judge(robot.shape.outline, robot.shape.radius, circles=circles).least(track) <= 0.0
    return arrived and not touched, touched, plant.time
