"""The commands that a base may be obeying: those that were sent, a proposal, and its braking."""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array, inlined
from polytope_cbf._records import Record
from polytope_cbf.geometry._twist import Twist, TwistBox, as_twist, hull, scaled
from polytope_cbf.verifier._actuator import stop_time

SAME_TIME = 1e-6  # s
_MOST_STEPS = 500  # of braking; more are bounded by longer ones, for a base that may be quick


class Command(Record):
    twist: Twist
    sent: float  # s on the filter's clock


class Hold(NamedTuple):
    """How long a command may stay in force, in seconds."""

    shortest: float
    longest: float
    overrun: float  # a step that is later than all before it; it may cost half the margin


class Plan(NamedTuple):
    """Commands count through the log, then the proposal, then its braking. Times are from now."""

    log: Array  # of Command, oldest first; the first has always been in force
    now: float
    proposal: Twist
    period: float  # between two steps of braking
    early: float  # by which each may come sooner
    steps: float  # until rest


@inlined
def plan_of(log: Array, now: float, proposal: Twist, decel: Twist, hold: Hold) -> Plan:
    braking = stop_time(proposal, decel)
    period = max(hold.longest, braking / _MOST_STEPS)
    return Plan(log, now, proposal, period, period - hold.shortest, braking / period)


@inlined
def in_force(plan: Plan, index: int, time: float, early: float) -> tuple[int, float]:
    """The command at a time, from an index on, and for how long yet, if braking comes `early`."""
    while True:
        step, ends = index + 1 - len(plan.log), 0.0
        if step < 0:
            ends = plan.log[index + 1].sent - plan.now
        elif step:
            ends = step * plan.period - early if step - 1 < plan.steps else math.inf
        if ends > time + SAME_TIME:
            return index, ends - time
        index += 1


@inlined
def commanded(plan: Plan, first: int, last: int) -> TwistBox:
    """The box that holds some commands, both ends included."""
    box = TwistBox(_command(plan, last), _command(plan, last))
    for index in range(first, last):
        box = hull(box, TwistBox(_command(plan, index), _command(plan, index)))
    return box


@inlined
def _command(plan: Plan, index: int) -> Twist:
    step = index - len(plan.log)
    if step < 0:
        return as_twist(plan.log[index].twist)
    return scaled(plan.proposal, 1.0 - step / plan.steps if step < plan.steps else 0.0)
