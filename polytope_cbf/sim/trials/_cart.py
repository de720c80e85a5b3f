"""A low cart crosses the robot's path, and is seen by a cloud alone."""

import math
from typing import Any

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf._schema import build
from polytope_cbf.control._settings import Settings
from polytope_cbf.sim._depth import LIDAR, CameraSettings, SimulatedDepth, level
from polytope_cbf.sim._judge import Judge
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._real_base import real_odometer, real_plant
from polytope_cbf.sim._robots import BARN_BODY, barn_robot
from polytope_cbf.sim._sensed import SensedRobot

CAMERAS = {"depth camera": CameraSettings(level(0.2)), "16-ring lidar": LIDAR}


def cart(seed: int, sensor: str, extra: dict[str, Any] | None = None) -> tuple[bool, bool]:
    """Whether the robot's own motion struck it, and whether it had been in view for 0.5 s then.

    The robot is the BARN one at up to 1 m/s, or one with default settings.
    """
    rng = np.random.default_rng(seed)
    params = barn_robot(1.0) if seed % 2 else {"footprint": BARN_BODY}
    robot = build(Settings, params)
    speed = robot.max_velocity[0] * rng.uniform(0.5, 1.0)
    side, meets = rng.choice([-1.0, 1.0]), rng.uniform(3.5, 4.5)
    x = speed * (meets - 0.2 - 0.5 * speed / robot.max_accel[0]) + rng.uniform(-0.1, 0.8)
    eye = SimulatedDepth(CAMERAS[sensor], [Scenery([rectangle(8, -9, 8.1, 9)])], seed)
    plant = real_plant((0.0, 0.0, 0.0), robot.latency, np.maximum(robot.max_accel, 1.0).tolist())
    # With no crawl at the start, it meets the cart at its full speed.
    params |= {"unseen_speed": math.inf} | (extra or {})
    sensed = SensedRobot(params, plant, {"eye": eye}, real_odometer(seed))

    def outline(time: float) -> Array:
        y = side * (meets - time)
        return rectangle(x - 0.15, y - 0.15, x + 0.15, y + 0.15)

    sensed.passers_by, first_seen = lambda time: [Scenery([outline(time)], (), 0.3)], math.inf
    while plant.time < meets + 2.0:
        began = plant.time
        sensed.drive((speed, 0.0, 0.0))
        if (np.abs(eye.struck_standing - outline(began).mean(axis=0)) < 0.3).all(axis=1).any():
            first_seen = min(first_seen, began)
        judge = Judge(BARN_BODY, 0.0, [outline(plant.time)])
        if abs(meets - plant.time) < 1.0 and judge.least([plant.pose]) <= 0.0:
            # It is the robot's doing if the cart, as it is now, was clear of it a step ago.
            back = np.subtract(plant.pose, np.multiply(0.02, _in_world(plant.pose, plant.velocity)))
            struck = plant.velocity[0] > 0.05 and judge.least([back]) > 0.0
            return struck, struck and plant.time - first_seen >= 0.5
    return False, False


def _in_world(pose: Any, twist: Any) -> Any:
    return twist[0] * math.cos(pose[2]), twist[0] * math.sin(pose[2]), twist[2]
