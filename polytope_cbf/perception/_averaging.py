"""Takes a laser's noise out of its returns, by averaging each with its repeats in recent scans.

Of a wall's many raw returns the nearest lies two or three σ in front of it, which narrows every
door. A thin post has so few that all may lie behind it. Smoothing along the scan would cure the
first, but would flatten a rib into its wall. So a return is averaged with earlier ones of the same
spot, and what doubt is left beyond the margin moves it toward the laser.
"""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, entry, helper, inlined, kernel
from polytope_cbf._records import Record, dtype_of, record, table
from polytope_cbf.geometry._plane import norm, out_of_frame, turned_out_of
from polytope_cbf.sensors._observation import HIT, Observation, along
from polytope_cbf.sensors._rigid import bearing

_SCANS, _OLDEST = 8, 1.0  # that are kept; s
_SPOT = 0.02  # m across the beams, within which neighbours are averaged too
_PARALLAX = 0.25  # the laser's travel over the range, up to which it sees the same side of a thing
_TURN = 0.3  # rad; over more, the odometry's error is wider than a beam
_GATE = 4.0  # σ; a range that differs by more is of something else, or the thing has moved
_SURE = 3.0  # standard errors that the margin must cover
_FIRST_NOISE, _LEAST_NOISE, _MOST_NOISE = 0.02, 0.001, 0.05  # m
_MEDIAN_OF_FOUR = 1.349  # σ: the median size of a - b - c + d, for four noisy ranges
_LEARNING = 0.003  # the share by which one beam moves the estimate of the noise


class Past(Record):
    """An earlier scan. The laser's place and its x and y axes are in the odometry frame."""

    x: float
    y: float
    xx: float
    yx: float
    xy: float
    yy: float
    first_angle: float
    increment: float
    beams: int
    age: float  # s


_PAST = dtype_of(Past)


class Noise(Record):
    of_range: float  # m, as one σ
    of_average: float  # m, of a typical return in the latest scan


class History(NamedTuple):
    scans: Array  # of Past; empty if nothing is to be averaged
    ranges: Array  # a row for each, with NaN where it met no obstacle
    noise: Noise


def new_history(averages: bool) -> History:
    scans = table(Past, _SCANS * averages)
    scans["age"] = math.inf
    return History(scans, np.empty((len(scans), 0)), record(Noise, of_range=_FIRST_NOISE))


def with_room(history: History, beams: int) -> History:
    """Some lasers' number of beams varies from scan to scan."""
    more = beams - history.ranges.shape[1]
    return (
        history._replace(ranges=np.pad(history.ranges, ((0, 0), (0, more))))
        if more > 0
        else history
    )


@entry
def allowance(error: float, margin: float) -> float:
    """The metres to add to the margin for a range with this standard error."""
    return max(_SURE * error - margin, 0.0)


@kernel
def average_ranges(
    scan: Observation, ends: Array, history: History, passed: float, margin: float
) -> None:
    """Move each hit along its beam. `passed` is the seconds since the last scan."""
    sums, now = np.ones((2, len(scan.ranges))), np.empty(1, _PAST)  # of ranges, and their number
    sums[0] = scan.ranges
    _describe(scan, now[0])
    oldest = latest = 0
    for k in range(len(history.scans)):
        age = history.scans[k].age = history.scans[k].age + passed
        oldest = k if age >= history.scans[oldest].age else oldest
        latest = k if age < history.scans[latest].age else latest
    for k in range(len(history.scans)):
        past = history.scans[k]
        if past.age <= _OLDEST and norm(past.xx - now[0].xx, past.yx - now[0].yx) <= _TURN:
            _add_repeats(scan, ends, now[0], history, k, k == latest, sums)
    history.scans[oldest] = now[0]
    for i in range(len(scan.ranges)):
        history.ranges[oldest, i] = scan.ranges[i] if scan.kinds[i] == HIT else math.nan
    _move_hits(scan, ends, history.noise, margin, sums)


@inlined
def _describe(scan: Observation, past: Past) -> None:
    mount = scan.sweep.start
    past.x, past.y = out_of_frame(mount.x, mount.y, scan.base)
    past.xx, past.yx = turned_out_of(mount.xx, mount.yx, scan.base)
    past.xy, past.yy = turned_out_of(mount.xy, mount.yy, scan.base)
    past.first_angle, past.increment = scan.projection.first, scan.projection.step
    past.beams, past.age = len(scan.ranges), 0.0


@helper
def _add_repeats(
    scan: Observation, ends: Array, now: Past, history: History, k: int, learns: bool, sums: Array
) -> None:
    past, noise, before = history.scans[k], history.noise, math.nan
    nearest = norm(past.x - now.x, past.y - now.y) / _PARALLAX
    for i in range(len(scan.ranges)):
        far, change = float(scan.ranges[i]), math.nan
        if scan.kinds[i] == HIT and far >= nearest:
            x, y = out_of_frame(float(ends[0, i]), float(ends[1, i]), scan.base)
            change = _repeat(x, y, i, now, past, history.ranges[k]) - far
        if abs(change) <= _GATE * noise.of_range:
            sums[0, i], sums[1, i] = sums[0, i] + far + change, sums[1, i] + 1.0
        if learns and not math.isnan(change - before):
            _learn(noise, abs(change - before), far)
        before = change


@inlined
def _repeat(x: float, y: float, i: int, now: Past, past: Past, ranges: Array) -> float:
    """The range of beam i, which ends at x and y, as an earlier scan had it; or NaN.

    Only the change of viewpoint is applied, so the skew that both sweeps share drops out.
    """
    dx, dy, was_dx, was_dy = x - now.x, y - now.y, x - past.x, y - past.y
    angle = now.first_angle + i * now.increment - past.first_angle
    angle += bearing(was_dx * past.xy + was_dy * past.yy, was_dx * past.xx + was_dy * past.yx)
    angle -= bearing(dx * now.xy + dy * now.yy, dx * now.xx + dy * now.yx)
    beam = (angle / past.increment + 0.5) % abs(math.tau / past.increment)
    if not beam < past.beams:
        return math.nan
    return float(ranges[int(beam)] + norm(dx, dy) - norm(was_dx, was_dy))


@inlined
def _learn(noise: Noise, scatter: float, distance: float) -> None:
    """A running median of how two neighbouring beams' changes differ.

    Neither a surface's shape nor its motion shows in that. Noise grows with range and matters
    close by, so beams count for less beyond a metre.
    """
    step = math.copysign(_LEARNING, scatter - _MEDIAN_OF_FOUR * noise.of_range)
    learnt = noise.of_range * (1.0 + step / max(distance * distance, 1.0))
    noise.of_range = min(max(learnt, _LEAST_NOISE), _MOST_NOISE)


@helper
def _move_hits(scan: Observation, ends: Array, noise: Noise, margin: float, sums: Array) -> None:
    (hits, samples), ranges, kinds = (0, 0.0), scan.ranges, scan.kinds
    for i in range(len(ranges)):
        if kinds[i] != HIT:
            continue
        own, total, count = sums[0, i] / sums[1, i], 0.0, 0.0
        beside = int(min(0.5 * _SPOT / abs(ranges[i] * scan.projection.step), len(ranges)))
        for j in range(max(i - beside, 0), min(i + beside + 1, len(ranges))):
            if kinds[j] == HIT and abs(sums[0, j] / sums[1, j] - own) <= _GATE * noise.of_range:
                total, count = total + sums[0, j], count + sums[1, j]
        # Its neighbours may be of a wall behind it, so they move it back by one error at most.
        mean = min(total / count, own + noise.of_range / math.sqrt(sums[1, i]))
        doubt = allowance(noise.of_range / math.sqrt(count), margin)
        ranges[i] = max(mean - doubt, 0.5 * ranges[i])
        ends[0, i], ends[1, i], ends[2, i] = along(scan, i, float(ranges[i]))
        hits, samples = hits + 1, samples + count
    noise.of_average = noise.of_range * math.sqrt(hits / max(samples, 1.0))
