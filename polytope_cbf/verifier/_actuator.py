"""The one model of a base: each axis waits, ramps at its limits, and trails that by a lag."""

import math
from typing import NamedTuple

from polytope_cbf._jit import inlined
from polytope_cbf.geometry._twist import ZERO, Twist, TwistBox, scaled

INSTANT = 1e9  # an acceleration that stands for no limit


class Actuator(NamedTuple):
    delay: float  # s
    lag: float  # s; the time constant of a first-order lag
    accel: Twist
    decel: Twist  # positive, like accel


class Bounds(NamedTuple):
    """Every base between two: in delay plus lag, and on each axis by itself in its rates."""

    quickest: Actuator
    slowest: Actuator
    longest_lag: float  # s
    lead: TwistBox  # by which its ramp is ahead of its velocity, when that is measured
    dead_band: Twist  # it may ignore a smaller command


class Lag(NamedTuple):
    """Over one substep: the weights of the speed before it, and of the ramp's end and mean."""

    time: float  # s
    before: float
    end: float
    mean: float


AT_ONCE = Actuator(0.0, 0.0, Twist(INSTANT, INSTANT, INSTANT), Twist(INSTANT, INSTANT, INSTANT))


@inlined
def ramp(speed: float, target: float, accel: float, decel: float, dt: float) -> tuple[float, float]:
    """One axis's speed after dt, and its mean. It brakes before it speeds up the other way."""
    slowest = min(max(0.0, min(speed, target)), max(speed, target))
    middle, braking = _toward(speed, slowest, decel, dt)
    end, driving = _toward(middle, target, accel, dt - braking)
    return end, end + 0.5 * ((speed + middle - 2.0 * end) * braking + (middle - end) * driving) / dt


@inlined
def _toward(speed: float, target: float, rate: float, dt: float) -> tuple[float, float]:
    """The speed after dt, and the time for which it changed."""
    after = min(max(target, speed - rate * dt), speed + rate * dt)
    return after, min(abs(target - speed) / rate, dt)


@inlined
def lag_over(lag: float, dt: float) -> Lag:
    """It is exact for a ramp that is straight over the substep."""
    kept = math.exp(-dt / lag) if lag else 0.0
    mean = 2.0 * ((1.0 - kept) * lag / dt - kept)
    return Lag(lag, kept, 1.0 - kept - mean, mean)


@inlined
def trail(speed: float, end: float, mean: float, lag: Lag) -> float:
    return lag.before * speed + lag.end * end + lag.mean * mean


@inlined
def stop_time(twist: Twist, decel: Twist) -> float:
    return max(abs(twist.vx) / decel.vx, abs(twist.vy) / decel.vy, abs(twist.wz) / decel.wz)


@inlined
def braked(command: Twist, decel: Twist, dt: float) -> Twist:
    """The command after braking for dt along its own arc, as hard as the limits allow."""
    needed = stop_time(command, decel)
    return scaled(command, 1.0 - dt / needed) if needed > dt * (1.0 + 1e-9) else ZERO
