"""Learn the real base while driving: its delay, lag, acceleration and braking."""

from polytope_cbf._jit import helper, inlined
from polytope_cbf.control._twists import difference, store_twist
from polytope_cbf.control.planar._history import Estimate, History, Learning
from polytope_cbf.control.planar._robot import Tuning
from polytope_cbf.geometry._twist import Twist, as_twist, rim_speed
from polytope_cbf.robot._candidates import (
    ACCEL_SHARES,
    DECEL_SHARES,
    LAGS,
    Candidates,
    Pick,
    copy_evidence,
    duration,
    explains,
    restore,
    run,
    score,
    shares,
    timings,
)

_CHECKPOINT = 1.0  # s; a disturbance takes back the evidence of up to twice this
_CALM = 0.3  # s for which the base must move as expected again, before it is learnt from
_AGREES = 0.08  # m/s
_AS_STATED_TIME = 0.065  # s that are too near to tell apart
_HALF_NOTCH = 0.9  # between two candidates' shares


@helper
def learn(tuning: Tuning, history: History, measured: Twist, since: float, until: float) -> None:
    """Take in a measured velocity. `since` is the time of the one before."""
    candidates, state, limits = history.candidates, history.learning, tuning.limits
    axes, explained = range(0, 3, 1 if tuning.holonomic else 2), True
    for axis in axes:
        rates = as_twist(limits.accel)[axis], as_twist(limits.decel)[axis]
        run(candidates, axis, history.commands, rates, since, until)
        explained = explained and explains(candidates, axis, measured[axis])
    if _is_undisturbed(tuning, history, measured, explained, until - since):
        for axis in axes:
            score(candidates, axis, measured[axis], until - since)
        state.since_checkpoint += until - since
        if state.since_checkpoint >= _CHECKPOINT:
            copy_evidence(candidates.evidence, candidates.saved[state.older])
            state.since_checkpoint, state.older = 0.0, 1 - state.older
    estimate(tuning, candidates, state)


@helper
def _is_undisturbed(
    tuning: Tuning, history: History, measured: Twist, explained: bool, elapsed: float
) -> bool:
    """An emergency stop, a push or a slip is something that no candidate explains.

    What was learnt as it began is taken back. One bad sample alone is only passed over.
    """
    state = history.learning
    state.unexplained = 0 if explained else state.unexplained + 1
    if state.unexplained == 2 and state.wait <= 0.0:
        restore(history.candidates, state.older)
        copy_evidence(history.candidates.evidence, history.candidates.saved[1 - state.older])
    if state.unexplained >= 2:
        state.wait = _CALM
    elif state.wait > 0.0:
        miss = rim_speed(difference(measured, as_twist(state.likeliest.velocity)), 0.5)
        agrees = miss < _AGREES + 0.1 * rim_speed(measured, 0.5)
        state.wait = state.wait - elapsed if agrees else _CALM
    return explained and state.wait <= 0.0


@helper
def estimate(tuning: Tuning, candidates: Candidates, state: Learning) -> None:
    """Write down the likeliest base, and the slowest that is still plausible."""
    likeliest, slowest, state.longest_lag = timings(candidates)
    as_stated = duration(candidates, likeliest) <= tuning.latency + 1e-6
    if as_stated and duration(candidates, slowest) <= tuning.latency + _AS_STATED_TIME:
        slowest = Pick(0, 0)
    likely_x, weak_x = shares(candidates, 0, likeliest)
    likely_y, weak_y = shares(candidates, 1, likeliest) if tuning.holonomic else (likely_x, weak_x)
    likely_w, weak_w = shares(candidates, 2, likeliest)
    _write(state.likeliest, candidates, likeliest, (likely_x, likely_y, likely_w))
    _write(state.slowest, candidates, slowest, (weak_x, weak_y, weak_w))
    brakes = Twist(
        _trusted(likely_x, weak_x), _trusted(likely_y, weak_y), _trusted(likely_w, weak_w)
    )
    store_twist(state.slowest.decel_share, brakes)


@inlined
def _trusted(likely: int, weakest: int) -> float:
    """The share of the brakes to count on. The truth may lie short of the next candidate down."""
    share = float(DECEL_SHARES[weakest])
    unseen = DECEL_SHARES[likely] == 1.0 and share < _HALF_NOTCH * DECEL_SHARES[2]
    return share if share == 1.0 or unseen else _HALF_NOTCH * share


@inlined
def _write(
    slot: Estimate, candidates: Candidates, timing: Pick, picks: tuple[int, int, int]
) -> None:
    slot.delay, slot.lag = candidates.delays[timing.delay], LAGS[timing.lag]
    x, y, w = picks
    store_twist(slot.accel_share, Twist(ACCEL_SHARES[x], ACCEL_SHARES[y], ACCEL_SHARES[w]))
    store_twist(slot.decel_share, Twist(DECEL_SHARES[x], DECEL_SHARES[y], DECEL_SHARES[w]))
    speeds, ramped = (
        candidates.speeds[:, timing.lag, timing.delay],
        candidates.ramped[:, timing.delay],
    )
    velocity = Twist(float(speeds[0, x]), float(speeds[1, y]), float(speeds[2, w]))
    store_twist(slot.velocity, velocity)
    store_twist(
        slot.lead,
        difference(Twist(float(ramped[0, x]), float(ramped[1, y]), float(ramped[2, w])), velocity),
    )
