"""The reduced QP in closed form, for the common case that only one row binds."""

import math

from polytope_cbf._jit import Array, Vector3, helper
from polytope_cbf.barrier._rows import LIMIT
from polytope_cbf.dynamics._motion import added, between, clipped, dot, row, scaled

EXACT = 1e-12  # m/s by which rounding may break a row
_TRIES = 3


@helper
def _nearest_within_row(
    target: Vector3, weights: Vector3, box: tuple[Vector3, Vector3], normal: Vector3, limit: float
) -> tuple[bool, Vector3]:
    """Whether the box has a twist with normal · twist ≤ limit, and the one nearest the target.

    For a multiplier μ the optimum is clip(target − μ Q⁻¹ normal). That is linear in μ between the
    values where an axis meets a bound, so the answer lies between two of those.
    """
    low, high = box
    retreat = (-normal[0] / weights[0], -normal[1] / weights[1], -normal[2] / weights[2])
    before = after = clipped(target, low, high)
    if dot(normal, before) <= limit:
        return True, before
    too_little, enough = 0.0, math.inf
    for bounds in box:
        for axis in range(3):
            multiplier = (bounds[axis] - target[axis]) / retreat[axis]
            if too_little < multiplier < enough:
                twist = clipped(added(target, scaled(retreat, multiplier)), low, high)
                if dot(normal, twist) > limit:
                    too_little, before = multiplier, twist
                else:
                    enough, after = multiplier, twist
    if enough == math.inf:
        return False, before
    excess = dot(normal, before) - limit
    return True, between(before, after, excess / (dot(normal, before) - dot(normal, after)))


@helper
def most_broken(rows: Array, twist: Vector3, tolerance: float) -> int:
    """The row that the twist breaks most, if by more than `tolerance`; else -1."""
    worst, most = -1, tolerance
    for i in range(len(rows)):
        excess = dot(row(rows, i), twist) - rows[i, LIMIT]
        if not excess <= most:
            worst, most = i, excess
    return worst


@helper
def solve_by_one_row(
    target: Vector3, weights: Vector3, box: tuple[Vector3, Vector3], rows: Array
) -> tuple[bool, Vector3]:
    """Whether the optimum was found, and it. The best for one row is, if it keeps all the rest."""
    answer = clipped(target, box[0], box[1])
    worst = most_broken(rows, answer, EXACT)
    for _ in range(_TRIES):
        if worst < 0:
            break
        found, answer = _nearest_within_row(
            target, weights, box, row(rows, worst), rows[worst, LIMIT]
        )
        if not found:
            break
        worst = most_broken(rows, answer, EXACT)
    return worst < 0, answer
