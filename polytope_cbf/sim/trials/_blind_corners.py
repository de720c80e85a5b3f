"""Someone walks out from behind the end of a rack. And what the care for that costs."""

import math
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._real_base import real_laser, real_odometer, real_plant
from polytope_cbf.sim._recorded_crowds import touches
from polytope_cbf.sim._robots import BARN_BODY
from polytope_cbf.sim._sensed import SensedRobot
from polytope_cbf.sim._walkers import RADIUS, as_bodies, as_legs

_TOP_SPEED, _ACCEL = 1.8, (1.0, 1.0, 2.0)
_RACK, _CROSS_AISLE, _AISLE, _PALLET, _GAP = 20.0, 2.0, 1.6, 1.2, 0.15  # m


class Meeting(NamedTuple):
    met: bool
    toward: float  # m/s at which the touching point moved toward the walker
    speed: float  # m/s of the base then


def _robot(world: list[Array], seed: int, extra: dict[str, Any]) -> SensedRobot:
    params = {"footprint": BARN_BODY, "max_velocity": [_TOP_SPEED, 0.0, 1.0]} | extra
    laser = real_laser(world, (), seed, (360.0, 270.0)[seed // 2 % 2], range=20.0)
    plant = real_plant((0.0, 0.0, 0.0), 0.1, _ACCEL)
    return SensedRobot(params, plant, {"scan": laser}, real_odometer(seed), 0.03)


def _along(robot: SensedRobot, speed: float) -> None:
    _, y, yaw = robot.plant.pose
    robot.drive((speed, 0.0, -2.0 * yaw - y))


def corner(seed: int, extra: dict[str, Any]) -> Meeting:
    """The walker sets off from hiding when the robot is about to pass, and never reacts."""
    rng = np.random.default_rng(seed)
    speed, end, side = rng.uniform(0.8, _TOP_SPEED), 5.0, rng.choice([-1.0, 1.0])
    near, far = side * rng.uniform(0.45, 1.2), -side * rng.uniform(0.45, 1.2)
    racks = [(-3.0, end, near, near + 4.0 * side), (-3.0, 14.0, far, far - side)]
    racks += [(end + rng.uniform(0.9, 2.5), 14.0, near, near + 4.0 * side)]
    world = [rectangle(x0, min(y0, y1), x1, max(y0, y1)) for x0, x1, y0, y1 in racks]
    robot, pace = _robot(world, seed, extra), rng.uniform(0.8, 1.6)
    plant, sets_off, sets_off_at = robot.plant, math.inf, end - rng.uniform(0.2, 3.5)
    x, stops = end + RADIUS + rng.uniform(0.02, 0.3), rng.random() < 0.5  # in the robot's lane

    def walker(time: float) -> tuple[Array, Array]:
        # Their shoulder is just behind the line of sight when they set off.
        hidden = abs(near) * (x - sets_off_at) / (end - sets_off_at) + 2.0 * RADIUS
        left = min(hidden, abs(near) + 3.5) - pace * max(time - sets_off, 0.0)
        there = max(left, 0.0 if stops else RADIUS - abs(far))
        return np.array([[x, side * there]]), np.array([[0.0, -side * pace * (there == left)]])

    def passers_by(time: float) -> list[Scenery]:
        places, velocities = walker(time)
        legs = as_legs(places, velocities * (time > sets_off), np.array([time]))
        return [Scenery(circles=legs if seed % 2 else as_bodies(places))]

    robot.passers_by = passers_by
    while plant.pose[0] < x + 0.6 and plant.time < min(sets_off + 5.0, 20.0):
        _along(robot, speed)
        sets_off = min(sets_off, plant.time) if plant.pose[0] >= sets_off_at else sets_off
        if found := touches(plant, walker(plant.time)[0]):
            return Meeting(True, found[0], abs(plant.velocity[0]))
    return Meeting(False, 0.0, 0.0)


def route(hall: bool, seed: int, extra: dict[str, Any], racks: int = 3) -> float:
    """The seconds for a straight drive with nobody about: past racks of pallets, or in a hall."""
    length, pallets = racks * (_RACK + _CROSS_AISLE), np.arange(0.0, _RACK, _PALLET + _GAP)
    if hall:
        world = [rectangle(-5.0, y, length + 9.0, y + 0.1) for y in (-5.0, 5.0)]
        world += [rectangle(x, y, x + 0.1, y + 0.1) for x in pallets[::3] for y in (-2.0, 2.0)]
    else:
        starts = np.arange(racks + 1) * (_RACK + _CROSS_AISLE) - 0.5 * _RACK
        left = 0.5 * _AISLE + np.array([0.0, _PALLET + _GAP])  # two rows, back to back
        rows = (*left, *(-left - _PALLET))
        xs = np.add.outer(starts, pallets).ravel()
        world = [rectangle(x, y, x + _PALLET, y + _PALLET) for x in xs for y in rows]
    robot = _robot(world, seed, extra)
    while robot.plant.pose[0] < length and robot.plant.time < 5.0 * length:
        _along(robot, _TOP_SPEED)
    return robot.plant.time
