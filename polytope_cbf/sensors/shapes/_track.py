"""A velocity, but only from evidence that one and the same thing has moved."""

import math
from collections import deque

from polytope_cbf.geometry._plane import Box, Point
from polytope_cbf.sensors.shapes._figure import box_distance

AT_REST = (0.0, 0.0)
MAX_GAP = 2.0  # s; after a longer silence the history is void
_WINDOW = 0.25  # s of history behind a velocity
_STILL = 0.02  # m/s; anything slower is fixed
_TELEPORT = 15.0  # m/s; anything faster is a new object with an old id
_ELSEWHERE = 0.2  # m

_Sighting = tuple[float, Box]


class Track:
    """The recent places of one id, in one frame."""

    def __init__(self) -> None:
        self.velocity: Point = AT_REST  # m/s
        self.stamp = -math.inf
        self.swaps = 0  # times in a row that it has jumped back to where it was before
        self._history: deque[_Sighting] = deque(maxlen=200)
        self._places: deque[Box] = deque(maxlen=2)

    def observe(self, box: Box, stamp: float) -> None:
        history = self._history
        if history and stamp == self.stamp:
            history.pop()
        if history and box != history[-1][1]:
            passed = stamp - history[-1][0]
            if box_distance(box, history[-1][1]) > _TELEPORT * passed:
                history.clear()
        if history and not 0.0 < stamp - history[-1][0] <= MAX_GAP:
            history.clear()
        history.append((stamp, box))
        while len(history) > 3 and history[1][0] <= stamp - _WINDOW:
            history.popleft()
        self.stamp, self.velocity = stamp, AT_REST
        if len(history) > 2 and box != history[0][1]:
            self.velocity = _steady_velocity(history[0], history[len(history) // 2], history[-1])
        self._count_swaps(box)

    def _count_swaps(self, box: Box) -> None:
        places = self._places
        if places and box == places[-1]:
            return
        jump = box_distance(box, places[-1]) if len(places) == 2 else 0.0
        back = jump > _ELSEWHERE and box_distance(box, places[0]) < 0.25 * jump
        self.swaps = self.swaps + 1 if back else 0
        places.append(box)


def _steady_velocity(first: _Sighting, middle: _Sighting, last: _Sighting) -> Point:
    """Both halves of the history must show it. One jump is a correction, or another object."""
    vx, vy = _shared_velocity(first, last)
    speed = math.hypot(vx, vy)
    if speed <= _STILL:
        return AT_REST
    halves = _shared_velocity(first, middle), _shared_velocity(middle, last)
    shown = min(speed, 2.0 * min(x * vx + y * vy for x, y in halves) / speed)
    return (vx * shown / speed, vy * shown / speed) if shown > _STILL else AT_REST


def _shared_velocity(before: _Sighting, after: _Sighting) -> Point:
    """What opposite sides have in common, so that a shape which grows or turns does not move."""
    passed = after[0] - before[0]
    left, bottom, right, top = ((b - a) / passed for a, b in zip(before[1], after[1], strict=True))
    return _minmod(left, right), _minmod(bottom, top)


def _minmod(a: float, b: float) -> float:
    return min(a, b, key=abs) if a * b > 0.0 else 0.0
