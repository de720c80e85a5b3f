"""`formulation: dual` for a planar base: the nearest pairs go through the paper's two QPs."""

from collections.abc import Sequence
from time import perf_counter

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.control.barrier._dual_distance import DualDistance
from polytope_cbf.control.barrier._dual_qp import DualPair, MovingPolytope
from polytope_cbf.geometry._packing import corners
from polytope_cbf.geometry._pairs import halfspaces
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.robot._footprint import Footprint, rotation
from polytope_cbf.verifier._margins import Near

MAX_PAIRS = 12  # the farther ones keep their reduced rows, which say the same
MAX_FACES = 200  # of those pairs together; the work grows with the cube of this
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
    ) -> tuple[list[DualPair], Array, list[float]]:
        """The pairs in the robot's frame at `time`, the rows they replace, and their QPs' times."""
        pairs: list[DualPair] = []
        spent = []
        seen: dict[tuple[int, int], float] = {}  # each pair's allowed speed
        replaced, faces = np.zeros(len(rows), dtype=bool), 0
        closest = np.flatnonzero(rows["closest"])
        order = closest[np.argsort(rows["distance"][closest], kind="stable")]
        columns = (rows[name][order].tolist() for name in ("item", "part", "distance", "limit"))
        for index, item, part, distance, limit in zip(order, *columns, strict=True):
            if (item, part) not in seen:
                vertices, radius = self._obstacle(item, near, frame, time)
                faces += len(vertices) + len(self._corners[part])
                if len(pairs) == MAX_PAIRS or faces > MAX_FACES:
                    break
                if distance + radius + self._radius < _APART:
                    continue
                seen[item, part] = limit
                mine, origin = self._parts[part], self._corners[part][0]
                # The row's right side already holds the obstacle's own speed along the normal.
                other = MovingPolytope.rigid(*halfspaces(vertices), self._still)
                began = perf_counter()
                found = self.distance((mine.A, mine.b), (other.A, other.b), origin, (item, part))
                spent.append(perf_counter() - began)
                pairs.append(DualPair(mine, other, found, limit))
            replaced[index] = limit >= seen[item, part] - 1e-9
        return pairs, replaced, spent

    @staticmethod
    def _obstacle(item: int, near: Near, frame: Frame, time: float) -> tuple[Array, float]:
        discs = near.discs[near.discs["owner"] == item]
        if len(discs):
            vertices, radius = corners(discs), discs["radius"][0]
        else:
            part = near.parts[near.parts["owner"] == item][0]
            vertices = corners(near.edges[part.first_edge : part.end_edge])
            vertices, radius = vertices + time * np.array([part.vx, part.vy]), part.radius
        x, y, cos, sin = frame
        return (vertices - (x, y)) @ np.array([[cos, -sin], [sin, cos]]), float(radius)
