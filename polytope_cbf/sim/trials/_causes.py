"""Scenes with one thing that slows the robot, beside a rack that is nearer and harmless."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from polytope_cbf.geometry._transform import Transform
from polytope_cbf.sim import _messages
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._real_base import real_laser, real_plant
from polytope_cbf.sim._robots import BARN_BODY
from polytope_cbf.sim._sensed import EPOCH, Odometer, SensedRobot
from polytope_cbf.sim._walkers import RADIUS, as_bodies

# Each scene's right causes. A thing may be steered round, and a mover is seen before it is tracked.
SCENES = {
    "box": ("obstacle", "steering"),
    "post": ("obstacle", "steering"),
    "walker": ("mover", "steering"),
    "speed zone": ("zone",),
}
_HALF_WIDTH, _HALF_LENGTH = 0.215, 0.254  # m
_PLACED_WITHIN = 0.25  # m of the true thing
_LONGEST = 12.0  # s
_HALL = [(-4, -4, 9, -3.9), (-4, 3.9, 9, 4), (-4, -4, -3.9, 4), (8.9, -4, 9, 4)]


def named(seed: int) -> tuple[str, int, int]:
    """The scene, its changed commands, and those that name the thing and its place.

    It ends when the thing is 0.3 m away, so the rack is the nearer one all the time.
    """
    rng, scene = np.random.default_rng(seed), list(SCENES)[seed % len(SCENES)]
    side, speed, x = rng.choice([-1.0, 1.0]), rng.uniform(0.6, 1.0), rng.uniform(3.0, 4.0)
    rack, y = _HALF_WIDTH + rng.uniform(0.15, 0.28), -side * rng.uniform(0.0, 0.15)
    world, circles = [rectangle(-4.0, -0.3, 9.0, 0.3) + np.array([0.0, side * (rack + 0.3)])], []
    world += [rectangle(*wall) for wall in _HALL]
    pace, params = 0.0, dict[str, Any](footprint=BARN_BODY, max_velocity=[1.0, 0.0, 1.0])
    if scene == "box":
        world.append(rectangle(x, y - 0.25, x + 0.4, y + 0.25))
        shape = shapely.Polygon(world[-1])
    elif scene == "post":
        circles.append((x, y, 0.04))
        shape = shapely.Point(x, y).buffer(0.04)
    elif scene == "walker":
        pace, x = rng.uniform(0.5, 1.2), 2.0 * x
        shape = shapely.Point(x, y).buffer(RADIUS)
    else:
        shape = shapely.box(x, -2.0, x + 2.0, 2.0)
        params |= {"observation_sources": ["scan", "slow"], "slow.type": "speed_zone"}
    laser = real_laser(world, circles, seed, 360.0, dust=0.0)
    plant = real_plant((0.0, 0.0, 0.0), 0.1, (1.0, 1.0, 2.0))
    robot = SensedRobot(params, plant, {"scan": laser}, Odometer(0.0, 0.01, seed), 0.03)
    if pace:
        robot.passers_by = _walker(x, y, pace)
    if scene == "speed zone":
        cells, corner = np.full((40, 20), 70), Transform(x, -2.0)
        mask = _messages.grid(_messages.header(EPOCH, "odom"), cells, 0.1, corner)
        robot.pipeline.on_reading("slow", mask, EPOCH)
    changed = right = 0
    while plant.time < _LONGEST:
        there = shapely.transform(shape, lambda points: points - (pace * plant.time, 0.0))
        if there.bounds[0] - plant.pose[0] < _HALF_LENGTH + 0.3:
            break
        result, _ = robot.drive((speed, 0.0, -2.0 * plant.pose[2] - plant.pose[1]))
        if result.changed and plant.time > 0.2:  # before that, it waits for its first scan
            place = shapely.Point(result.cause_position or (math.inf, math.inf))
            changed += 1
            right += result.cause in SCENES[scene] and there.dwithin(place, _PLACED_WITHIN)
    return scene, changed, right


def _walker(x: float, y: float, pace: float) -> Callable[[float], list[Scenery]]:
    return lambda time: [Scenery(circles=as_bodies(np.array([[x - pace * time, y]])))]
