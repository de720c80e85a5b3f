"""Whether the robot gets anywhere. To rock on the spot is no headway."""

import math
from collections import deque

import numpy as np

from polytope_cbf._jit import Array, Vector3
from polytope_cbf.control.steering._driving import turn_between

# Headway takes the rim this many metres from all its recent places or headings, in these seconds.
_NEW_GROUND, WITHIN = 0.05, 1.5
_SAMPLED_EVERY, _SAMPLES = 0.25, 24  # s; together they span a robot's rocking on the spot
_TRACK = 60  # places, which are `_NEW_GROUND` apart


class Headway:
    """Poses are the drive frame's, in the odometry frame."""

    def __init__(self) -> None:
        self._track: deque[Vector3] = deque(maxlen=_TRACK)
        self._visited: deque[tuple[float, Vector3]] = deque(maxlen=_SAMPLES)

    def is_made(self, pose: Vector3, reach: float, now: float) -> bool:
        """Call it at each step. It judges only at its samples, for a rim `reach` metres out."""
        if not self._track or math.dist(pose[:2], self._track[-1][:2]) > _NEW_GROUND:
            self._track.append(pose)
        if self._visited and now - self._visited[-1][0] < _SAMPLED_EVERY:
            return False
        self._visited.append((now, pose))
        earlier = [one for time, one in self._visited if now - time >= WITHIN]
        new_place = all(math.dist(pose[:2], one[:2]) > _NEW_GROUND for one in earlier)
        new_heading = all(abs(turn_between(pose, one)) * reach > _NEW_GROUND for one in earlier)
        return new_place or new_heading

    def track_to(self, pose: Vector3) -> Array:
        """Its latest poses, and then this one."""
        return np.array([*self._track, pose])
