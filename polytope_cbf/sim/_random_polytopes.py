"""Random polytopes in 3D, alone and in awkward pairs."""

import numpy as np
from scipy.spatial.transform import Rotation

from polytope_cbf.geometry._polytope import Polytope

PYRAMID = np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0], [0, 0, 1.5]])
OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3)])


def random_shape(rng: np.random.Generator) -> Polytope:
    """A cloud's hull, a box with redundant faces, a pyramid, an octahedron or a thin plate."""
    kind, size = rng.integers(5), rng.uniform(0.15, 0.6, 3)
    if kind == 1:
        faces = np.vstack([OCTAHEDRON, 3.0 * OCTAHEDRON, np.ones((1, 3))])
        return Polytope.from_halfspaces(faces, [*size, *size, *(3 * size), *(4 * size), size.sum()])
    if kind == 4:
        return Polytope.box(-size * (1, 1, 0.01), size * (1, 1, 0.01))
    corners = {0: rng.normal(0, 0.6, (12, 3)), 2: PYRAMID, 3: OCTAHEDRON}
    return Polytope.from_vertices(size * corners[int(kind)])


def random_pair(seed: int) -> tuple[Polytope, Polytope]:
    """In general position, or with parallel or nearly parallel faces; some touch or overlap."""
    rng = np.random.default_rng(seed)
    first, second = random_shape(rng), random_shape(rng)
    tilt = rng.choice([0.0, 1e-9, 1e-6, 1e-3, 3.0, 3.0]) * rng.normal(size=3)
    second = second.placed(Rotation.from_rotvec(tilt).as_matrix(), rng.uniform(-1.5, 1.5, 3))
    if rng.uniform() < 0.4:  # stack them
        gap = (
            first.vertices[:, 2].max()
            - second.vertices[:, 2].min()
            + rng.choice([0, 1e-7, 1e-3, 0.3])
        )
        second = second.placed(np.eye(3), np.append(-second.vertices.mean(axis=0)[:2], gap))
    turn = Rotation.from_rotvec(rng.choice([0.0, 2.0]) * rng.normal(size=3)).as_matrix()
    return first.placed(turn, np.zeros(3)), second.placed(turn, np.zeros(3))
