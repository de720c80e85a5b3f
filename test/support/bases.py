"""Drives of simulated bases whose true values are known. It shares no code with the fit."""

import math
from dataclasses import dataclass

import numpy as np

STEP = 0.002  # s


@dataclass(frozen=True)
class Base:
    dead_time: float = 0.12
    lag: float = 0.08
    accel: tuple = (0.8, 0.6, 2.0)
    decel: tuple = (1.2, 0.9, 3.0)
    top: tuple = (0.8, 0.0, 1.5)
    dead_band: float = 0.0  # of the top speed, like the noise
    noise: float = 0.01
    odometry_rate: float = 30.0
    speed_loop: bool = False  # the lag is a loop with limited force, not a motor after a ramp

    @property
    def latency(self):
        return self.dead_time + self.lag


def random_base(rng):
    speed, turn = rng.uniform(0.22, 2.0), rng.uniform(0.8, 2.5)
    top = np.array([speed, speed, turn])
    decel = top / rng.uniform(0.3, 1.5, 3)
    return Base(
        dead_time=rng.uniform(0.02, 0.4),
        lag=rng.choice([0.0, rng.uniform(0.03, 0.25)]),
        accel=tuple(decel * rng.uniform(0.5, 1.3, 3)),
        decel=tuple(decel),
        top=tuple(top * (1, rng.random() < 0.25, 1)),
        dead_band=rng.choice([0.0, rng.uniform(0.02, 0.1)]),
        noise=rng.choice([0.0, rng.uniform(0.005, 0.03)]),
        odometry_rate=rng.choice([5.0, 10.0, 20.0, 50.0]),
        speed_loop=rng.random() < 0.5,
    )


def driver(rng, top, style="keys", duration=60.0, rate=20.0):
    """Rows of time and twist: `keys` jumps, `stick` moves fast, `planner` weaves and stops."""
    times = np.arange(0.0, duration, 1.0 / rate)
    twists, due = np.zeros((len(times), 3)), 1.0
    target, phases = np.zeros(3), rng.uniform(0, 6, 3)
    for k, now in enumerate(times[1:], 1):
        if now >= due:
            due = now + rng.uniform(1.0, 3.5)
            go = not target.any() or rng.random() < 0.4
            target = go * rng.uniform(0.3, 1.0, 3) * rng.choice([-1, 1], 3, p=[0.3, 0.7])
        weave = 0.75 + 0.25 * np.sin(1.3 * now + phases) if style == "planner" else 1.0
        most = 5.0 / rate if style == "stick" else math.inf
        twists[k] = twists[k - 1] + np.clip(target * weave - twists[k - 1], -most, most)
    return np.column_stack([times, twists * top])


def odometry(rng, base, commands, held=()):
    """Rows of time and twist. An emergency stop holds the wheels over each (from, to) of `held`."""
    clock = np.arange(0.0, commands[-1, 0], STEP)
    acting = np.maximum(np.searchsorted(commands[:, 0], clock - base.dead_time, "right") - 1, 0)
    free = np.ones(len(clock), bool)
    for start, end in held:
        free[(clock >= start) & (clock < end)] = False
    times = np.arange(rng.uniform(0, 0.1), clock[-1], 1.0 / base.odometry_rate)
    columns = [times]
    for axis, top in enumerate(base.top):
        wanted = commands[acting, 1 + axis]
        wanted = np.where(np.abs(wanted) < base.dead_band * top, 0.0, wanted)
        speeds = _axis(base, axis, wanted.tolist(), free.tolist()) if top else 0.0 * clock
        noise = rng.normal(0.0, base.noise * top, len(times))
        columns.append(np.interp(times, clock + STEP, speeds) + noise)
    return np.column_stack(columns)


def _axis(base, axis, wanted, free):
    share = 1.0 - math.exp(-STEP / base.lag) if base.lag else 1.0
    in_loop, after = (share, 1.0) if base.speed_loop else (1.0, share)
    up, down = float(base.accel[axis]) * STEP, float(base.decel[axis]) * STEP
    ramp, speed, speeds = 0.0, 0.0, []
    for target, running in zip(wanted, free, strict=True):
        gap = (target - ramp) * in_loop
        most = down if gap * ramp < 0.0 else up
        ramp = (ramp + max(-most, min(most, gap))) * running
        speed = (speed + (ramp - speed) * after) * running
        speeds.append(speed)
    return speeds
