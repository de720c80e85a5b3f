"""Planar velocities and their arithmetic, for kernels."""

import math
from typing import Any, NamedTuple

from polytope_cbf._jit import inlined
from polytope_cbf.geometry._plane import Frame, composed


class Twist(NamedTuple):
    """m/s, m/s and rad/s in the drive frame. It also holds a twist's rate or its integral."""

    vx: float
    vy: float
    wz: float


class TwistBox(NamedTuple):
    low: Twist
    high: Twist


ZERO = Twist(0.0, 0.0, 0.0)


@inlined
def as_twist(stored: Any) -> Twist:
    """The value of a record's Twist."""
    return Twist(stored.vx, stored.vy, stored.wz)


@inlined
def scaled(twist: Twist, factor: float) -> Twist:
    return Twist(twist.vx * factor, twist.vy * factor, twist.wz * factor)


@inlined
def added(a: Twist, b: Twist) -> Twist:
    return Twist(a.vx + b.vx, a.vy + b.vy, a.wz + b.wz)


@inlined
def least(a: Twist, b: Twist) -> Twist:
    return Twist(min(a.vx, b.vx), min(a.vy, b.vy), min(a.wz, b.wz))


@inlined
def greatest(a: Twist, b: Twist) -> Twist:
    return Twist(max(a.vx, b.vx), max(a.vy, b.vy), max(a.wz, b.wz))


@inlined
def rim_speed(twist: Twist, radius: float) -> float:
    """No point within `radius` of the origin moves faster than this."""
    return math.sqrt(twist.vx * twist.vx + twist.vy * twist.vy) + radius * abs(twist.wz)


@inlined
def hull(a: TwistBox, b: TwistBox) -> TwistBox:
    return TwistBox(least(a.low, b.low), greatest(a.high, b.high))


@inlined
def advance(frame: Frame, motion: Twist) -> Frame:
    """The frame after moving along the arc of a twist's integral."""
    half = 0.5 * motion.wz
    cos, sin = math.cos(half), math.sin(half)
    chord, midway = sin / half if half else 1.0, composed(frame, Frame(0.0, 0.0, cos, sin))
    return composed(midway, Frame(chord * motion.vx, chord * motion.vy, cos, sin))
