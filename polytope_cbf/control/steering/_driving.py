"""Drives a manoeuvre's three legs by odometry. Poses and twists are the drive frame's."""

import math

from polytope_cbf._jit import Vector3

_SPEED, _TURN, _LAST_TURN = 0.1, 0.5, 0.1  # m/s, rad/s, and rad/s at a turn's end
_TURN_GAIN = 2.0  # 1/s
_HEADWAY, _STALLED = 0.01, 1.0  # m of the rim, and s without that which end a leg
_SET_OFF = 0.05  # m of the rim
_SLIGHT = 0.02  # rad or m; a shorter leg is left out
_LOOKS_FOR = 0.4  # s at the end, which a slow sensor needs
_SHIFT, _LOOK = 1, 3  # of the legs; the other two are turns


class Legs:
    def __init__(self, lengths: Vector3, pose: Vector3, now: float, reach: float) -> None:
        """`lengths` are rad on the spot, m along the drive axis, and rad again."""
        self._lengths, self._reach, self._leg = lengths, reach, 0
        self._origin = self._start = self._moved_to = pose
        self._began = self._moved_at = now
        self.refused = False  # the filter has let the base go next to nowhere

    def twist(self, pose: Vector3, now: float) -> Vector3 | None:
        """None once it is over, or is refused."""
        if self._apart(self._moved_to, pose) > _HEADWAY:
            self._moved_to, self._moved_at = pose, now
        while self._leg < _LOOK:
            length = self._lengths[self._leg]
            left = length - self._gone(pose)
            if left * length > 0.0 and abs(length) > _SLIGHT:
                if now - self._moved_at <= _STALLED:
                    return self._toward(left)
                self.refused = self._apart(self._origin, pose) < _SET_OFF
                if self.refused:
                    return None
            self._leg, self._start, self._began, self._moved_at = self._leg + 1, pose, now, now
        return (0.0, 0.0, 0.0) if now - self._began < _LOOKS_FOR else None

    def _apart(self, one: Vector3, other: Vector3) -> float:
        """The most metres that a point of the body is apart at the two."""
        return math.dist(one[:2], other[:2]) + self._reach * abs(turn_between(one, other))

    def _gone(self, pose: Vector3) -> float:
        if self._leg != _SHIFT:
            return turn_between(self._start, pose)
        x, y, yaw = self._start
        return (pose[0] - x) * math.cos(yaw) + (pose[1] - y) * math.sin(yaw)

    def _toward(self, left: float) -> Vector3:
        if self._leg == _SHIFT:
            return math.copysign(_SPEED, left), 0.0, 0.0
        return 0.0, 0.0, math.copysign(min(_TURN, _LAST_TURN + _TURN_GAIN * abs(left)), left)


def turn_between(start: Vector3, end: Vector3) -> float:
    return math.remainder(end[2] - start[2], math.tau)
