"""Compares what the base does with what it was told, and forecasts where it will be."""

import math
from typing import Any

from polytope_cbf._jit import Array, Vector3, helper, inlined
from polytope_cbf.dynamics._forecast import SENT, replay
from polytope_cbf.dynamics._motion import ACCEL, DECEL, INSTANT, Frame, rim_speed, row
from polytope_cbf.geometry._convex import norm
from polytope_cbf.safety._state import (
    DELAY_STEPS,
    EXPECTED,
    FITTED,
    MEASURED,
    POSE,
    TRACK_DELAYS,
    TRACK_IS_INSTANT,
)

_NOISE = 0.01  # m/s; a measured velocity this near the expected one tells nothing new
_LEAST_RESPONSE = 0.2


@inlined
def store(table: Array, index: int, values: Vector3) -> None:
    table[index, 0], table[index, 1], table[index, 2] = values


@inlined
def difference(a: Vector3, b: Vector3) -> Vector3:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def track_start(tracks: Array, k: int) -> tuple[Frame, Vector3, float]:
    frame = (tracks[k, 0], tracks[k, 1], tracks[k, 2], tracks[k, 3])
    return frame, (tracks[k, 4], tracks[k, 5], tracks[k, 6]), tracks[k, 7]


@inlined
def _store_track(tracks: Array, k: int, state: tuple[Frame, Vector3], time: float) -> None:
    tracks[k, 0], tracks[k, 1], tracks[k, 2], tracks[k, 3] = state[0]
    tracks[k, 4], tracks[k, 5], tracks[k, 6] = state[1]
    tracks[k, 7] = time


@helper
def _learn_response(
    memory: Any,
    limits: Array,
    velocities: tuple[Vector3, Vector3, Vector3],
    lag: Vector3,
    elapsed: float,
) -> None:
    """Estimate what part of its stated acceleration the base really has.

    `velocities` are the last measured one, the one that the limits promised, and the new one.
    """
    before, promised, now = velocities
    gain = got = 0.0
    for axis in range(3):
        full = elapsed * min(limits[ACCEL, axis], limits[DECEL, axis], 20.0)
        change = (promised[axis] - before[axis]) / full
        achieved = math.copysign(1.0, change) * (now[axis] - before[axis]) / full
        # A base that is at its own top speed, or stalled, says nothing about its brakes.
        capped = change * before[axis] >= 0.0 and achieved < 0.1
        if abs(change) > 0.5 and not capped:
            gain += abs(change)
            got += achieved if lag[axis] > 2.0 * _NOISE else abs(change)
    if gain > 0.0:
        keep = math.exp(-elapsed)
        memory.promised = keep * memory.promised + elapsed * gain
        memory.achieved = keep * memory.achieved + elapsed * got
        ratio = (memory.achieved + 0.03) / (memory.promised + 0.03)
        memory.response = 1.0 if ratio > 0.95 else max(ratio, _LEAST_RESPONSE)


@helper
def _fit_delay(
    memory: Any, limits: Array, history: Array, velocities: tuple[Vector3, Vector3], period: Vector3
) -> None:
    """Score each delay by how well it leads from the last measured velocity to the new one.

    `period` is the two measurements' times and the stated latency.
    """
    (before, now), (since, until, latency) = velocities, period
    keep = 1.0 - min(0.1 * (until - since), 1.0)
    for k in range(DELAY_STEPS + 1):
        lag = latency * (1.0 - k / DELAY_STEPS)
        miss = difference(replay(history, limits, 1.0, before, since - lag, until - lag)[1], now)
        memory.misfit[k] = (
            keep * memory.misfit[k] + miss[0] ** 2 + miss[1] ** 2 + 0.25 * miss[2] ** 2
        )


@helper
def _fitted_part(memory: Any) -> float:
    """The part of the stated latency that the base is seen to have."""
    best = 0
    for k in range(DELAY_STEPS + 1):
        if memory.misfit[k] < 0.95 * memory.misfit[best] - 1e-6:
            best = k
    return 1.0 - best / DELAY_STEPS


@helper
def _disagreement(history: Array, since: float, expected: Vector3, measured: Vector3) -> Vector3:
    """How far the measured velocity is outside all that the recent commands can explain."""
    low = high = expected
    for i in range(len(history) - 1, -1, -1):
        low = (min(low[0], history[i, 0]), min(low[1], history[i, 1]), min(low[2], history[i, 2]))
        high = (
            max(high[0], history[i, 0]),
            max(high[1], history[i, 1]),
            max(high[2], history[i, 2]),
        )
        if history[i, SENT] < since:
            break
    return (
        max(low[0] - measured[0], measured[0] - high[0], 0.0),
        max(low[1] - measured[1], measured[1] - high[1], 0.0),
        max(low[2] - measured[2], measured[2] - high[2], 0.0),
    )


@helper
def observe(
    tuning: Any,
    memory: Any,
    limits: Array,
    vectors: Array,
    history: Array,
    tracks: Array,
    state: tuple[Vector3, Vector3, bool, float],
) -> bool:
    """Take in (pose, velocity, whether it was measured, their time). False if the pose jumped."""
    pose, measured, has_velocity, time = state
    delay, elapsed = tuning.latency, time - memory.pose_time
    expected, before = row(vectors, EXPECTED), row(vectors, MEASURED)
    steady = True
    since, until = max(memory.pose_time, time - 5.0) - delay, time - delay
    expected = replay(history, limits, 1.0, expected, since, until)[1]
    if not has_velocity:
        measured = expected
    excess = _disagreement(history, until - tuning.dt, expected, measured)
    doubt = memory.response < 1.0 or rim_speed(excess, 1.0) > 2.0 * _NOISE
    if doubt and elapsed > 1e-9 and has_velocity and memory.has_velocity:
        promised = replay(history, limits, 1.0, before, since, until)[1]
        _learn_response(memory, limits, (before, promised, measured), excess, elapsed)
    surprised = rim_speed(difference(measured, expected), tuning.radius) > 0.1 * _NOISE
    if surprised and elapsed > 1e-9 and has_velocity and memory.has_velocity and delay > 0.0:
        _fit_delay(memory, limits, history, (before, measured), (since + delay, time, delay))
    if memory.has_pose:
        moved = difference(pose, row(vectors, POSE))
        turned = (
            abs(math.atan2(math.sin(moved[2]), math.cos(moved[2])))
            if abs(moved[2]) > 3
            else abs(moved[2])
        )
        top = max(elapsed, tuning.dt) * 1.5
        speed = max(rim_speed(measured, 0.0), rim_speed(before, 0.0), rim_speed(expected, 0.0))
        spin = max(abs(measured[2]), abs(before[2]), abs(expected[2]))
        shift = norm(moved[0], moved[1])
        steady = max(shift - speed * top, turned - spin * top) <= tuning.max_jump
    store(vectors, POSE, pose)
    store(vectors, EXPECTED, expected)
    store(vectors, MEASURED, measured)
    memory.has_pose, memory.has_velocity, memory.pose_time = True, has_velocity, time
    memory.mismatch = (
        tuning.guarded and rim_speed(excess, tuning.radius) > tuning.velocity_tolerance
    )

    if rim_speed(difference(measured, expected), tuning.radius) < _NOISE:
        measured = expected
    now = memory.now
    if not tuning.guarded:
        time = now
    fitted = _fitted_part(memory)
    memory.tracks = 2 if delay == 0.0 else FITTED + (fitted < 1.0)
    for k in range(memory.tracks):
        lag = delay * (fitted if k == FITTED else TRACK_DELAYS[k])
        response = INSTANT if TRACK_IS_INSTANT[k] else memory.response
        _store_track(tracks, k, replay(history, limits, response, measured, time - lag, now), lag)
    return steady
