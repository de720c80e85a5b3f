"""How far a command may differ from the last, by the time that has passed.

Time that a step leaves unused is kept, up to a period. So a step that comes early can brake by a
whole period at once, and many early steps change the command no faster than few would.
"""

from polytope_cbf._jit import helper, inlined
from polytope_cbf.control._twists import difference
from polytope_cbf.control.planar._history import Progress
from polytope_cbf.control.planar._robot import Tuning, stated_base
from polytope_cbf.geometry._twist import Twist, TwistBox, as_twist, least
from polytope_cbf.verifier._actuator import AT_ONCE, Actuator, ramp, stop_time


@inlined
def time_to_use(tuning: Tuning, progress: Progress) -> float:
    return max(tuning.elapsed, min(tuning.elapsed + progress.unused_time, tuning.period))


@helper
def command_box(tuning: Tuning, progress: Progress, last: Twist) -> TwistBox:
    """The commands that the base can reach, within its top speeds if it can."""
    base, time = stated_base(tuning) if tuning.guarded else AT_ONCE, time_to_use(tuning, progress)
    low, high = as_twist(tuning.limits.lowest), as_twist(tuning.limits.highest)
    return TwistBox(_ramped(base, last, low, time), _ramped(base, last, high, time))


@helper
def use_time(tuning: Tuning, progress: Progress, last: Twist, command: Twist) -> None:
    rates = least(as_twist(tuning.limits.accel), as_twist(tuning.limits.decel))
    used = stop_time(difference(command, last), rates)
    progress.unused_time = max(time_to_use(tuning, progress) - used, 0.0)


@inlined
def _ramped(base: Actuator, twist: Twist, target: Twist, dt: float) -> Twist:
    return Twist(
        ramp(twist.vx, target.vx, base.accel.vx, base.decel.vx, dt)[0],
        ramp(twist.vy, target.vy, base.accel.vy, base.decel.vy, dt)[0],
        ramp(twist.wz, target.wz, base.accel.wz, base.decel.wz, dt)[0],
    )
