"""Thousands of candidate bases, each run on the commands and scored against the measured velocity.

A candidate has a delay and a first-order lag, and on each axis a share of the stated acceleration
and of the stated braking. Those that the evidence has not ruled out are plausible. At the start
that is all within a reserve, so a base is trusted only as far as it has been seen.
"""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, single
from polytope_cbf.geometry._twist import Twist
from polytope_cbf.robot._command_log import command_at
from polytope_cbf.verifier._actuator import Lag, lag_over, ramp, trail

_SUBSTEP = 0.025  # s
MAX_EXTRA_DELAY = 0.45  # s
_EXTRA_DELAYS = np.array([0.03, 0.06, 0.1, 0.14, 0.19, 0.25, 0.34, MAX_EXTRA_DELAY])
_SHARES_OF_LATENCY = np.array([1.0, 0.8, 0.6, 0.4, 0.2, 0.0])  # ties go to the first: the stated
LAGS = np.array([0.0, 0.04, 0.09, 0.16, 0.25, 0.38])  # s
_SHARES = np.array([1.0, 0.84, 0.7, 0.58, 0.46, 0.35, 0.26, 0.18], dtype=np.float32)
ACCEL_SHARES, DECEL_SHARES = np.repeat(_SHARES, len(_SHARES)), np.tile(_SHARES, len(_SHARES))
FASTEST_RATE = 50.0  # m/s² or rad/s²; a higher limit is as good as none

_RESERVE_TIME, _RESERVE_BRAKES = 0.26, 0.57  # s more than stated, and the share of the brakes
# Evidence is ∫ (error / noise)² dt in milliseconds. Whole numbers let the searches be vectorised.
PLAUSIBLE, _UNLIKELY, _RULED_OUT = 60, 90, 600
_NOISES = (0.03, 0.03, 0.06)  # m/s, m/s and rad/s
_SCALE_ERROR = 0.03  # of the odometry
_WORST_SAMPLE = 16.0  # (error / noise)²
# A base that is slow to speed up is not trusted to brake well.
_SHARE_PRIOR = np.where(
    (DECEL_SHARES < _RESERVE_BRAKES * ACCEL_SHARES)
    | (DECEL_SHARES < _RESERVE_BRAKES) & (ACCEL_SHARES > 0.8),
    _UNLIKELY,
    0,
).astype(np.int32) + np.where(ACCEL_SHARES < 1.0, _UNLIKELY, 0).astype(np.int32)


class Candidates(NamedTuple):
    """Arrays go by axis, lag, delay and pair of shares, as far as they depend on each."""

    delays: Array  # s
    prior: Array  # by lag and delay
    ramped: Array  # the speed before the lag
    means: Array  # of one axis's, over a substep
    speeds: Array
    evidence: Array  # against each
    least: Array  # the least of it over the shares
    saved: Array  # the evidence at the last two checkpoints


class Pick(NamedTuple):
    """Indices of a delay and a lag."""

    delay: int
    lag: int


def candidates_for(latency: float) -> Candidates:
    delays = np.append(latency * _SHARES_OF_LATENCY, latency + _EXTRA_DELAYS)
    prior = np.where(delays + LAGS[:, None] > latency + _RESERVE_TIME, _UNLIKELY, 0).astype(
        np.int32
    )
    shape = (3, len(LAGS), len(delays), len(ACCEL_SHARES))
    return Candidates(
        delays,
        prior,
        np.zeros((3, len(delays), len(ACCEL_SHARES)), np.float32),
        np.zeros(shape[2:], np.float32),
        np.zeros(shape, np.float32),
        np.zeros(shape, np.int32),
        np.zeros(shape[:-1], np.int32),
        np.zeros((2, *shape), np.int32),
    )


@helper
def fill(values: Array, value: float) -> None:
    for k in range(len(values)):
        values[k] = value


@helper
def start_at(candidates: Candidates, velocity: Twist) -> None:
    for axis in range(3):
        fill(candidates.ramped[axis].reshape(-1), velocity[axis])
        fill(candidates.speeds[axis].reshape(-1), velocity[axis])


@helper
def run(
    candidates: Candidates,
    axis: int,
    commands: Array,
    rates: tuple[float, float],
    since: float,
    until: float,
) -> None:
    """Move one axis of every candidate on. `rates` are its stated acceleration and braking."""
    pieces = max(math.ceil((until - since) / _SUBSTEP - 1e-6), 1)
    dt, ramped, means = (until - since) / pieces, candidates.ramped[axis], candidates.means
    accel, decel = min(rates[0], FASTEST_RATE), min(rates[1], FASTEST_RATE)
    for piece in range(pieces):
        for d in range(len(candidates.delays)):
            command = command_at(commands, since + (piece + 0.5) * dt - candidates.delays[d])
            _ramp_each(ramped[d], means[d], command[axis], accel, decel, dt)
        for k in range(len(LAGS)):
            time, before, end, mean = lag_over(LAGS[k], dt)
            lag = Lag(single(time), single(before), single(end), single(mean))
            _trail_each(
                candidates.speeds[axis, k].reshape(-1), ramped.reshape(-1), means.reshape(-1), lag
            )


@inlined
def _ramp_each(
    speeds: Array, means: Array, target: float, accel: float, decel: float, dt: float
) -> None:
    for k in range(len(ACCEL_SHARES)):
        speeds[k], means[k] = ramp(
            speeds[k], target, accel * ACCEL_SHARES[k], decel * DECEL_SHARES[k], dt
        )


@inlined
def _trail_each(speeds: Array, ramped: Array, means: Array, lag: Lag) -> None:
    for k in range(len(speeds)):
        moved = trail(speeds[k], ramped[k], means[k], lag)
        speeds[k] = moved if abs(moved) > single(1e-6) else single(0.0)  # tiny numbers are slow


@helper
def explains(candidates: Candidates, axis: int, measured: float) -> bool:
    """Whether some candidate is as fast as the base, and some as slow."""
    room, speeds = 2.0 * _NOISES[axis] + 0.1 * abs(measured), candidates.speeds[axis].reshape(-1)
    low, high, faster, slower = single(measured - room), single(measured + room), False, False
    for first in range(0, len(speeds), len(ACCEL_SHARES)):
        for speed in speeds[first : first + len(ACCEL_SHARES)]:
            faster, slower = faster | (speed >= low), slower | (speed <= high)
        if faster and slower:
            return True
    return False


@helper
def score(candidates: Candidates, axis: int, measured: float, elapsed: float) -> None:
    """Add one measurement to the evidence. It is capped, so that a change is soon followed."""
    speed, per_noise = single(measured), single(1.0 / _NOISES[axis])
    free, weight = (
        single(0.5 * _NOISES[axis] + _SCALE_ERROR * abs(measured)),
        single(1e3 * min(elapsed, 0.1)),
    )
    best = np.int32(_RULED_OUT)
    for value in candidates.least[axis].reshape(-1):
        best = min(best, value)
    for lag in range(len(LAGS)):
        for d in range(len(candidates.delays)):
            speeds, evidence = candidates.speeds[axis, lag, d], candidates.evidence[axis, lag, d]
            least = np.int32(1 << 30)
            for k in range(len(ACCEL_SHARES)):
                error = max(abs(speeds[k] - speed) - free, single(0.0)) * per_noise
                added = np.int32(weight * min(error * error, single(_WORST_SAMPLE)))
                evidence[k] = np.int32(
                    min(np.int32(evidence[k] - best), np.int32(_RULED_OUT)) + added
                )
                least = min(least, np.int32(evidence[k] + _SHARE_PRIOR[k]))
            candidates.least[axis, lag, d] = least


@helper
def copy_evidence(source: Array, target: Array) -> None:
    flat, into = source.reshape(-1), target.reshape(-1)
    for k in range(len(flat)):
        into[k] = flat[k]


@helper
def restore(candidates: Candidates, checkpoint: int) -> None:
    copy_evidence(candidates.saved[checkpoint], candidates.evidence)
    least, evidence = (
        candidates.least.reshape(-1),
        candidates.evidence.reshape(-1, len(ACCEL_SHARES)),
    )
    for group in range(len(least)):
        least[group] = 1 << 30
        for k in range(len(ACCEL_SHARES)):
            least[group] = min(least[group], evidence[group, k] + _SHARE_PRIOR[k])


@inlined
def _against(candidates: Candidates, timing: Pick) -> int:
    (d, lag), least = timing, candidates.least
    return int(candidates.prior[lag, d] + least[0, lag, d] + least[1, lag, d] + least[2, lag, d])


@helper
def timings(candidates: Candidates) -> tuple[Pick, Pick, float]:
    """The likeliest delay and lag, the plausible ones that take longest, and the longest lag."""
    likeliest = Pick(0, 0)
    for d in range(len(candidates.delays)):
        for lag in range(len(LAGS)):
            if _against(candidates, Pick(d, lag)) < _against(candidates, likeliest):
                likeliest = Pick(d, lag)
    slowest, limit, longest_lag = likeliest, _against(candidates, likeliest) + PLAUSIBLE, 0.0
    for d in range(len(candidates.delays)):
        for lag in range(len(LAGS)):
            if _against(candidates, Pick(d, lag)) <= limit:
                longest_lag = max(longest_lag, LAGS[lag])
                if duration(candidates, Pick(d, lag)) > duration(candidates, slowest) + 1e-6:
                    slowest = Pick(d, lag)
    return likeliest, slowest, longest_lag


@inlined
def duration(candidates: Candidates, timing: Pick) -> float:
    return float(candidates.delays[timing.delay] + LAGS[timing.lag])


@helper
def shares(candidates: Candidates, axis: int, timing: Pick) -> tuple[int, int]:
    """For a timing: the likeliest pair of shares, and the plausible one with the weakest brakes."""
    evidence, likeliest = candidates.evidence[axis, timing.lag, timing.delay], 0
    for k in range(len(evidence)):
        if evidence[k] + _SHARE_PRIOR[k] < evidence[likeliest] + _SHARE_PRIOR[likeliest]:
            likeliest = k
    weakest, limit = likeliest, evidence[likeliest] + _SHARE_PRIOR[likeliest] + PLAUSIBLE
    for k in range(len(evidence)):
        if evidence[k] + _SHARE_PRIOR[k] <= limit and DECEL_SHARES[k] < DECEL_SHARES[weakest]:
            weakest = k
    return likeliest, weakest
