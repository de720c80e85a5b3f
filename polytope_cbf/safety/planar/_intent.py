"""What heading a command means."""

from polytope_cbf._jit import inlined
from polytope_cbf.dynamics._twist import Twist

TURN_GAIN = 2.5  # 1/s: ω for each radian of heading, and so the heading that a nominal's ω means
_MAX_INTENT = 1.2  # rad


@inlined
def intended_turn(nominal: Twist, holonomic: bool) -> float:
    """How far, in radians, the nominal command means to turn the direction of travel."""
    return 0.0 if holonomic else min(max(nominal.wz / TURN_GAIN, -_MAX_INTENT), _MAX_INTENT)
