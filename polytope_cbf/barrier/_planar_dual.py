"""`formulation: dual` for a planar base: the nearest pairs go through the paper's two QPs."""

from collections.abc import Sequence

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.barrier._dual_distance import DualDistance
from polytope_cbf.barrier._dual_qp import DualPair, MovingPolytope
from polytope_cbf.barrier._rows import CLOSEST, DISTANCE, ITEM, LIMIT, PART
from polytope_cbf.dynamics._motion import Frame
from polytope_cbf.geometry._convex import OWNER, RADIUS, SPEED_X, SPEED_Y
from polytope_cbf.geometry._footprint import Footprint, rotation
from polytope_cbf.geometry._nearby import DISC_ITEM, Near
from polytope_cbf.geometry._pairs import halfspaces

MAX_PAIRS = 12  # the farther ones keep their reduced rows, which say the same
_APART = 1e-4  # m; nearer than this, λ has no direction to speak of


class PlanarPairs:
    """Turns the closest-point rows back into the pairs that they stand for."""

    def __init__(self, footprint: Footprint, drive_angle: float, axes: Sequence[int]) -> None:
        inputs = len(axes)
        velocity, spin = np.zeros((2, inputs + 1)), np.zeros((2, 2, inputs + 1))
        velocity[:, :inputs] = np.eye(2, 3)[:, list(axes)]
        spin[:, :, inputs - 1] = [[0.0, -1.0], [1.0, 0.0]]
        self._corners = [part @ rotation(drive_angle) for part in footprint.parts]
        self._parts = [MovingPolytope.rigid(*halfspaces(c), velocity, spin) for c in self._corners]
        self._radius, self._still = footprint.radius, np.zeros_like(velocity)
        self.distance = DualDistance()

    def __call__(
        self, rows: Array, near: Near, frame: Frame, time: float
    ) -> tuple[list[DualPair], Array]:
        """The pairs, in the robot's frame at `time`, and which rows they replace."""
        pairs: list[DualPair] = []
        seen: dict[tuple[float, float], float] = {}  # each pair's allowed speed
        replaced = np.zeros(len(rows), dtype=bool)
        closest = np.flatnonzero(rows[:, CLOSEST])
        for index in closest[np.argsort(rows[closest, DISTANCE], kind="stable")]:
            item, part = rows[index, ITEM], rows[index, PART]
            if (item, part) not in seen:
                if len(pairs) == MAX_PAIRS:
                    break
                vertices, radius = self._obstacle(item, near, frame, time)
                if rows[index, DISTANCE] + radius + self._radius < _APART:
                    continue
                seen[item, part] = rows[index, LIMIT]
                mine = self._parts[int(part)]
                # The row's right side already holds the obstacle's own speed along the normal.
                other = MovingPolytope.rigid(*halfspaces(vertices), self._still)
                origin = self._corners[int(part)][0]
                found = self.distance((mine.A, mine.b), (other.A, other.b), origin, (item, part))
                pairs.append(DualPair(mine, other, found, rows[index, LIMIT]))
            replaced[index] = rows[index, LIMIT] >= seen[item, part] - 1e-9
        return pairs, replaced

    @staticmethod
    def _obstacle(item: float, near: Near, frame: Frame, time: float) -> tuple[Array, float]:
        discs, edges, shapes = near
        found = discs[discs[:, DISC_ITEM] == item]
        if len(found):
            vertices, radius = found[:, :2], found[0, 2]
        else:
            shape = shapes[shapes[:, OWNER] == item][0]
            vertices = edges[int(shape[0]) : int(shape[1]), :2] + time * shape[[SPEED_X, SPEED_Y]]
            radius = shape[RADIUS]
        x, y, cos, sin = frame
        return (vertices - (x, y)) @ np.array([[cos, -sin], [sin, cos]]), float(radius)
