"""Kernels for a base that follows commands within its limits, in the drive frame.

`limits` has a column for each of vx, vy and ω, and the rows below. A frame is (x, y, cos, sin).
"""

import math

from polytope_cbf._jit import Array, Vector3, inlined

LOWEST, HIGHEST, ACCEL, DECEL = range(4)  # ACCEL and DECEL are both positive
INSTANT = 1e9  # an acceleration, or a multiple of the limits, that stands for no limit
ZERO = (0.0, 0.0, 0.0)

Frame = tuple[float, float, float, float]


@inlined
def ramp(speed: float, target: float, accel: float, decel: float, dt: float) -> tuple[float, float]:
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
def follow(
    velocity: Vector3, command: Vector3, limits: Array, response: float, dt: float
) -> tuple[Vector3, Vector3]:
    """The velocity after dt, and its integral. `response` scales the acceleration limits."""
    if response >= INSTANT:
        return command, (command[0] * dt, command[1] * dt, command[2] * dt)
    x = ramp(velocity[0], command[0], response * limits[ACCEL, 0], response * limits[DECEL, 0], dt)
    y = ramp(velocity[1], command[1], response * limits[ACCEL, 1], response * limits[DECEL, 1], dt)
    w = ramp(velocity[2], command[2], response * limits[ACCEL, 2], response * limits[DECEL, 2], dt)
    return (x[0], y[0], w[0]), (x[1], y[1], w[1])


@inlined
def advance(frame: Frame, motion: Vector3) -> Frame:
    """The frame after moving along the arc of a twist's integral."""
    dx, dy, turn = motion
    square = turn * turn
    if square < 0.01:  # the series is good to 3e-14 here
        along = 1.0 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040)))
        across = turn * (0.5 - square * (1 / 24 - square * (1 / 720 - square * (1 / 40320))))
    else:
        along, across = math.sin(turn) / turn, (1.0 - math.cos(turn)) / turn
    cos, sin = 1.0 - across * turn, along * turn
    forward, left = along * dx - across * dy, across * dx + along * dy
    x, y, c, s = frame
    return (
        x + c * forward - s * left,
        y + s * forward + c * left,
        c * cos - s * sin,
        s * cos + c * sin,
    )


@inlined
def scaled(twist: Vector3, factor: float) -> Vector3:
    return twist[0] * factor, twist[1] * factor, twist[2] * factor


@inlined
def added(a: Vector3, b: Vector3) -> Vector3:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def dot(a: Vector3, b: Vector3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def between(start: Vector3, end: Vector3, part: float) -> Vector3:
    return (
        start[0] + part * (end[0] - start[0]),
        start[1] + part * (end[1] - start[1]),
        start[2] + part * (end[2] - start[2]),
    )


@inlined
def clipped(twist: Vector3, low: Vector3, high: Vector3) -> Vector3:
    return (
        min(max(twist[0], low[0]), high[0]),
        min(max(twist[1], low[1]), high[1]),
        min(max(twist[2], low[2]), high[2]),
    )


@inlined
def row(table: Array, index: int) -> Vector3:
    return table[index, 0], table[index, 1], table[index, 2]


@inlined
def rim_speed(twist: Vector3, radius: float) -> float:
    """No point within `radius` of the origin moves faster than this."""
    return math.sqrt(twist[0] * twist[0] + twist[1] * twist[1]) + radius * abs(twist[2])


@inlined
def stop_time(twist: Vector3, limits: Array) -> float:
    return max(
        abs(twist[0]) / limits[DECEL, 0],
        abs(twist[1]) / limits[DECEL, 1],
        abs(twist[2]) / limits[DECEL, 2],
    )


@inlined
def braked(command: Vector3, limits: Array, dt: float) -> Vector3:
    """The command after braking for dt along its own arc, as hard as the limits allow."""
    needed = stop_time(command, limits)
    return scaled(command, 1.0 - dt / needed) if needed > dt * (1.0 + 1e-9) else ZERO
