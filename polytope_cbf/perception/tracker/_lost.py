"""Where a mover may have gone, once no sensor sees it."""

import math
from typing import NamedTuple

from polytope_cbf._jit import Array
from polytope_cbf.geometry._plane import Frame

_LOST_AFTER = 0.3  # s with no return; less is a dropout, or a post in between
_ROAMS_FOR = 2.5  # s; after that it is as anyone whom no sensor has seen
_SLOWEST, _FASTEST = 1.0, 1.6  # m/s at which its disc grows; between these, at its own speed
_KEEPS_ON = 0.5  # of its velocity, at which the disc goes on; so it may also stop, or turn back
_RADIUS = 0.3  # m
_EVERY = 0.25  # s between two wipes of the map
_MOST = 16


class _Lost(NamedTuple):
    """At its last sighting, in the odometry frame."""

    x: float
    y: float
    vx: float
    vy: float

    def disc_after(self, time: float) -> tuple[float, float, float]:
        speed = max(math.hypot(self.vx, self.vy), _SLOWEST)
        growth = min(speed, _FASTEST)
        ahead = _KEEPS_ON * time * growth / speed
        return self.x + self.vx * ahead, self.y + self.vy * ahead, _RADIUS + growth * time


class LostMovers:
    def __init__(self) -> None:
        self._lost: dict[tuple[float, float], _Lost] = {}  # by a track's birth and last sighting
        self._wiped = 0.0

    def note(self, tracks: Array, odometry: Frame) -> None:
        """`tracks` are in the aligned frame, in which `odometry` is the odometry frame."""
        movers = tracks[tracks["confirmed"]][["x", "y", "vx", "vy", "time", "born", "measured"]]
        cos, sin = odometry.cos, odometry.sin
        for x, y, vx, vy, time, born, measured in movers.tolist():
            if (unseen := time - measured) >= _LOST_AFTER and len(self._lost) < _MOST:
                dx, dy = x - vx * unseen - odometry.x, y - vy * unseen - odometry.y
                place = cos * dx + sin * dy, cos * dy - sin * dx
                lost = _Lost(*place, cos * vx + sin * vy, cos * vy - sin * vx)
                self._lost.setdefault((born, measured), lost)

    def roamed(self, now: float) -> list[tuple[float, float, float]]:
        """The x, y and radius of a disc for each, now and then."""
        if not self._lost or 0.0 <= now - self._wiped < _EVERY:
            return []
        self._wiped, lost = now, self._lost
        self._lost = {key: one for key, one in lost.items() if 0.0 <= now - key[1] < _ROAMS_FOR}
        return [one.disc_after(min(now - seen, _ROAMS_FOR)) for (_, seen), one in lost.items()]
