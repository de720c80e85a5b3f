"""A planar arm swings past a block by folding its elbow. State: the two joint angles."""

import numpy as np

from polytope_cbf import Polytope, Shape, System, SystemFilter, input_box

LINK = Polytope.box((0, -0.05), (1, 0.05))
OBSTACLES = [Polytope.box((0.9, 1.2), (1.5, 1.8))]


def link(index: int) -> Shape:
    def halfspaces(q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        angle, joint = q[: index + 1].sum(), index * np.array([np.cos(q[0]), np.sin(q[0])])
        cos, sin = np.cos(angle), np.sin(angle)
        placed = LINK.placed(np.array([[cos, -sin], [sin, cos]]), joint)
        return placed.A, placed.b

    return Shape(halfspaces)


SYSTEM = System(None, lambda q: np.eye(2), input_box([-1, -1], [1, 1]), [link(0), link(1)])
START, NOMINAL, MARGIN = np.array([0.0, -0.2]), (0.6, 0.0), 0.03

if __name__ == "__main__":
    safety, q = SystemFilter(SYSTEM, START, margin=MARGIN), START
    for _ in range(400):
        result = safety.step(q, NOMINAL, OBSTACLES)
        q = SYSTEM.advance(q, result.command, 0.02)
    print(f"joints {q.round(2)}, clearance {result.clearance:.3f} m, {result.status}")
