"""Where a mover may have gone, once no sensor sees it."""

from polytope_cbf._jit import Array
from polytope_cbf.geometry._plane import Frame

_LOST_AFTER = 0.3  # s with no return; less is a dropout, or a post in between
_SPEED, _ROAMS_FOR = 1.5, 2.5  # m/s and s; after that it is as anyone whom no sensor has seen
_RADIUS = 0.3  # m
_EVERY = 0.25  # s between two wipes of the map
_MOST = 16


class LostMovers:
    def __init__(self) -> None:
        # By a track's birth and last sighting: its x and y when it was lost.
        self._lost: dict[tuple[float, float], tuple[float, float]] = {}
        self._wiped = 0.0

    def note(self, tracks: Array, odometry: Frame) -> None:
        """`tracks` are in the aligned frame, in which `odometry` is the odometry frame."""
        movers = tracks[tracks["confirmed"]][["x", "y", "time", "born", "measured"]]
        for x, y, time, born, measured in movers.tolist():
            if time - measured >= _LOST_AFTER and len(self._lost) < _MOST:
                dx, dy = x - odometry.x, y - odometry.y
                place = odometry.cos * dx + odometry.sin * dy, odometry.cos * dy - odometry.sin * dx
                self._lost.setdefault((born, measured), place)

    def roamed(self, now: float) -> list[tuple[float, float, float]]:
        """The x, y and radius of a disc for each, now and then."""
        if not self._lost or 0.0 <= now - self._wiped < _EVERY:
            return []
        self._wiped, lost = now, self._lost
        self._lost = {key: one for key, one in lost.items() if 0.0 <= now - key[1] < _ROAMS_FOR}
        return [
            (x, y, _RADIUS + _SPEED * min(now - seen, _ROAMS_FOR))
            for (_, seen), (x, y) in lost.items()
        ]
