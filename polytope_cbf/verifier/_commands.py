"""The recent commands, oldest first, and what a base makes of them."""

import math

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf._records import Record
from polytope_cbf.geometry._plane import ORIGIN, Frame
from polytope_cbf.geometry._twist import Twist, as_twist, store_twist
from polytope_cbf.verifier._motion import Base, Moving, advance, follow

MAX_SUBSTEP = 0.025  # s; over this, a ramp is close to one arc


class Command(Record):
    twist: Twist
    sent: float  # s on the filter's clock


@inlined
def last_command(commands: Array) -> Twist:
    return as_twist(commands[len(commands) - 1].twist)


@inlined
def _index_at(commands: Array, time: float) -> int:
    i = len(commands) - 1
    while i > 0 and commands[i].sent > time + 1e-9:
        i -= 1
    return i


@inlined
def command_at(commands: Array, time: float) -> Twist:
    """The last one that had been sent by then."""
    return as_twist(commands[_index_at(commands, time)].twist)


@helper
def log_command(commands: Array, twist: Twist, now: float) -> None:
    for i in range(len(commands) - 1):
        commands[i] = commands[i + 1]
    store_twist(commands[-1].twist, twist)
    commands[-1].sent = now


@helper
def obey(
    base: Base, commands: Array, moving: Moving, start: float, end: float
) -> tuple[Frame, Moving]:
    """The motion and last velocity of a base that obeys what was sent from `start` to `end`."""
    i, frame = _index_at(commands, start), ORIGIN
    while start < end - 1e-9:
        until = min(end, commands[i + 1].sent) if i + 1 < len(commands) else end
        pieces = max(math.ceil((until - start) / MAX_SUBSTEP), 1)
        command, substep = as_twist(commands[i].twist), (until - start) / pieces
        for _ in range(pieces):
            moving, motion = follow(base, moving, command, substep)
            frame = advance(frame, motion)
        start, i = until, min(i + 1, len(commands) - 1)
    return frame, moving
