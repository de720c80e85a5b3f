"""Stage 2. Where the base may be when the command takes effect, and what it can do from there."""

from typing import NamedTuple

from polytope_cbf._jit import Array, helper, inlined
from polytope_cbf.control.planar._history import Estimate, History
from polytope_cbf.control.planar._robot import Tuning, stated_base
from polytope_cbf.geometry._twist import (
    ZERO,
    Twist,
    TwistBox,
    added,
    as_twist,
    difference,
    greatest,
    magnitudes,
    rim_speed,
    scaled,
)
from polytope_cbf.robot._candidates import FASTEST_RATE
from polytope_cbf.verifier._commands import last_command, obey
from polytope_cbf.verifier._motion import AT_ONCE, Base, Moving, advance, ramp, stop_time
from polytope_cbf.verifier._paths import Start, as_start, store_start

_READS_SHORT = 0.04  # the share by which the odometry may understate the speed to brake from
_NOISE = 0.01  # m/s; a measured velocity this near the expected one tells nothing new


class Forecast(NamedTuple):
    starts: Array  # of Start: one for each kind of base that the command must be safe for
    slowest: Start  # the one that the QP and the steering plan for
    last: Twist  # the last command
    box: TwistBox  # the commands that can follow it
    speed: float  # m/s; no point of the body moves faster
    rest: float  # s from now until the base could be at rest
    stated_rest: float  # the same, if it is as the settings say


@helper
def predict(tuning: Tuning, history: History, now: float, room: Array) -> Forecast:
    starts, last = room[: _write_starts(tuning, history, now, room)], last_command(history.commands)
    slowest, box = without_lag(as_start(starts[0])), _command_box(tuning, last)
    top = greatest(magnitudes(box.low), magnitudes(box.high))
    for start in starts:
        top = greatest(top, magnitudes(as_twist(start.moving.velocity)))
    rest = slowest.time + tuning.dt + stop_time(top, slowest.base.decel)
    stated_rest = tuning.latency + tuning.dt + stop_time(top, as_twist(tuning.limits.decel))
    return Forecast(starts, slowest, last, box, rim_speed(top, tuning.radius), rest, stated_rest)


@helper
def without_lag(start: Start) -> Start:
    """A first-order lag is a debt of motion. This is the start of a base that has paid it."""
    (_, velocity), (accel, decel, lag, instant) = start.moving, start.base
    if lag == 0.0:
        return start
    frame, ramped = advance(start.frame, scaled(velocity, lag)), start.moving.ramped
    return Start(frame, Moving(ramped, ramped), start.time + lag, Base(accel, decel, 0.0, instant))


@helper
def _write_starts(tuning: Tuning, history: History, now: float, room: Array) -> int:
    """The slowest comes first. A base that is as stated needs only three."""
    latency, stated, learnt, count = tuning.latency, stated_base(tuning), history.learning, 0
    if learnt.begun and tuning.learning:
        slow, delay = _base_of(tuning, learnt.slowest), learnt.slowest.delay
        if delay + slow.lag < latency:  # never bolder than the settings
            delay = latency - slow.lag
        if slow != stated or delay != latency:
            short = scaled(as_twist(history.base.measured), _READS_SHORT)
            pull = added(as_twist(learnt.slowest.pull), short)
            count = _add(tuning, history, now, slow, delay, pull, room, count)
    count = _add(tuning, history, now, stated, latency, ZERO, room, count)
    count = _add(tuning, history, now, AT_ONCE, latency, ZERO, room, count)
    if latency > 0.0:
        count = _add(tuning, history, now, AT_ONCE, 0.0, ZERO, room, count)
    if learnt.begun and learnt.likeliest.delay + learnt.likeliest.lag < latency - 1e-6:
        sooner = learnt.likeliest.delay + learnt.likeliest.lag
        count = _add(tuning, history, now, stated, sooner, ZERO, room, count)
    return count


@helper
def _add(
    tuning: Tuning,
    history: History,
    now: float,
    base: Base,
    delay: float,
    pull: Twist,
    room: Array,
    count: int,
) -> int:
    """`pull` is how far the base's speed before its lag is ahead of its speed."""
    velocity, expected = as_twist(history.base.measured), as_twist(history.base.expected)
    if rim_speed(difference(velocity, expected), tuning.radius) < _NOISE:
        velocity = expected
    since = (history.base.time if tuning.guarded else now) - delay
    frame, moving = obey(
        base, history.commands, Moving(added(velocity, pull), velocity), since, now
    )
    store_start(room[count], Start(frame, moving, delay, base))
    return count + 1


@inlined
def _base_of(tuning: Tuning, estimate: Estimate) -> Base:
    accel = _share_of(as_twist(tuning.limits.accel), as_twist(estimate.accel_share))
    decel = _share_of(as_twist(tuning.limits.decel), as_twist(estimate.decel_share))
    return Base(accel, decel, estimate.lag, False)


@helper
def _share_of(rates: Twist, shares: Twist) -> Twist:
    return Twist(
        rates.vx if shares.vx == 1.0 else shares.vx * min(rates.vx, FASTEST_RATE),
        rates.vy if shares.vy == 1.0 else shares.vy * min(rates.vy, FASTEST_RATE),
        rates.wz if shares.wz == 1.0 else shares.wz * min(rates.wz, FASTEST_RATE),
    )


@helper
def _command_box(tuning: Tuning, last: Twist) -> TwistBox:
    """The commands that the base can reach since the last step, within its top speeds if it can."""
    base = stated_base(tuning) if tuning.guarded else AT_ONCE
    low, _ = ramp(base, last, as_twist(tuning.limits.lowest), tuning.elapsed)
    high, _ = ramp(base, last, as_twist(tuning.limits.highest), tuning.elapsed)
    return TwistBox(low, high)
