"""The recent commands, oldest first, as a table of `Command`."""

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.geometry._twist import Twist, as_twist


@inlined
def last_command(commands: Array) -> Twist:
    return as_twist(commands[len(commands) - 1].twist)


@inlined
def command_at(commands: Array, time: float) -> Twist:
    """The last one that had been sent by then."""
    i = len(commands) - 1
    while i > 0 and commands[i].sent > time + 1e-9:
        i -= 1
    return as_twist(commands[i].twist)


@helper
def log_command(commands: Array, twist: Twist, now: float) -> None:
    for i in range(len(commands) - 1):
        commands[i] = commands[i + 1]
    newest = commands[-1]
    newest.twist.vx, newest.twist.vy, newest.twist.wz = twist
    newest.sent = now
