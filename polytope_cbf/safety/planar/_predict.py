"""Stage 2. Where the base may be when the command takes effect, and what it can do from there."""

from typing import NamedTuple

from polytope_cbf._jit import Array, helper, view
from polytope_cbf.dynamics._commands import last_command, obey
from polytope_cbf.dynamics._motion import INSTANT, Base, follow, stop_time
from polytope_cbf.dynamics._paths import Start, as_start
from polytope_cbf.dynamics._twist import (
    Twist,
    TwistBox,
    as_twist,
    difference,
    greatest,
    magnitudes,
    rim_speed,
    store_twist,
)
from polytope_cbf.geometry._plane import store_frame
from polytope_cbf.safety.planar._history import History
from polytope_cbf.safety.planar._observe import NOISE, fitted_share
from polytope_cbf.safety.planar._robot import Tuning


class Forecast(NamedTuple):
    starts: Array  # of Start: one for each kind of base that the command must be safe for
    slowest: Start  # the one that the QP and the steering plan for
    last: Twist  # the last command
    box: TwistBox  # the commands that can follow it
    speed: float  # m/s; no point of the body moves faster
    rest: float  # s from now until the base could be at rest


@helper
def predict(tuning: Tuning, history: History, now: float, room: Array) -> Forecast:
    starts, last = _starts(tuning, history, now, room), last_command(history.commands)
    slowest, box = as_start(starts[0]), _command_box(tuning, last)
    top = greatest(magnitudes(box.low), magnitudes(box.high))
    for start in starts:
        top = greatest(top, magnitudes(as_twist(start.velocity)))
    rest = slowest.time + tuning.dt + stop_time(top, tuning.limits) / slowest.response
    return Forecast(starts, slowest, last, box, rim_speed(top, tuning.radius), rest)


@view
def _starts(tuning: Tuning, history: History, now: float, room: Array) -> Array:
    base, latency = history.base, tuning.latency
    velocity, expected = as_twist(base.measured), as_twist(base.expected)
    if rim_speed(difference(velocity, expected), tuning.radius) < NOISE:
        velocity = expected
    measured_at, share = base.time if tuning.guarded else now, fitted_share(base)
    kinds = (
        (latency, base.response),  # as slow as stated, or as it is seen to be
        (latency, INSTANT),  # as late, but with no acceleration limits
        (0.0, INSTANT),  # at once
        (latency * share, base.response),  # with the shorter delay that it is seen to have
    )
    count = 2 if latency == 0.0 else 3 if share == 1.0 else 4
    for k in range(count):
        start = room[k]
        start.time, start.response = kinds[k]
        follower, since = Base(tuning.limits, start.response), measured_at - start.time
        frame, then = obey(follower, history.commands, velocity, since, now)
        store_frame(start.frame, frame)
        store_twist(start.velocity, then)
    return room[:count]


@helper
def _command_box(tuning: Tuning, last: Twist) -> TwistBox:
    """The commands that the base can reach within a period, within its top speeds if it can."""
    base = Base(tuning.limits, 1.0 if tuning.guarded else INSTANT)
    low, _ = follow(base, last, as_twist(tuning.limits.lowest), tuning.dt)
    high, _ = follow(base, last, as_twist(tuning.limits.highest), tuning.dt)
    return TwistBox(low, high)
