"""Planar velocities and their arithmetic, for kernels."""

import math
from typing import Any, NamedTuple

from polytope_cbf._jit import inlined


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
def store_twist(stored: Any, twist: Twist) -> None:
    stored.vx, stored.vy, stored.wz = twist


@inlined
def scaled(twist: Twist, factor: float) -> Twist:
    return Twist(twist.vx * factor, twist.vy * factor, twist.wz * factor)


@inlined
def added(a: Twist, b: Twist) -> Twist:
    return Twist(a.vx + b.vx, a.vy + b.vy, a.wz + b.wz)


@inlined
def difference(a: Twist, b: Twist) -> Twist:
    return Twist(a.vx - b.vx, a.vy - b.vy, a.wz - b.wz)


@inlined
def dot(a: Twist, b: Twist) -> float:
    return a.vx * b.vx + a.vy * b.vy + a.wz * b.wz


@inlined
def between(start: Twist, end: Twist, part: float) -> Twist:
    return added(start, scaled(difference(end, start), part))


@inlined
def least(a: Twist, b: Twist) -> Twist:
    return Twist(min(a.vx, b.vx), min(a.vy, b.vy), min(a.wz, b.wz))


@inlined
def greatest(a: Twist, b: Twist) -> Twist:
    return Twist(max(a.vx, b.vx), max(a.vy, b.vy), max(a.wz, b.wz))


@inlined
def magnitudes(twist: Twist) -> Twist:
    return Twist(abs(twist.vx), abs(twist.vy), abs(twist.wz))


@inlined
def clipped(twist: Twist, box: TwistBox) -> Twist:
    return least(greatest(twist, box.low), box.high)


@inlined
def with_rest(box: TwistBox) -> TwistBox:
    """The box, widened to hold standing still."""
    return TwistBox(least(box.low, ZERO), greatest(box.high, ZERO))


@inlined
def rim_speed(twist: Twist, radius: float) -> float:
    """No point within `radius` of the origin moves faster than this."""
    return math.sqrt(twist.vx * twist.vx + twist.vy * twist.vy) + radius * abs(twist.wz)
