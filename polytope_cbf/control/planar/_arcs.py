"""Cutting a command so that it keeps its turning radius."""

from polytope_cbf._jit import helper, inlined
from polytope_cbf.control._twists import between, clipped
from polytope_cbf.geometry._twist import ZERO, Twist, TwistBox, scaled


@helper
def scaled_into(twist: Twist, box: TwistBox) -> Twist:
    """The most of a twist that fits in a box. An axis that cannot move that way is dropped."""
    share, bound = 1.0, clipped(twist, box)
    for axis in range(3):
        if bound[axis] != 0.0:
            share = min(share, bound[axis] / twist[axis])
    return clipped(scaled(twist, share), box)


@helper
def straight_toward(last: Twist, target: Twist, box: TwistBox) -> Twist:
    """As far along the line from the last command to the target as the box allows."""
    part, bound = 1.0, clipped(target, box)
    for axis in range(3):
        if bound[axis] != target[axis] and target[axis] != last[axis]:
            part = min(part, max((bound[axis] - last[axis]) / (target[axis] - last[axis]), 0.0))
    return clipped(between(last, target, part), box)


@helper
def onto_arc(last: Twist, target: Twist, box: TwistBox) -> Twist:
    """The next command toward a target, with each axis kept in step with the one that is behind.

    No axis goes the wrong way for that: the robot does not brake to let its turn catch up.
    """
    if target == ZERO:
        return straight_toward(last, target, box)
    bound, least, most = clipped(target, box), 1.0, 1.0
    for axis in range(3):
        if target[axis] != 0.0:
            share = bound[axis] / target[axis]
            least, most = min(least, max(share, 0.0)), max(most, share)
    share = least if least < 1.0 else most
    return Twist(
        _within(share * target.vx, last.vx, bound.vx),
        _within(share * target.vy, last.vy, bound.vy),
        _within(share * target.wz, last.wz, bound.wz),
    )


@inlined
def _within(value: float, a: float, b: float) -> float:
    return min(max(value, min(a, b)), max(a, b))
