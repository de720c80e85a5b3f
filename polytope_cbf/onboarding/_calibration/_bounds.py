"""The worst latency and rates that a trace still allows, by profile likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from polytope_cbf._jit import Array
from polytope_cbf.onboarding._calibration import _fit
from polytope_cbf.onboarding._calibration._response import LagPlace, Response, speeds_at
from polytope_cbf.onboarding._calibration._trace import MAX_LATENCY, Trace

# In χ². Two standard deviations for the latency: a forecast that is too long is wrong too.
_RULED_OUT, _LATENCY_RULED_OUT = 9.0, 4.0
_MISHAP = 0.7  # s; an error that lasts this long is a push, slip or an emergency stop
_FARTHEST = 2.5  # spans every latency and every rate
_SWING = 0.4  # of a high speed: a change that is large enough to show a rate
_STRONGER = 1.5  # brakes this much stronger must fit worse, or their limit was not reached


@dataclass(frozen=True, eq=False)
class Bounds:
    best: Response
    longest_latency: float  # s
    plain_latency: float  # s, the longest without a lag that the ramp would hide
    least_accel: float
    least_decel: float
    braked_at_limit: bool
    brakings: int
    unexplained: float  # the share of the samples that were set aside
    misfit: float  # the typical error over a high speed


def bounds_of(whole: Trace) -> Bounds:
    fits, noise = _fit.best_fits(whole)
    trace = _without_mishaps(whole, fits[0].response, noise)
    if trace is not whole:
        fits, noise = _fit.best_fits(trace)
    repeats = _fit.samples_per_error(trace, fits[0].response, noise)
    allowed = fits[0].cost + _RULED_OUT * repeats
    rivals = [fit.response for fit in fits if fit.cost <= allowed]
    # A lag before the ramp hides behind it and is seldom ruled out: it counts only if needed.
    rivals = [one for one in rivals if one.place != LagPlace.BEFORE] or rivals
    best = min(rivals, key=lambda one: one.place)

    def longer(latency: float, by: float) -> float:
        return min(latency + by, MAX_LATENCY)

    def weaker(rate: float, by: float) -> float:
        return max(rate * math.exp(-4.0 * by), _fit.MIN_RATE)

    costs = {fit.response: fit.cost for fit in fits}
    latencies = {
        one: _farthest(
            trace, one, noise, costs[one] + _LATENCY_RULED_OUT * repeats, "latency", longer
        )
        for one in rivals
    }
    stronger = [one._replace(decel=_STRONGER * one.decel) for one in rivals]
    accel = min(_farthest(trace, one, noise, allowed, "accel", weaker) for one in rivals)
    decel = min(_farthest(trace, one, noise, allowed, "decel", weaker) for one in rivals)
    asked = np.abs(speeds_at(best._replace(latency=0.0), trace.knots, trace.commands, trace.knots))
    rise, fall = (_steepest_rise(trace.knots, way * asked, _SWING * trace.size) for way in (1, -1))
    return Bounds(
        best,
        max(latencies.values()),
        latencies[best],
        min(accel, rise),
        min(decel, fall),
        fall > 0.9 * decel
        and all(_fit.refine(trace, one, noise, "decel").cost > allowed for one in stronger),
        _count_brakings(trace.fitted(best), trace.measured, trace.size),
        float(np.mean(_gross(whole, best, noise)[whole.active])),
        noise / trace.size,
    )


def _gross(trace: Trace, response: Response, noise: float) -> Array:
    errors = np.abs(trace.fitted(response) - trace.measured)
    return np.asarray(errors > max(4.0 * noise, 0.1 * trace.size))


def _without_mishaps(trace: Trace, response: Response, noise: float) -> Trace:
    """Cuts out long runs of gross errors with their edges, where they look like small ones."""
    period = max(float(np.median(np.diff(trace.times))), 1e-3)
    run = max(round(_MISHAP / period), 3) | 1
    lasting = ndimage.minimum_filter1d(_gross(trace, response, noise), run)
    kept = trace.active & ~ndimage.maximum_filter1d(lasting, 2 * run + 1)
    return replace(trace, active=kept) if 0.5 < kept.sum() / trace.active.sum() < 1.0 else trace


def _farthest(
    trace: Trace,
    start: Response,
    noise: float,
    allowed: float,
    name: str,
    moved: Callable[[float, float], float],
) -> float:
    """The nearest value of one field that no choice of the others can make fit.

    `moved` takes the field's best value and a distance, from 0 to _FARTHEST.
    """
    best, inside, outside, distance = getattr(start, name), 0.0, _FARTHEST, 0.005
    while True:
        change: dict[str, Any] = {name: moved(best, distance)}
        fit = _fit.refine(trace, start._replace(**change), noise, name)
        if fit.cost <= allowed:
            inside, start = distance, fit.response
        else:
            outside = distance
        if outside - inside < 0.011:
            return float(moved(best, outside))
        distance = min(3.0 * distance, 0.5 * (inside + outside))


def _steepest_rise(times: Array, speeds: Array, swing: float) -> float:
    """The highest mean rate over a rise of `swing`, or of most of the largest that there is.

    It caps a fitted rate, which small jumps such as a dead band's can make far too high.
    """
    swing = min(swing, 0.9 * float((speeds - np.minimum.accumulate(speeds)).max()))
    steepest = _fit.MIN_RATE
    for span in np.unique(np.geomspace(1, len(times) - 1, 150).astype(int)):
        rises = speeds[span:] - speeds[:-span]
        rates = rises / (times[span:] - times[:-span])
        steepest = max(steepest, float(rates[rises >= swing].max(initial=0.0)))
    return steepest


def _count_brakings(fitted: Array, measured: Array, size: float) -> int:
    """How often the base lost a quarter of a high speed when it was told to."""
    count, peak, falling = 0, 0.0, False
    for expected, speed in zip(np.abs(fitted), np.abs(measured), strict=True):
        if abs(expected - speed) > 0.25 * size:
            continue
        if falling:  # `peak` follows the speed down until it rises again
            falling, peak = expected < peak + 0.05 * size, min(peak, expected)
        elif expected < peak - 0.25 * size:
            count, falling, peak = count + 1, True, expected
        else:
            peak = max(peak, expected)
    return count
