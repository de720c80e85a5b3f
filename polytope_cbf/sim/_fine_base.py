"""A base that is integrated in tiny ticks. It shares no motion code with the filter."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, kernel

TICK = 2.5e-4  # s
_AT_REST = 2e-5  # m that its lag still has to go


class FineBase(NamedTuple):
    """Each array has x, y and yaw."""

    delay: int  # ticks
    lag: float  # s
    accel: Array
    decel: Array
    dead_band: Array


@kernel
def fine_run(base: FineBase, sent: Array, commands: Array) -> tuple[Array, Array, Array]:
    """At each tick until it rests after the last command: its pose, its velocity, and that before
    the lag. `sent` is in ticks, and it has always obeyed the first command."""
    most = sent[-1] + base.delay + int(20.0 / TICK)
    poses, velocities, ramped = np.zeros((most, 3)), np.empty((most, 3)), np.empty((most, 3))
    velocities[0] = ramped[0] = np.where(np.abs(commands[0]) < base.dead_band, 0.0, commands[0])
    kept, acting, mean = math.exp(-TICK / base.lag) if base.lag else 0.0, 0, np.empty(3)
    for tick in range(most - 1):
        while acting + 1 < len(sent) and sent[acting + 1] + base.delay <= tick:
            acting += 1
        left = 0.0
        for axis in range(3):
            speed, target, time = ramped[tick, axis], commands[acting, axis], TICK
            target = 0.0 if abs(target) < base.dead_band[axis] else target
            if speed * target < 0.0 and abs(speed) < base.decel[axis] * TICK:
                speed, time = 0.0, TICK - abs(speed) / base.decel[axis]
            change = (base.decel[axis] if speed * (target - speed) < 0 else base.accel[axis]) * time
            after = min(max(target, speed - change), speed + change)
            driving = after if base.accel[axis] > 1e6 else 0.5 * (ramped[tick, axis] + after)
            before = velocities[tick, axis]
            velocity = driving + kept * (before - driving) if base.lag else after
            mean[axis] = driving + (before - velocity) * base.lag / TICK
            ramped[tick + 1, axis], velocities[tick + 1, axis] = after, velocity
            left += (after != 0.0) + abs(velocity) * base.lag
        x, y, yaw = poses[tick]
        cos, sin = math.cos(yaw + 0.5 * TICK * mean[2]), math.sin(yaw + 0.5 * TICK * mean[2])
        poses[tick + 1, 0] = x + TICK * (cos * mean[0] - sin * mean[1])
        poses[tick + 1, 1] = y + TICK * (sin * mean[0] + cos * mean[1])
        poses[tick + 1, 2] = yaw + TICK * mean[2]
        if acting + 1 == len(sent) and left < _AT_REST:
            break
    return poses[: tick + 2], velocities[: tick + 2], ramped[: tick + 2]
