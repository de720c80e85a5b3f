"""The solids that move on the base: each in a cage of few corners, gathered into a few limbs."""

import itertools
import math

import numpy as np
from scipy.spatial import HalfspaceIntersection

from polytope_cbf._jit import Array
from polytope_cbf.robot.description._solids import convex_hull

_DIRECTIONS = np.array([one for one in itertools.product((-1, 0, 1), repeat=3) if any(one)], float)
_DIRECTIONS /= np.linalg.norm(_DIRECTIONS, axis=1)[:, None]
_FEW_FACES = 12  # triangles, as a box has


def cage(points: Array, padding: float) -> Array:
    """The corners of a convex solid that holds all that is within `padding` metres of them."""
    hull = convex_hull(points)
    corners = hull.points[hull.vertices]
    centre = corners.mean(axis=0)
    own_axes = np.linalg.eigh(np.cov(corners.T))[1].T
    choices = [_DIRECTIONS, _DIRECTIONS @ own_axes]
    if len(hull.equations) <= _FEW_FACES:
        choices.append(
            np.vstack([hull.equations[:, :3], _DIRECTIONS[np.abs(_DIRECTIONS).max(1) == 1]])
        )
    cages = []
    for normals in choices:
        offsets = ((corners - centre) @ normals.T).max(axis=0) + padding
        found = HalfspaceIntersection(np.column_stack([normals, -offsets]), np.zeros(3))
        cages.append(convex_hull(found.intersections + centre))
    best = min(cages, key=lambda one: one.volume)
    return np.asarray(best.points[best.vertices])


def gathered(cages: list[Array], hops: Array, most: int) -> list[list[int]]:
    """At most `most` sets of cages, which are placed in one frame.

    `hops` counts the joints between each two. Small neighbours, such as fingers, are joined first.
    """
    centres = np.array([0.5 * (one.min(axis=0) + one.max(axis=0)) for one in cages])
    radii = np.array(
        [np.linalg.norm(one - c, axis=1).max() for one, c in zip(cages, centres, strict=True)]
    )
    limbs, hops = {k: [k] for k in range(len(cages))}, hops.astype(float)
    np.fill_diagonal(hops, math.inf)

    def price(k: int) -> Array:
        large, small = np.maximum(radii, radii[k]), np.minimum(radii, radii[k])
        both = np.maximum(
            0.5 * (np.linalg.norm(centres - centres[k], axis=1) + large + small), large
        )
        grown = both**3 - large**3 + small**3 * np.where(hops[k] > 0, 1.0, 0.1)
        return np.asarray(grown * np.maximum(hops[k], 1.0) ** 3)

    costs = np.array([price(k) for k in range(len(cages))])
    while len(limbs) > most:
        kept, gone = divmod(int(np.argmin(costs)), len(cages))
        limbs[kept] += limbs.pop(gone)
        points = np.concatenate([cages[k] for k in limbs[kept]])
        centres[kept] = 0.5 * (points.min(axis=0) + points.max(axis=0))
        radii[kept] = np.linalg.norm(points - centres[kept], axis=1).max()
        hops[kept] = hops[:, kept] = np.minimum(hops[kept], hops[gone])
        hops[gone] = hops[:, gone] = hops[kept, kept] = costs[gone] = costs[:, gone] = math.inf
        costs[kept] = costs[:, kept] = price(kept)
    return list(limbs.values())
