"""Where the base will be when a command takes effect, and the path on which it then stops.

`history` has a row for each recent command, oldest first: vx, vy, ω and the time it was sent.
"""

import math

from polytope_cbf._jit import Array, Vector3, helper, inlined
from polytope_cbf.dynamics._motion import (
    INSTANT,
    Frame,
    advance,
    follow,
    rim_speed,
    row,
    scaled,
    stop_time,
)

SENT = 3
TIME, TRAVEL = 4, 5  # a path's columns after its frame; no body point moves farther than TRAVEL
_MAX_SUBSTEP = 0.025  # s; over this, a ramp is close to one arc
_MAX_SUBSTEPS = 50_000


@helper
def record(history: Array, command: Vector3, now: float) -> None:
    flat = history.reshape(-1)
    for i in range(len(flat) - 4):
        flat[i] = flat[i + 4]
    history[-1, 0], history[-1, 1], history[-1, 2] = command
    history[-1, SENT] = now


@helper
def replay(
    history: Array, limits: Array, response: float, velocity: Vector3, start: float, end: float
) -> tuple[Frame, Vector3]:
    """The motion and last velocity of a base that obeys what was sent from `start` to `end`."""
    i = len(history) - 1
    while i > 0 and history[i, SENT] > start + 1e-9:
        i -= 1
    frame = (0.0, 0.0, 1.0, 0.0)
    while start < end - 1e-9:
        until = min(end, history[i + 1, SENT]) if i + 1 < len(history) else end
        pieces = max(math.ceil((until - start) / _MAX_SUBSTEP), 1)
        for _ in range(pieces):
            velocity, motion = follow(
                velocity, row(history, i), limits, response, (until - start) / pieces
            )
            frame = advance(frame, motion)
        start, i = until, min(i + 1, len(history) - 1)
    return frame, velocity


@inlined
def write_sample(path: Array, index: int, frame: Frame, time: float, travel: float) -> None:
    path[index, 0], path[index, 1], path[index, 2], path[index, 3] = frame
    path[index, TIME], path[index, TRAVEL] = time, travel


@inlined
def sample_frame(path: Array, index: int) -> Frame:
    return path[index, 0], path[index, 1], path[index, 2], path[index, 3]


@helper
def arc_path(
    start: Frame,
    time: float,
    twist: Vector3,
    duration: float,
    radius: float,
    error: float,
    path: Array,
) -> int:
    """Sample a constant twist so that chords stray at most `error`. 0 if `path` is too short."""
    travel, turn = rim_speed(twist, radius) * duration, abs(twist[2]) * duration
    pieces = max(math.ceil(math.sqrt(travel * turn / (8.0 * error))), 1)
    if pieces >= len(path):
        return 0
    motion = scaled(twist, duration / pieces)
    for i in range(pieces + 1):
        write_sample(path, i, start, time + duration * i / pieces, travel * i / pieces)
        start = advance(start, motion)
    return pieces + 1


@inlined
def held_time(command: Vector3, limits: Array, dt: float) -> float:
    """How long the command, at full speed, takes to cover its period and its braking steps."""
    fall = dt / max(stop_time(command, limits), dt)
    steps = math.ceil(1.0 / fall - 1e-9)
    return dt * steps * (1.0 - 0.5 * fall * (steps - 1))


@helper
def stop_path(
    start: tuple[Frame, Vector3, float],
    command: Vector3,
    limits: Array,
    response: float,
    dt: float,
    sampling: Vector3,
    path: Array,
) -> int:
    """Sample the motion of holding a command for dt, then braking along its arc to rest.

    `start` is the frame, velocity and time when the command takes effect. `sampling` is the radius
    of the points that matter, the most that their chords may stray, and the longest time between
    samples. Returns the number of samples, or 0 if `path` is too short.
    """
    frame, velocity, time = start
    radius, error, longest = sampling
    if response >= INSTANT:
        velocity = command
    fall = dt / max(stop_time(command, limits), dt)
    fastest = max(rim_speed(command, radius), rim_speed(velocity, radius))
    bend = fastest * max(abs(command[2]), abs(velocity[2])) / (8.0 * error)
    pieces = math.ceil(dt * max(1.0 / _MAX_SUBSTEP, math.sqrt(bend)))
    substep = dt / pieces

    write_sample(path, 0, frame, time, 0.0)
    count, travel, period, piece = 1, 0.0, 0, 0
    length = turn = spread = 0.0
    heading, target = (0.0, 0.0, 0.0), command
    for _ in range(_MAX_SUBSTEPS):
        velocity, motion = follow(velocity, target, limits, response, substep)
        step = rim_speed(motion, radius)
        if step > 0.0:
            direction = scaled((motion[0], motion[1], radius * motion[2]), 1.0 / step)
            change = abs(direction[0] - heading[0]) + abs(direction[1] - heading[1])
            spread = max(spread, change + abs(direction[2] - heading[2]))
            length, turn = length + step, turn + abs(motion[2])
            strays = length * (turn / 8.0 + spread / 4.0) > error
            late = time + substep - path[count - 1, TIME] > longest
            # The next step starts where the first period ends, so that point is always checked.
            if travel > 0.0 and (strays or late or (period == 1 and piece == 0)):
                if count + 1 >= len(path):
                    return 0
                write_sample(path, count, frame, time, travel)
                count += 1
            if travel == path[count - 1, TRAVEL]:
                length, turn, spread, heading = step, abs(motion[2]), 0.0, direction
            frame, travel = advance(frame, motion), travel + step
        elif target == (0.0, 0.0, 0.0):
            write_sample(path, count, frame, time, travel)
            return count + 1
        time, piece = time + substep, piece + 1
        if piece == pieces:
            period, piece = period + 1, 0
            left = 1.0 - period * fall
            target = scaled(command, left if left > 1e-9 else 0.0)
    return 0
