"""Whether the robot gets next to nothing of what it asks for."""

from polytope_cbf._jit import helper
from polytope_cbf.control._twists import difference, store_twist
from polytope_cbf.control.planar._history import Progress
from polytope_cbf.control.planar._robot import Tuning
from polytope_cbf.geometry._twist import Twist, as_twist, rim_speed

_AT_REST = 0.004  # m/s; creeping on more slowly than this is being blocked
_SLIGHT_TURN = 0.02  # rad/s; a turn that nobody asked for is no way on, if it is this slow
_MOVING_AGAIN = 0.03  # m/s that a blocked robot must be offered, for _FREED_TIME, to move again
_FREED_TIME = 0.24  # s, which is more than two readings of a 10 Hz sensor
_BACKED_OFF = 0.06  # m


@helper
def is_blocked(
    tuning: Tuning,
    progress: Progress,
    nominal: Twist,
    unhindered: Twist,
    command: Twist,
    clearance: float,
) -> bool:
    """For a robot at rest.

    It stays blocked through a sensor's noise: until it is asked for something else, the nearest
    obstacle backs off, or a way on has been open for a while, which each false start doubles.
    """
    slight = abs(command.wz) < min(_SLIGHT_TURN, 0.5 * tuning.limits.accel.wz * tuning.elapsed)
    lever = 0.0 if slight and nominal.wz == 0.0 else tuning.radius
    offered, asked = rim_speed(command, lever), rim_speed(unhindered, tuning.radius)
    refused, backed_off = as_twist(progress.refused), clearance - progress.blocked_at
    same_wish = rim_speed(difference(nominal, refused), 1.0) < 0.3 * rim_speed(refused, 1.0)
    if asked > 0.0 and progress.blocked and same_wish and backed_off < _BACKED_OFF:
        progress.false_starts *= not progress.way_open
        freed = offered >= min(_MOVING_AGAIN, 0.3 * asked)
        progress.freed_for = progress.freed_for + tuning.elapsed if freed else 0.0
        if progress.freed_for < _FREED_TIME * 2.0 ** min(progress.false_starts, 3):
            return True
        progress.false_starts += 1
        return False
    if not (same_wish and abs(backed_off) < _BACKED_OFF):
        progress.false_starts = 0
    if offered >= min(_AT_REST, 0.1 * asked):
        return False
    store_twist(progress.refused, nominal)
    progress.freed_for, progress.blocked_at = 0.0, clearance
    return True
