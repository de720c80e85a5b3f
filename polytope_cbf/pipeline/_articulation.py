"""An outline that bends as the robot drives, as a tug's does with its cart."""

import math

import numpy as np

from polytope_cbf._jit import Array, Vector3

_BENT = 0.02  # m by which a corner has moved
_DRIVING = 0.05  # m/s or rad/s
_LASTS_FOR = 2.0  # m


class Articulation:
    """The filter takes a body as rigid. To swing a cart clear, it would jack-knife the tug."""

    def __init__(self) -> None:
        self._outline: Array = np.empty((0, 2))
        self._bent_at = (math.inf, math.inf)

    def note(self, outline: Array, pose: Vector3 | None, velocity: Vector3) -> None:
        alike = outline.shape == self._outline.shape
        if alike and np.abs(outline - self._outline).max() <= _BENT:
            return
        if alike and pose is not None and max(map(abs, velocity)) > _DRIVING:
            self._bent_at = pose[:2]
        self._outline = outline

    def bends(self, pose: Vector3 | None) -> bool:
        return pose is not None and math.dist(pose[:2], self._bent_at) < _LASTS_FOR
