"""Bounded convex polytopes in two or more dimensions."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from polytope_cbf._errors import GeometryError, quote
from polytope_cbf._jit import Array, float_array

MAX_FACES = 2000
MAX_POINTS = 1_000_000
MAX_MESH_BYTES = 100_000_000


def _matrix(name: str, values: Any) -> Array:
    try:
        matrix = float_array(values)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or matrix.shape[1] < 2 or not matrix.size or not np.isfinite(matrix).all():
        raise GeometryError(f"{name} must be rows of 2 or more finite numbers, not {quote(values)}")
    return matrix


def inner_point(A: Array, b: Array) -> Array:
    """The centre of the largest ball in {z : Az ≤ b}; refuses an empty or unbounded set."""
    from scipy.optimize import linprog

    count, dimension = A.shape
    ball = linprog(
        [0.0] * dimension + [-1.0],
        A_ub=np.column_stack([A, np.linalg.norm(A, axis=1)]),
        b_ub=b,
        bounds=[(None, None)] * dimension + [(0.0, 1e6)],
    )
    if not ball.success:
        raise GeometryError("the set is empty: no point satisfies A z <= b")
    # Bounded means that the normals span the space and a positive mix of them is zero.
    mix = linprog(np.zeros(count), A_eq=A.T, b_eq=np.zeros(dimension), bounds=(1.0, None))
    if np.linalg.matrix_rank(A) < dimension or not mix.success:
        raise GeometryError("the set is unbounded: A z <= b leaves a direction open")
    if ball.x[-1] < 1e-9:
        raise GeometryError("the set is flat: A z <= b has an empty interior")
    return np.asarray(ball.x[:-1])


@dataclass(frozen=True, eq=False)
class Polytope:
    """{z : A z ≤ b}, in metres, with unit normals and no redundant face.

    Make one with a class method. In the plane, `vertices` run anticlockwise.
    """

    A: Array
    b: Array
    vertices: Array

    @classmethod
    def from_vertices(cls, points: Any) -> "Polytope":
        """The convex hull of points."""
        from scipy.spatial import ConvexHull, QhullError

        cloud = _matrix("vertices", points)
        if len(cloud) > MAX_POINTS:
            raise GeometryError(f"{len(cloud)} vertices; the limit is {MAX_POINTS}")
        centre = cloud.mean(axis=0)
        try:
            hull = ConvexHull(cloud - centre)
        except QhullError:
            raise GeometryError("the set is flat: its vertices enclose no volume") from None
        # Qhull cuts a flat face into triangles.
        _, distinct = np.unique(hull.equations[:, :-1].round(9) + 0.0, axis=0, return_index=True)
        if len(distinct) > MAX_FACES:
            raise GeometryError(f"the hull has {len(distinct)} faces; the limit is {MAX_FACES}")
        faces = hull.equations[np.sort(distinct)]
        return cls(faces[:, :-1], faces[:, :-1] @ centre - faces[:, -1], cloud[hull.vertices])

    @classmethod
    def from_halfspaces(cls, A: Any, b: Any) -> "Polytope":
        """Rows may be scaled, repeated or redundant."""
        from scipy.spatial import HalfspaceIntersection

        normals = _matrix("A", A)
        offsets = float_array(b).ravel()
        if len(offsets) != len(normals) or not np.isfinite(offsets).all():
            raise GeometryError(f"b must be {len(normals)} finite numbers, not {quote(b)}")
        if len(normals) > MAX_FACES:
            raise GeometryError(f"A has {len(normals)} rows; the limit is {MAX_FACES}")
        centre = inner_point(normals, offsets)
        faces = np.column_stack([normals, normals @ centre - offsets])[normals.any(axis=1)]
        corners = HalfspaceIntersection(faces, np.zeros(len(centre))).intersections
        return cls.from_vertices(corners + centre)

    @classmethod
    def from_mesh(cls, path: str | Path, scale: float = 1.0) -> "Polytope":
        """The convex hull of an STL, OBJ, PLY, OFF or GLB file. `scale` is metres per unit."""
        import trimesh

        try:
            if Path(path).stat().st_size > MAX_MESH_BYTES:
                raise GeometryError(f"larger than {MAX_MESH_BYTES // 10**6} MB")
            points = trimesh.load(Path(path), force="mesh", process=False).vertices
            if not len(points):
                raise GeometryError("it holds no faces")
            return cls.from_vertices(np.asarray(points) * scale)
        except Exception as error:  # each of trimesh's readers fails in a way of its own
            raise GeometryError(f"{path}: not a usable mesh: {error}") from None

    @classmethod
    def box(cls, low: Any, high: Any) -> "Polytope":
        """An axis-aligned box between two corners."""
        corners = np.meshgrid(*zip(low, high, strict=True))
        return cls.from_vertices(np.column_stack([axis.ravel() for axis in corners]))

    @cached_property
    def _ball(self) -> tuple[Array, float]:
        centre = self.vertices.mean(axis=0)
        return centre, float(np.linalg.norm(self.vertices - centre, axis=1).max())

    def placed(self, rotation: Array, translation: Array) -> "Polytope":
        """The same shape, turned by a rotation matrix and then moved."""
        normals = self.A @ rotation.T
        return Polytope(
            normals, self.b + normals @ translation, self.vertices @ rotation.T + translation
        )
