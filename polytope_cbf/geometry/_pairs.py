"""Distance, closest points and the dual certificate λ of planar pairs, in closed form."""

from dataclasses import dataclass

import numpy as np

from polytope_cbf._jit import Array, kernel
from polytope_cbf.geometry._convex import Separation, separation
from polytope_cbf.geometry._packing import pack_outlines
from polytope_cbf.geometry._parts import PartSet, outline_of


@dataclass(frozen=True, eq=False)
class Pair:
    """One convex part of a robot against one convex obstacle, in the frame of the pose.

    λ has an entry for each face, in the order of the part's edges, with unit normals. It proves
    the distance between the cores: a disc's core is its centre. It is zero where cores overlap.
    """

    part: int
    obstacle: int
    distance: float  # m, negative when they overlap
    robot_point: Array
    obstacle_point: Array
    robot_lambda: Array
    obstacle_lambda: Array


def halfspaces(vertices: Array) -> tuple[Array, Array]:
    """A z ≤ b for an anticlockwise convex polygon. A segment or a point is a box with no width."""
    if len(vertices) > 2:
        sides = np.concatenate([vertices[1:], vertices[:1]]) - vertices
    else:
        x, y = vertices[1] - vertices[0] if len(vertices) == 2 else (1.0, 0.0)
        sides = np.array([[x, y], [-y, x], [-x, -y], [y, -x]])
    normals = sides[:, ::-1] * (1.0, -1.0) / np.hypot(sides[:, 0], sides[:, 1])[:, None]
    return normals, (normals @ vertices.T).max(axis=1)


def _multipliers(normals: Array, direction: Array) -> Array:
    """λ ≥ 0 with λA = direction, on the two neighbouring faces whose cone holds it."""
    following = np.concatenate([normals[1:], normals[:1]])
    spread = normals[:, 0] * following[:, 1] - normals[:, 1] * following[:, 0]
    first = direction[0] * following[:, 1] - direction[1] * following[:, 0]
    second = normals[:, 0] * direction[1] - normals[:, 1] * direction[0]
    corner = int(np.argmax(np.where(spread > 1e-12, np.minimum(first, second), -np.inf)))
    weights = np.zeros(len(normals))
    weights[corner] = max(first[corner] / spread[corner], 0.0)
    weights[(corner + 1) % len(normals)] = max(second[corner] / spread[corner], 0.0)
    return weights


def closest_pair(
    part: int, robot: tuple[Array, float], obstacle: int, other: tuple[Array, float]
) -> Pair:
    """The Pair of two shapes, each given as vertices and a radius."""
    origin = robot[0][0]
    mine, theirs = robot[0] - origin, other[0] - origin
    found = Separation(*separations(pack_outlines([mine]), pack_outlines([theirs]))[0])
    core, normal, point = (
        found.distance,
        np.array([found.nx, found.ny]),
        origin + np.array([found.x, found.y]),
    )
    pull = 2.0 * max(core, 0.0) * normal
    return Pair(
        part,
        obstacle,
        float(core) - robot[1] - other[1],
        point - robot[1] * normal,
        point - (core - other[1]) * normal,
        _multipliers(halfspaces(mine)[0], -pull),
        _multipliers(halfspaces(theirs)[0], pull),
    )


@kernel
def separations(firsts: PartSet, seconds: PartSet) -> Array:
    """The Separation of the k-th parts of two sets, as row k."""
    out = np.empty((len(firsts.parts), 5))
    for k in range(len(out)):
        first = outline_of(firsts.edges, firsts.parts[k])
        second = outline_of(seconds.edges, seconds.parts[k])
        for column, value in enumerate(separation(first, second)):
            out[k, column] = value
    return out
