"""One thing that is followed from reading to reading, by a constant-velocity Kalman filter."""

import math

from polytope_cbf._jit import helper, inlined
from polytope_cbf._records import Record

GATE = 0.45  # m from a track to its clusters
BROAD = 0.65  # m across a mover that is no person
_WANDER = 0.5  # m²/s³ by which the velocity's variance grows
_FIRST_SPEED = 1.0  # m/s, the doubt about a new track's velocity


class Mark(Record):
    """Where a track was, and where one of its returns was then."""

    x: float
    y: float
    return_x: float
    return_y: float
    width: float
    time: float


class Track(Record):
    """In the odometry frame. Both axes have the same covariance."""

    x: float
    y: float
    vx: float
    vy: float
    place_variance: float
    covariance: float
    speed_variance: float
    miss: float  # m by which its forecasts have been off, of late
    width: float  # m across its returns, of late
    breadth: float  # the same, across its velocity
    time: float  # s; the state is for this instant
    born: float
    measured: float
    older: Mark
    newer: Mark
    signs: int  # readings in a row that showed it to have moved
    signed: float  # s; the last of them
    moved: float  # s; the last of them while it was a mover
    legs: float  # readings that showed it as a pair of them, less a little for each other
    came: bool  # one of them showed it in space that was free, or that only it had hidden
    went: bool  # one showed its old place free, or hidden by nothing but itself
    solid: bool  # it has more returns than a flash of sunlight gives
    sudden: bool  # it is in the open, in space that was free
    unwatched: bool  # it was at hand in the first reading, when nothing was known to stand still
    flat: bool  # it is a straight surface, and so no person
    stirs: bool  # it is faster than a fixed thing can seem
    travels: bool  # it has gone steadily since the older mark
    confirmed: bool  # it is a mover


@inlined
def start(track: Track, x: float, y: float, noise: float, now: float) -> None:
    track.x, track.y, track.vx, track.vy = x, y, 0.0, 0.0
    track.place_variance, track.covariance, track.speed_variance = noise**2, 0.0, _FIRST_SPEED**2
    track.time = track.born = track.measured = now
    track.miss, track.moved, track.sudden, track.travels = 0.0, -math.inf, False, False
    track.signs, track.signed, track.confirmed = 0, -math.inf, False
    track.came, track.went, track.stirs, track.legs = False, False, False, 0.0
    track.unwatched = False


@helper
def advance(track: Track, now: float) -> None:
    """It may go back a little too, for a sensor whose readings come later than another's."""
    dt, track.time = now - track.time, now
    track.x, track.y = track.x + track.vx * dt, track.y + track.vy * dt
    noise = _WANDER * abs(dt)
    track.place_variance += dt * (2.0 * track.covariance + dt * (track.speed_variance + noise / 3))
    track.covariance += dt * (track.speed_variance + 0.5 * noise)
    track.speed_variance += noise


@helper
def correct(track: Track, x: float, y: float, noise: float) -> None:
    """Take in a measured place, whose standard deviation is `noise` metres."""
    total, dx, dy = track.place_variance + noise**2, x - track.x, y - track.y
    track.miss += 0.5 * (math.hypot(dx, dy) - track.miss)
    place_gain, speed_gain = track.place_variance / total, track.covariance / total
    track.x, track.y = track.x + place_gain * dx, track.y + place_gain * dy
    track.vx, track.vy = track.vx + speed_gain * dx, track.vy + speed_gain * dy
    track.speed_variance -= speed_gain * track.covariance
    track.covariance *= 1.0 - place_gain
    track.place_variance *= 1.0 - place_gain
    track.measured = max(track.measured, track.time)
