"""How far a command may differ from the last, by the time that has passed.

A step that comes early may make the change of a whole period, less what that period has used.
"""

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.control.planar._robot import Tuning, stated_base
from polytope_cbf.geometry._twist import Twist, TwistBox, as_twist, hull
from polytope_cbf.robot._command_log import index_at, last_command
from polytope_cbf.verifier._actuator import AT_ONCE, Actuator, braked, ramp, stop_time

_JITTER = 0.002  # s by which a step may be early and still be on time


@helper
def command_box(tuning: Tuning, commands: Array, now: float) -> TwistBox:
    """The commands that the base can reach, within its top speeds if it can."""
    base, limits = stated_base(tuning) if tuning.guarded else AT_ONCE, tuning.limits
    before, time = _a_period_ago(tuning, commands, now)
    low, high = as_twist(limits.lowest), as_twist(limits.highest)
    box = TwistBox(_ramped(base, before, low, time), _ramped(base, before, high, time))
    last = last_command(commands)
    return box if before == last else hull(box, TwistBox(last, last))


@helper
def braking_command(tuning: Tuning, commands: Array, now: float, decel: Twist) -> Twist:
    (before, time), last = _a_period_ago(tuning, commands, now), last_command(commands)
    used = max(stop_time(before, decel) - stop_time(last, decel), 0.0)
    return braked(last, decel, max(tuning.elapsed, time - used))


@inlined
def _a_period_ago(tuning: Tuning, commands: Array, now: float) -> tuple[Twist, float]:
    """The command to change from, and the seconds of change that are due."""
    if tuning.elapsed >= tuning.period - _JITTER:
        return last_command(commands), tuning.elapsed
    before = commands[index_at(commands, now - tuning.period + _JITTER)]
    return as_twist(before.twist), min(now - before.sent, tuning.period)


@inlined
def _ramped(base: Actuator, twist: Twist, target: Twist, dt: float) -> Twist:
    return Twist(
        ramp(twist.vx, target.vx, base.accel.vx, base.decel.vx, dt)[0],
        ramp(twist.vy, target.vy, base.accel.vy, base.decel.vy, dt)[0],
        ramp(twist.wz, target.wz, base.accel.wz, base.decel.wz, dt)[0],
    )
