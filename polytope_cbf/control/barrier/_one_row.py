"""The reduced QP in closed form, for the common case that only one row binds."""

import math

from polytope_cbf._jit import Array, helper
from polytope_cbf.control._twists import between, clipped, dot
from polytope_cbf.control.barrier._row import EXACT, Row, most_broken
from polytope_cbf.geometry._twist import Twist, TwistBox, added, as_twist, scaled

_TRIES = 3


@helper
def _nearest_within_row(
    target: Twist, weights: Twist, box: TwistBox, row: Row
) -> tuple[bool, Twist]:
    """Whether the box has a twist that keeps the row, and the one nearest the target.

    For a multiplier μ the optimum is clip(target − μ Q⁻¹ normal). That is linear in μ between the
    values where an axis meets a bound, so the answer lies between two of those.
    """
    normal = as_twist(row.normal)
    retreat = Twist(-normal.vx / weights.vx, -normal.vy / weights.vy, -normal.wz / weights.wz)
    before = after = clipped(target, box)
    if dot(normal, before) <= row.limit:
        return True, before
    too_little, enough = 0.0, math.inf
    for bounds in box:
        for axis in range(3):
            multiplier = (bounds[axis] - target[axis]) / retreat[axis]
            if too_little < multiplier < enough:
                twist = clipped(added(target, scaled(retreat, multiplier)), box)
                if dot(normal, twist) > row.limit:
                    too_little, before = multiplier, twist
                else:
                    enough, after = multiplier, twist
    if enough == math.inf:
        return False, before
    excess = dot(normal, before) - row.limit
    return True, between(before, after, excess / (dot(normal, before) - dot(normal, after)))


@helper
def solve_by_one_row(
    target: Twist, weights: Twist, box: TwistBox, rows: Array
) -> tuple[bool, Twist]:
    """Whether the optimum was found, and it. The best for one row is, if it keeps all the rest."""
    answer = clipped(target, box)
    worst = most_broken(rows, answer, EXACT)
    for _ in range(_TRIES):
        if worst < 0:
            break
        found, answer = _nearest_within_row(target, weights, box, rows[worst])
        if not found:
            break
        worst = most_broken(rows, answer, EXACT)
    return worst < 0, answer
