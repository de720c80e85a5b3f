"""The response that best explains a trace, by least squares that sets gross errors aside."""

import math
from dataclasses import dataclass

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.onboarding._calibration._response import LagPlace, Response
from polytope_cbf.onboarding._calibration._trace import MAX_LATENCY, Trace

MIN_RATE, MAX_RATE = 0.01, 100.0  # m/s² or rad/s²
# The first fields of a Response, which vary smoothly. Rates, gain and top speed go as logarithms.
_SMOOTH = Response._fields[:6]
_LOW = np.array([0.0, 0.0, *np.log([MIN_RATE, MIN_RATE, 0.2, 0.01])])
_HIGH = np.array([MAX_LATENCY, 1.0, *np.log([MAX_RATE, MAX_RATE, 5.0, 1e3])])
_LONGEST_STEP = np.array([0.1, 0.3, 0.5, 0.5, 0.2, 0.2])
_NUDGE = 1e-3
_LEAST_NOISE = 0.005  # of a high speed: no model of a base is better
_WIDTH = 2.4  # of Cauchy's loss, in standard deviations: 95 % as efficient as plain squares


@dataclass(frozen=True)
class Fit:
    response: Response
    cost: float  # about χ², while the errors are noise


def errors_of(trace: Trace, response: Response) -> Array:
    return np.asarray((trace.fitted(response) - trace.measured)[trace.active])


def noise_of(trace: Trace, response: Response) -> float:
    """A standard deviation that up to a third of the samples cannot move far."""
    typical = float(np.percentile(np.abs(errors_of(trace, response)), 68))
    return max(typical, _LEAST_NOISE * trace.size)


def _cost(errors: Array, noise: float) -> float:
    return float(_WIDTH**2 * np.log1p((errors / (_WIDTH * noise)) ** 2).sum())


def refine(trace: Trace, start: Response, noise: float, held: str = "") -> Fit:
    """Levenberg-Marquardt with Cauchy's weights. The field named `held` keeps its value."""

    def response(x: Array) -> Response:
        return start._replace(**dict(zip(_SMOOTH, [*x[:2], *np.exp(x[2:])], strict=True)))

    x = np.clip([*start[:2], *np.log(start[2:6])], _LOW, _HIGH)
    errors, damping = errors_of(trace, response(x)), 1e-3
    cost = _cost(errors, noise)
    for _ in range(30):
        slopes = np.zeros((len(x), len(errors)))
        for k in (k for k, name in enumerate(_SMOOTH) if name != held):
            nudge = -_NUDGE if x[k] + _NUDGE > _HIGH[k] else _NUDGE
            slopes[k] = (errors_of(trace, response(x + nudge * np.eye(len(x))[k])) - errors) / nudge
        weighted = slopes / (noise**2 + (errors / _WIDTH) ** 2)
        uphill = weighted @ errors
        free = ~(((x <= _LOW) & (uphill > 0.0)) | ((x >= _HIGH) & (uphill < 0.0)))
        curvature = weighted @ slopes.T * np.outer(free, free)
        before = cost
        while cost == before and damping < 1e3:
            stiffness = np.diag(damping * (np.diag(curvature) + 100.0 / _LONGEST_STEP**2))
            step = np.linalg.solve(curvature + stiffness, -uphill * free)
            tried = np.clip(x + step / max(np.abs(step / _LONGEST_STEP).max(), 1.0), _LOW, _HIGH)
            new_errors = errors_of(trace, response(tried))
            if (new_cost := _cost(new_errors, noise)) < cost:
                x, errors, cost, damping = tried, new_errors, new_cost, damping / 10.0
            else:
                damping = max(damping * 10.0, 1e-3)
        if before - cost < 0.1:
            break
    return Fit(response(x), cost)


def _rough(trace: Trace) -> Response:
    """The best of a coarse grid, so that the search begins in the right valley."""
    plain = Response(0.0, 0.3, 1.0, 1.0, 1.0, 1.1 * trace.size, 0.0, LagPlace.AFTER)
    grid = [
        plain._replace(latency=latency, accel=trace.size / rise, decel=trace.size / fall)
        for latency in (0.05, 0.15, 0.3, 0.5, 0.8, 1.3)
        for rise in (0.15, 0.6, 2.0)
        for fall in (0.15, 0.6, 2.0)
    ]
    return min(grid, key=lambda one: _cost(errors_of(trace, one), 0.05 * trace.size))


def _with_best_edges(trace: Trace, response: Response, noise: float) -> Response:
    """Dead band and top speed have no slope where they do not act, so they are tried in turn."""
    for name, values in (
        ("dead_band", np.linspace(0.0, 0.4, 41) * trace.size),
        ("top_speed", np.array([100.0, 1.1, 1.0, 0.9]) * trace.size),
    ):
        tried = [response._replace(**{name: value}) for value in values] + [response]
        response = min(tried, key=lambda one: _cost(errors_of(trace, one), noise))
    return response


def best_fits(trace: Trace) -> tuple[list[Fit], float]:
    """A fit for each place of the lag, the best first, and the noise that their costs assume."""
    responses = [_rough(trace)]
    responses += [responses[0]._replace(place=place) for place in list(LagPlace)[1:]]
    noise = 0.1 * trace.size
    for _ in range(3):  # each round is less forgiving
        fits = [refine(trace, one, noise) for one in responses]
        best = _with_best_edges(trace, min(fits, key=lambda fit: fit.cost).response, noise)
        noise = noise_of(trace, best)
        responses = [
            fit.response._replace(dead_band=best.dead_band, top_speed=best.top_speed)
            for fit in fits
        ]
    # A limit that is never reached has no slope, so the search also starts from one that is.
    steepest = np.abs(np.diff(trace.fitted(best)) / np.maximum(np.diff(trace.times), 1e-3)).max()
    rate = max(0.5 * float(steepest), MIN_RATE)
    limited = best._replace(accel=min(best.accel, rate), decel=min(best.decel, rate))
    fits = [
        min(
            (
                refine(trace, start._replace(place=one.place), noise)
                for start in (one, best, limited)
            ),
            key=lambda fit: fit.cost,
        )
        for one in responses
    ]
    return sorted(fits, key=lambda fit: fit.cost), noise


def samples_per_error(trace: Trace, response: Response, noise: float) -> float:
    """How many samples in a row make one independent error: 1 for white noise."""
    errors = errors_of(trace, response) / noise
    errors = errors[np.abs(errors) < 4.0]
    alike = float(errors[1:] @ errors[:-1]) / max(float(errors @ errors), len(errors), 1.0)
    return min(max((1.0 + alike) / (1.0 - alike), 1.0), math.sqrt(len(trace.times)))
