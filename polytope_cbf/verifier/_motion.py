"""Kernels for a base that follows commands within its limits, in the drive frame."""

import math
from typing import NamedTuple

from polytope_cbf._jit import inlined
from polytope_cbf.geometry._plane import Frame, out_of_frame
from polytope_cbf.geometry._twist import ZERO, Twist, added, between, difference, rim_speed, scaled

INSTANT = 1e9  # an acceleration that stands for no limit


class Limits(NamedTuple):
    lowest: Twist
    highest: Twist
    accel: Twist
    decel: Twist  # positive, like accel


class Base(NamedTuple):
    """How a base follows a command: it ramps at its limits, and trails that by its lag."""

    accel: Twist
    decel: Twist
    lag: float  # s
    instant: bool  # it has no limits at all


class Moving(NamedTuple):
    ramped: Twist  # the velocity before the lag
    velocity: Twist


_UNLIMITED = Twist(INSTANT, INSTANT, INSTANT)
AT_ONCE = Base(_UNLIMITED, _UNLIMITED, 0.0, True)
_SETTLED = 1e-3  # m/s; a lag's tail ends here


@inlined
def _ramp(
    speed: float, target: float, accel: float, decel: float, dt: float
) -> tuple[float, float]:
    """One axis's speed after dt, and the distance covered."""
    if speed == target:
        return speed, speed * dt
    covered = 0.0
    if speed * (target - speed) < 0.0:
        slowest = target if speed * target > 0.0 else 0.0
        if abs(slowest - speed) > decel * dt:
            after = speed - math.copysign(decel * dt, speed)
            return after, 0.5 * (speed + after) * dt
        needed = abs(slowest - speed) / decel
        covered, speed, dt = 0.5 * (speed + slowest) * needed, slowest, dt - needed
    if abs(target - speed) > accel * dt:
        after = speed + math.copysign(accel * dt, target - speed)
        return after, covered + 0.5 * (speed + after) * dt
    needed = abs(target - speed) / accel
    return target, covered + 0.5 * (speed + target) * needed + target * (dt - needed)


@inlined
def ramp(base: Base, velocity: Twist, command: Twist, dt: float) -> tuple[Twist, Twist]:
    """The velocity after dt, and its integral, without the lag."""
    if base.instant:
        return command, scaled(command, dt)
    vx, ahead = _ramp(velocity.vx, command.vx, base.accel.vx, base.decel.vx, dt)
    vy, aside = _ramp(velocity.vy, command.vy, base.accel.vy, base.decel.vy, dt)
    wz, turn = _ramp(velocity.wz, command.wz, base.accel.wz, base.decel.wz, dt)
    return Twist(vx, vy, wz), Twist(ahead, aside, turn)


@inlined
def follow(base: Base, moving: Moving, command: Twist, dt: float) -> tuple[Moving, Twist]:
    """How the base moves after dt, and its velocity's integral."""
    ramped, motion = ramp(base, moving.ramped, command, dt)
    if base.lag == 0.0 or dt <= 0.0:
        return Moving(ramped, ramped), motion
    velocity = between(moving.velocity, scaled(motion, 1.0 / dt), dt / (base.lag + 0.5 * dt))
    if ramped == ZERO and rim_speed(velocity, 1.0) < _SETTLED:
        velocity = ZERO
    # What the velocity has gained is what the motion has lost.
    return Moving(ramped, velocity), added(
        motion, scaled(difference(moving.velocity, velocity), base.lag)
    )


@inlined
def advance(frame: Frame, motion: Twist) -> Frame:
    """The frame after moving along the arc of a twist's integral."""
    dx, dy, turn = motion
    square = turn * turn
    if square < 0.01:  # the series is good to 3e-14 here
        along = 1.0 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040)))
        across = turn * (0.5 - square * (1 / 24 - square * (1 / 720 - square * (1 / 40320))))
    else:
        along, across = math.sin(turn) / turn, (1.0 - math.cos(turn)) / turn
    cos, sin = 1.0 - across * turn, along * turn
    x, y = out_of_frame(along * dx - across * dy, across * dx + along * dy, frame)
    return Frame(x, y, frame.cos * cos - frame.sin * sin, frame.sin * cos + frame.cos * sin)


@inlined
def stop_time(twist: Twist, decel: Twist) -> float:
    return max(abs(twist.vx) / decel.vx, abs(twist.vy) / decel.vy, abs(twist.wz) / decel.wz)


@inlined
def braked(command: Twist, decel: Twist, dt: float) -> Twist:
    """The command after braking for dt along its own arc, as hard as the limits allow."""
    needed = stop_time(command, decel)
    return scaled(command, 1.0 - dt / needed) if needed > dt * (1.0 + 1e-9) else ZERO
