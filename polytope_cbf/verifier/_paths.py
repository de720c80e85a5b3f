"""Sampled paths: a command's arc, and the path on which a base stops after it."""

import math
from typing import Any, NamedTuple

from polytope_cbf._jit import Array, inlined, view
from polytope_cbf._records import Record
from polytope_cbf.geometry._plane import Frame, as_frame, store_frame
from polytope_cbf.geometry._twist import (
    ZERO,
    Twist,
    as_twist,
    difference,
    magnitudes,
    rim_speed,
    scaled,
    store_twist,
)
from polytope_cbf.verifier._commands import MAX_SUBSTEP
from polytope_cbf.verifier._motion import Base, Moving, advance, follow, stop_time

_MAX_SUBSTEPS = 50_000


class Start(NamedTuple):
    """The base when a command takes effect, relative to its measured pose."""

    frame: Frame
    moving: Moving
    time: float  # s from now
    base: Base


class Sample(Record):
    frame: Frame
    time: float  # s from now
    travel: float  # m; no point of the body has moved farther since the path began


Path = Array  # of Sample; empty if there was no room for it


class Sampling(NamedTuple):
    radius: float  # m; the points that matter lie within this of the base
    error: float  # m that their chords may stray
    longest: float  # s between samples


@inlined
def as_start(stored: Any) -> Start:
    moving = Moving(as_twist(stored.moving.ramped), as_twist(stored.moving.velocity))
    base = Base(
        as_twist(stored.base.accel),
        as_twist(stored.base.decel),
        stored.base.lag,
        stored.base.instant,
    )
    return Start(as_frame(stored.frame), moving, stored.time, base)


@inlined
def store_start(stored: Any, start: Start) -> None:
    store_frame(stored.frame, start.frame)
    store_twist(stored.moving.ramped, start.moving.ramped)
    store_twist(stored.moving.velocity, start.moving.velocity)
    store_twist(stored.base.accel, start.base.accel)
    store_twist(stored.base.decel, start.base.decel)
    stored.time, stored.base.lag, stored.base.instant = (
        start.time,
        start.base.lag,
        start.base.instant,
    )


@inlined
def _write(sample: Sample, frame: Frame, time: float, travel: float) -> None:
    store_frame(sample.frame, frame)
    sample.time, sample.travel = time, travel


@view
def arc_path(start: Start, twist: Twist, duration: float, sampling: Sampling, room: Array) -> Path:
    """The path of a constant twist."""
    travel, turn = rim_speed(twist, sampling.radius) * duration, abs(twist.wz) * duration
    pieces = max(math.ceil(math.sqrt(travel * turn / (8.0 * sampling.error))), 1)
    if pieces >= len(room):
        return room[:0]
    frame, motion = start.frame, scaled(twist, duration / pieces)
    for i in range(pieces + 1):
        _write(room[i], frame, start.time + duration * i / pieces, travel * i / pieces)
        frame = advance(frame, motion)
    return room[: pieces + 1]


@inlined
def held_time(command: Twist, decel: Twist, dt: float) -> float:
    """How long the command, at full speed, takes to cover its period and its braking steps."""
    fall = dt / max(stop_time(command, decel), dt)
    steps = math.ceil(1.0 / fall - 1e-9)
    return dt * steps * (1.0 - 0.5 * fall * (steps - 1))


@view
def stop_path(
    start: Start, command: Twist, decel: Twist, dt: float, sampling: Sampling, room: Array
) -> Path:
    """The path of holding a command for dt, then braking it along its arc at `decel`."""
    frame, time, radius = start.frame, start.time, sampling.radius
    base, moving = start.base, Moving(command, command) if start.base.instant else start.moving
    velocity = moving.velocity
    fall = dt / max(stop_time(command, decel), dt)
    fastest = max(rim_speed(command, radius), rim_speed(velocity, radius))
    bend = fastest * max(abs(command.wz), abs(velocity.wz)) / (8.0 * sampling.error)
    pieces = math.ceil(dt * max(1.0 / MAX_SUBSTEP, math.sqrt(bend)))
    substep = dt / pieces

    _write(room[0], frame, time, 0.0)
    count, travel, period, piece = 1, 0.0, 0, 0
    length = turn = spread = 0.0  # of the chord since the last sample
    heading, target = ZERO, command
    for _ in range(_MAX_SUBSTEPS):
        moving, motion = follow(base, moving, target, substep)
        step = rim_speed(motion, radius)
        if step > 0.0:
            direction = scaled(Twist(motion.vx, motion.vy, radius * motion.wz), 1.0 / step)
            change = magnitudes(difference(direction, heading))
            spread = max(spread, change.vx + change.vy + change.wz)
            length, turn = length + step, turn + abs(motion.wz)
            strays = length * (turn / 8.0 + spread / 4.0) > sampling.error
            late = time + substep - room[count - 1].time > sampling.longest
            # The next step starts where the first period ends, so that point is always checked.
            if travel > 0.0 and (strays or late or (period == 1 and piece == 0)):
                if count + 1 >= len(room):
                    break
                _write(room[count], frame, time, travel)
                count += 1
            if travel == room[count - 1].travel:
                length, turn, spread, heading = step, abs(motion.wz), 0.0, direction
            frame, travel = advance(frame, motion), travel + step
        elif target == ZERO:
            _write(room[count], frame, time, travel)
            return room[: count + 1]
        time, piece = time + substep, piece + 1
        if piece == pieces:
            period, piece = period + 1, 0
            left = 1.0 - period * fall
            target = scaled(command, left if left > 1e-9 else 0.0)
    return room[:0]
