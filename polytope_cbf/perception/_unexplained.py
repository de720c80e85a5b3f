"""Echoes from where the other sensors see nothing, as from glass."""

import math

from polytope_cbf._jit import Array, inlined, kernel
from polytope_cbf.geometry._plane import norm
from polytope_cbf.perception._range_image import RangeImage
from polytope_cbf.perception._returns import Return, count_fresh
from polytope_cbf.verifier._world import Lattice

_LATELY = 0.5  # s in which another sensor has seen through the echo's whole arc
_AROUND = 0.05  # m round the arc, for a sonar's noise
_KEPT_WITHIN = 1.0  # m; a farther arc is wider than the robot, and most of it may be empty
_KEPT_FOR = 10.0  # s of driving
_HEEDED_WITHIN = 2.5  # m of the base


@kernel
def keep_unexplained(
    returns: Array, image: RangeImage, lattice: Lattice, now: float, memory: float
) -> bool:
    """Remember such an echo, which is lost as soon as the cone meets the glass at a slant.

    True if one is near. Nothing shows where it ends, so the filter must not steer round it.
    """
    fresh, near = count_fresh(returns), False
    unexplained = fresh > 0
    for one in returns[:fresh]:
        unexplained = unexplained and _is_seen_through(one, lattice, now - _LATELY)
    for k in range(len(returns)):
        one = returns[k]
        if k < fresh and unexplained and image.columns[0].obstacle < _KEPT_WITHIN:
            one.age = min(memory - _KEPT_FOR, 0.0)  # so that it outlasts a memory of zero
        if (k < fresh and unexplained) or one.age < 0.0:
            near |= norm(one.x - image.base.x, one.y - image.base.y) < _HEEDED_WITHIN
    return near


@inlined
def _is_seen_through(one: Return, lattice: Lattice, since: float) -> bool:
    """The cone's own layer ends at the arc, so it never shows all four corners free."""
    layers, rows, columns = lattice.times.shape
    for dx in (-_AROUND, _AROUND):
        for dy in (-_AROUND, _AROUND):
            column = math.floor((one.x + dx - lattice.left) / lattice.spacing + 0.5)
            row = math.floor((one.y + dy - lattice.bottom) / lattice.spacing + 0.5)
            seen = False
            for layer in range(layers if 0 <= row < rows and 0 <= column < columns else 0):
                seen |= lattice.times[layer, row, column] >= since
            if not seen:
                return False
    return True
