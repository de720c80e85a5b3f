"""A diamond drifts down a stream, and shrinks to pass a gap. State: x, y and its half-width."""

import numpy as np

from polytope_cbf import Polytope, Shape, System, SystemFilter, input_box

A = np.array([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]])
OBSTACLES = [Polytope.box((1.5, 0.3), (2, 2)), Polytope.box((1.5, -2), (2, -0.3))]

DIAMOND = Shape(
    halfspaces=lambda x: (A, A @ x[:2] + x[2]),
    derivatives=lambda x: (np.zeros((4, 2, 3)), np.column_stack([A, np.ones(4)])),
)
SYSTEM = System(
    f=lambda x: np.array([0.3, 0.0, 0.0]),  # the stream, in m/s
    g=lambda x: np.diag([1.0, 1.0, x[2]]),  # the size changes by a fraction, so it stays positive
    inputs=input_box([-0.5, -0.5, -1], [0.5, 0.5, 1]),
    shapes=[DIAMOND],
    fallback=lambda x: (-0.3, 0.0, 0.0),  # on a fault, hold still against the stream
)
START, NOMINAL, MARGIN = np.array([0.0, 0.1, 0.6]), (0.5, 0.0, 0.0), 0.02

if __name__ == "__main__":
    safety, x = SystemFilter(SYSTEM, START, margin=MARGIN), START
    for _ in range(400):
        result = safety.step(x, NOMINAL, OBSTACLES)
        x = SYSTEM.advance(x, result.command, 0.02)
    print(f"state {x.round(2)}, clearance {result.clearance:.3f} m, {result.status}")
