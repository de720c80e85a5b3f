"""A tractor with a trailer steers into a wall, and runs along it. State: x, y, yaw, trailer yaw."""

import numpy as np

from polytope_cbf import Polytope, Shape, System, SystemFilter, input_box

HITCH = 1.2  # m from the tractor's axle to the trailer's
TRACTOR, TRAILER = Polytope.box((-0.2, -0.25), (0.6, 0.25)), Polytope.box((-1.4, -0.2), (-0.5, 0.2))
OBSTACLES = [Polytope.box((-2, 1), (10, 2))]


def g(x: np.ndarray) -> np.ndarray:
    return np.array(
        [[np.cos(x[2]), 0], [np.sin(x[2]), 0], [0, 1], [np.sin(x[2] - x[3]) / HITCH, 0]]
    )


def body(part: Polytope, angle: int) -> Shape:
    def halfspaces(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cos, sin = np.cos(x[angle]), np.sin(x[angle])
        placed = part.placed(np.array([[cos, -sin], [sin, cos]]), x[:2])
        return placed.A, placed.b

    return Shape(halfspaces)


SYSTEM = System(
    None, g, input_box([-0.8, -1], [0.8, 1]), [body(TRACTOR, 2), body(TRAILER, 3)], avoid=[(0, 1)]
)
START, NOMINAL, MARGIN = np.zeros(4), (0.7, 0.3), 0.05

if __name__ == "__main__":
    safety, x = SystemFilter(SYSTEM, START, margin=MARGIN), START
    for _ in range(400):
        result = safety.step(x, NOMINAL, OBSTACLES)
        x = SYSTEM.advance(x, result.command, 0.02)
    print(f"state {x.round(2)}, clearance {result.clearance:.3f} m, {result.status}")
