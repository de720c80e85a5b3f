"""How one axis of a base answers its commands."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, kernel
from polytope_cbf.verifier._actuator import lag_over, ramp, trail


class LagPlace(IntEnum):
    """Where the first-order lag sits beside the limit on acceleration. Bases differ in this."""

    AFTER = 0  # a ramp, then a motor that follows it
    WITHIN = 1  # a speed loop whose force is limited
    BEFORE = 2  # a smoothed command, then a ramp


class Response(NamedTuple):
    """Speeds are in m/s or rad/s, and rates in the same per second."""

    latency: float  # s, dead time plus lag
    lag_share: float  # of the latency, from 0 to 1
    accel: float
    decel: float  # positive
    gain: float  # the steady speed over the command
    top_speed: float
    dead_band: float  # smaller commands count as zero
    place: LagPlace

    @property
    def lag(self) -> float:
        return self.latency * self.lag_share

    @property
    def dead_time(self) -> float:
        return self.latency - self.lag


def speeds_at(response: Response, knots: Array, commands: Array, times: Array) -> Array:
    """The speeds of a base that starts steady. Each command holds until the next knot."""
    wanted = np.where(np.abs(commands) < response.dead_band, 0.0, response.gain * commands)
    wanted = np.clip(wanted, -response.top_speed, response.top_speed)
    rates = float(response.accel), float(response.decel)
    speeds = _follow(knots, wanted, max(float(response.lag), 1e-6), *rates, int(response.place))
    return np.asarray(np.interp(times - response.dead_time, knots, speeds))


@kernel
def _follow(
    knots: Array, wanted: Array, lag: float, accel: float, decel: float, place: int
) -> Array:
    speeds = np.empty(len(knots))
    speeds[0] = speed = inner = wanted[0]
    known_dt, weights = -1.0, lag_over(lag, 1.0)
    for k in range(len(knots) - 1):
        dt, target = max(knots[k + 1] - knots[k], 1e-9), wanted[k]
        if abs(dt - known_dt) > 1e-9:
            known_dt, weights = dt, lag_over(lag, dt)
        if place == LagPlace.AFTER:
            inner, mean = ramp(inner, target, accel, decel, dt)
            speed = trail(speed, inner, mean, weights)
        elif place == LagPlace.WITHIN:
            speed = ramp(speed, trail(speed, target, target, weights), accel, decel, dt)[0]
        else:
            inner = trail(inner, target, target, weights)
            speed = ramp(speed, inner, accel, decel, dt)[0]
        # Long decays would end in subnormal numbers, which are slow.
        speed, inner = (speed + 1.0) - 1.0, (inner + 1.0) - 1.0
        speeds[k + 1] = speed
    return speeds
