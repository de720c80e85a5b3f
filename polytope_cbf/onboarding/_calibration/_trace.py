"""One axis of a drive, laid out for fitting."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from polytope_cbf._jit import Array
from polytope_cbf.onboarding._calibration._drive import MIN_ODOMETRY, Drive
from polytope_cbf.onboarding._calibration._response import Response, speeds_at

MAX_LATENCY = 2.0  # s, the most that the filter takes
_STEP = 0.01  # s, the longest between knots
_LEAST_MOTION = 0.02  # m/s or rad/s
_SILENCE = 1.0  # s without a command, in which a base's watchdog may stop it


@dataclass(frozen=True, eq=False)
class Trace:
    knots: Array  # s
    commands: Array  # from each knot to the next
    times: Array  # s, of the odometry
    measured: Array
    active: Array  # the samples that follow a command to move; rest says nothing
    size: float  # a high measured speed

    def fitted(self, response: Response) -> Array:
        return speeds_at(response, self.knots, self.commands, self.times)


def trace_of(drive: Drive, axis: int) -> Trace | None:
    """None if the base was not both told to move and seen to move on this axis."""
    times, measured = drive.odometry[:, 0], drive.odometry[:, 1 + axis]
    sent, values = drive.commands[:, 0], drive.commands[:, 1 + axis]
    if len(times) < MIN_ODOMETRY or np.abs(values).max() < _LEAST_MOTION:
        return None
    smooth = np.abs(ndimage.median_filter(measured, 3))
    grid = np.arange(times[0] - MAX_LATENCY, times[-1] + _STEP, _STEP)
    changes = sent[(np.diff(values, prepend=0.0) != 0.0) & (sent > grid[0]) & (sent < grid[-1])]
    knots = np.unique(np.concatenate([grid, changes]).round(6))
    latest = np.searchsorted(sent, knots + 1e-6)  # 0 before the first command
    ends = np.append(sent[1:], max(times[-1], sent[-1]))
    timed_out = (ends - sent > _SILENCE) & (np.interp(ends, times, smooth) < 0.2 * np.abs(values))
    timed_out = np.append(False, timed_out & (values != 0.0))
    # What a base that is already moving was told before the recording began is not known.
    moving = np.interp(sent[0], times, smooth) > 0.2 * np.percentile(smooth, 95)
    known_from = max(sent[0], times[0]) + MAX_LATENCY * moving
    commands = np.append(np.interp(sent[0], times, measured) * moving, values)[latest]
    commands[timed_out[latest] & (knots - np.append(0.0, sent)[latest] > _SILENCE / 2)] = 0.0

    last_moving = np.maximum.accumulate(np.where(commands != 0.0, knots, -np.inf))
    since = times - last_moving[np.searchsorted(knots, times) - 1]
    known = (times >= known_from) & ~timed_out[np.searchsorted(sent, times)]
    driven = known & (since < 1.0)
    if driven.sum() < MIN_ODOMETRY // 4:
        return None
    size = float(np.percentile(smooth[driven], 95))
    active = driven | (known & np.isfinite(since) & (smooth > 0.1 * size))
    return Trace(knots, commands, times, measured, active, size) if size > _LEAST_MOTION else None
