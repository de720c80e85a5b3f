"""The arithmetic of twists that only the controller needs."""

from typing import Any

from polytope_cbf._jit import inlined
from polytope_cbf.geometry._twist import ZERO, Twist, TwistBox, added, greatest, least, scaled


@inlined
def store_twist(stored: Any, twist: Twist) -> None:
    stored.vx, stored.vy, stored.wz = twist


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
def magnitudes(twist: Twist) -> Twist:
    return Twist(abs(twist.vx), abs(twist.vy), abs(twist.wz))


@inlined
def clipped(twist: Twist, box: TwistBox) -> Twist:
    return least(greatest(twist, box.low), box.high)


@inlined
def with_rest(box: TwistBox) -> TwistBox:
    """The box, widened to hold standing still."""
    return TwistBox(least(box.low, ZERO), greatest(box.high, ZERO))
