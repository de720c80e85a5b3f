"""Where the robot would come to rest, if the filter braked from its next step on.

This is for drawing, and follows one base: the stated one, or the learnt one if that is slower. The
verifier proves the stop for every base that is plausible.
"""

import math

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.pipeline._pipeline import Pipeline

_STEP, _MOST_STEPS = 0.02, 60  # s; a longer stop takes longer steps


def stopping_path(pipeline: Pipeline, now: float) -> Array:
    """Rows of x, y and yaw in the odometry frame, from the measured pose to rest."""
    safety, pose = pipeline.filter, pipeline.pose or (0.0, 0.0, 0.0)
    settings, learnt, log = safety._settings, safety.learnt, safety._work.history.commands
    latency, hold = learnt.get("latency", settings.latency), safety._cadence.hold
    accel, stated = np.array(settings.limits.accel), np.array(settings.limits.decel)
    decel = np.abs(learnt.get("max_decel", stated))
    decel = np.where(decel > 0.0, decel, stated)
    sent = np.column_stack([log["twist"][axis] for axis in ("vx", "vy", "wz")])
    measured = np.nan_to_num(safety._model.to_drive(pipeline.velocity))

    # Times are those at which the command in force was sent, counted from now.
    start = -latency - min(max(now - pipeline.odom_time, 0.0), 1.0)
    braking = max((np.abs(sent[-1]) / stated).max(), 1e-9)
    span = hold - start + (np.maximum(np.abs(sent[-1]), np.abs(measured)) / decel).max()
    count = min(math.ceil(span / _STEP), _MOST_STEPS)
    times = start + span * (np.arange(count) + 0.5) / count
    targets = sent[np.maximum(np.searchsorted(log["sent"], now + times, "right") - 1, 0)]
    targets *= np.clip(1.0 - (times - hold) / braking, 0.0, 1.0)[:, None]

    dt = span / count
    vx, vy, wz = (
        _followed(measured[k], targets[:, k], accel[k] * dt, decel[k] * dt) for k in range(3)
    )
    yaws = pose[2] + np.append(0.0, np.cumsum(wz * dt))
    headings = 0.5 * (yaws[:-1] + yaws[1:]) + safety._model.drive_angle
    track = np.append(0.0, np.cumsum((vx + 1j * vy) * dt * np.exp(1j * headings)))
    return np.column_stack([pose[0] + track.real, pose[1] + track.imag, yaws])


def _followed(speed: float, targets: Array, gain: float, loss: float) -> Array:
    """One axis's mean speed in each step, in which it can `gain` or lose only so much."""
    speeds = [float(speed)]
    for target in targets.tolist():
        last = speeds[-1]
        most = float(gain if (target - last) * last >= 0.0 else loss)
        speeds.append(min(max(target, last - most), last + most))
    return 0.5 * np.add(speeds[:-1], speeds[1:])
