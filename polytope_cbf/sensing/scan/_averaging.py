"""Takes a laser's noise out of its returns, by averaging each with its repeats in recent scans.

Of a wall's many raw returns the nearest lies two or three σ in front of it, which narrows every
door. A thin post has so few that all may lie behind it. Smoothing along the scan would cure the
first, but would flatten a rib into its wall. So a return is averaged with earlier ones of the same
spot, and what doubt is left beyond the margin moves it toward the laser.
"""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, entry, helper, inlined
from polytope_cbf._records import Record, record, table
from polytope_cbf.geometry._plane import norm
from polytope_cbf.sensing._rigid import bearing
from polytope_cbf.sensing.scan._beams import HIT, Fan, Scan, along, end_of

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
    more = max(beams - history.ranges.shape[1], 0)
    return history._replace(ranges=np.pad(history.ranges, ((0, 0), (0, more))))


@entry
def allowance(error: float, margin: float) -> float:
    """The metres to add to the margin for a range with this standard error."""
    return max(_SURE * error - margin, 0.0)


@helper
def average_returns(
    fan: Fan, scan: Scan, beams: Array, history: History, passed: float, margin: float, sums: Array
) -> None:
    """Move each hit along its beam. `passed` is the seconds since the last scan.

    `sums` is room for two rows: each beam's total of ranges, and their number.
    """
    for i in range(len(beams)):
        sums[0, i], sums[1, i] = beams[i].far, 1.0
    oldest = latest = 0
    for k in range(len(history.scans)):
        age = history.scans[k].age = history.scans[k].age + passed
        oldest = k if age >= history.scans[oldest].age else oldest
        latest = k if age < history.scans[latest].age else latest
    for k in range(len(history.scans)):
        if _is_comparable(history.scans[k], scan):
            _add_repeats(fan, scan, beams, history, k, k == latest, sums)
    _keep(fan, scan, beams, history.scans[oldest], history.ranges[oldest])
    _move_hits(fan, scan, beams, history.noise, margin, sums)


@inlined
def _is_comparable(past: Past, scan: Scan) -> bool:
    turned = norm(past.xx - scan.first.xx, past.yx - scan.first.yx)
    return bool(past.age <= _OLDEST and turned <= _TURN)


@helper
def _add_repeats(
    fan: Fan, scan: Scan, beams: Array, history: History, k: int, learns: bool, sums: Array
) -> None:
    past, noise, before = history.scans[k], history.noise, math.nan
    nearest = norm(past.x - scan.first.x, past.y - scan.first.y) / _PARALLAX
    for i in range(len(beams)):
        far, change = float(beams[i].far), math.nan
        if beams[i].kind == HIT and far >= nearest:
            change = _repeat(fan, scan, i, past, history.ranges[k]) - far
        if abs(change) <= _GATE * noise.of_range:
            sums[0, i], sums[1, i] = sums[0, i] + far + change, sums[1, i] + 1.0
        if learns and not math.isnan(change - before):
            _learn(noise, abs(change - before), far)
        before = change


@inlined
def _repeat(fan: Fan, scan: Scan, i: int, past: Past, ranges: Array) -> float:
    """Beam i's range as an earlier scan had it, or NaN.

    Only the change of viewpoint is applied, so the skew that both sweeps share drops out.
    """
    (x, y, _), now = end_of(scan, i), scan.first
    dx, dy, was_dx, was_dy = x - now.x, y - now.y, x - past.x, y - past.y
    angle = fan.first_angle + i * fan.increment - past.first_angle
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
def _keep(fan: Fan, scan: Scan, beams: Array, past: Past, ranges: Array) -> None:
    now = scan.first
    past.x, past.y, past.xx, past.yx, past.xy, past.yy = (
        now.x,
        now.y,
        now.xx,
        now.yx,
        now.xy,
        now.yy,
    )
    past.first_angle, past.increment = fan.first_angle, fan.increment
    past.beams, past.age = len(beams), 0.0
    for i in range(len(beams)):
        ranges[i] = beams[i].far if beams[i].kind == HIT else math.nan


@helper
def _move_hits(
    fan: Fan, scan: Scan, beams: Array, noise: Noise, margin: float, sums: Array
) -> None:
    hits, samples = 0, 0.0
    for i in range(len(beams)):
        if beams[i].kind != HIT:
            continue
        own, total, count = sums[0, i] / sums[1, i], 0.0, 0.0
        beside = int(min(0.5 * _SPOT / abs(scan.ranges[i] * fan.increment), len(beams)))
        for j in range(max(i - beside, 0), min(i + beside + 1, len(beams))):
            if (
                beams[j].kind == HIT
                and abs(sums[0, j] / sums[1, j] - own) <= _GATE * noise.of_range
            ):
                total, count = total + sums[0, j], count + sums[1, j]
        # Its neighbours may be of a wall behind it, so they move it back by one error at most.
        mean = min(total / count, own + noise.of_range / math.sqrt(sums[1, i]))
        doubt = allowance(noise.of_range / math.sqrt(count), margin)
        beams[i].far = far = max(mean - doubt, 0.5 * scan.ranges[i])
        scan.ends[0, i], scan.ends[1, i], scan.ends[2, i] = along(fan, scan, i, far)
        hits, samples = hits + 1, samples + count
    noise.of_average = noise.of_range * math.sqrt(hits / max(samples, 1.0))
