"""The barrier condition, as the speed at which a gap d may close.

The paper's ḣ ≥ −α(h − ε₁²), with h = d², is allowed(d) = α(d² − ε₁²)/2d. The guarded law is the
speed from which the base can brake within its slack s: s = allowed²/2a + allowed/γ.
"""

import math
from typing import NamedTuple

from polytope_cbf._jit import inlined


class Law(NamedTuple):
    guarded: bool
    gain: float  # α or γ, 1/s
    margin: float  # ε₁, m
    buffer: float  # m outside the margin to aim for
    braking: float  # a, m/s²


@inlined
def allowed_speed(law: Law, distance: float, min_clearance: float) -> float:
    if not law.guarded:
        if distance <= law.margin:
            return 0.0
        return law.gain * (distance * distance - law.margin * law.margin) / (2.0 * distance)
    push = 2.0 * law.braking * max(distance - min_clearance, 0.0)
    knee = law.braking / law.gain
    return push / (math.sqrt(push + knee * knee) + knee)


@inlined
def binding_distance(law: Law, speed: float) -> float:
    """Beyond this slack, an approach at `speed` is allowed."""
    return speed * (speed * (0.5 / law.braking) + 1.0 / law.gain if law.guarded else 2.0 / law.gain)
