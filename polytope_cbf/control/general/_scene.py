"""A system's shapes and its obstacles at one state, and the distances between them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polytope_cbf._errors import GeometryError, ModelError
from polytope_cbf._jit import Array
from polytope_cbf.control.barrier._dual_distance import Halfspaces
from polytope_cbf.control.barrier._dual_qp import MovingPolytope
from polytope_cbf.geometry._polytope import Polytope
from polytope_cbf.robot._system import System

_SECOND_ORDER = (
    "so the distance has relative degree two or more; filter a velocity command, and track it with"
    " a controller of your own"
)


class Scene:
    """Bodies are counted through the system's shapes and then the obstacles."""

    def __init__(self, system: System, state: Array, obstacles: Sequence[Polytope]) -> None:
        self.system, self.state, self.obstacles = system, state, obstacles
        self.own = len(system.shapes)
        self._halfspaces: dict[int, Halfspaces] = {}
        self._moving: dict[int, MovingPolytope] = {}

    @cached_property
    def directions(self) -> Array:
        return _finite("f or g", self.system._directions(self.state))

    def halfspaces(self, body: int) -> Halfspaces:
        if body >= self.own:
            return self.obstacles[body - self.own].A, self.obstacles[body - self.own].b
        if body not in self._halfspaces:
            A, b = self.system.shapes[body]._unit(self.state)
            self._halfspaces[body] = A, _finite(f"shape {body}", b + 0.0 * A.sum())
        return self._halfspaces[body]

    def moving(self, body: int) -> MovingPolytope:
        if body not in self._moving:
            (A, b), width = self.halfspaces(body), self.directions.shape[1]
            if body < self.own:
                dA, db = self.system.shapes[body]._rates(self.state, self.directions)
                _finite(f"a derivative of shape {body}", db + 0.0 * dA.sum())
            else:
                dA, db = np.zeros((*A.shape, width)), np.zeros((len(b), width))
            self._moving[body] = MovingPolytope(A, b, dA, db)
        return self._moving[body]

    @cached_property
    def balls(self) -> tuple[Array, Array]:
        """A centre and a radius for each body; infinite for a shape that gives none."""
        dimension = self.halfspaces(0)[0].shape[1]
        unknown = (np.zeros(dimension), np.inf)
        found = [shape.ball(self.state) if shape.ball else unknown for shape in self.system.shapes]
        found += [obstacle._ball for obstacle in self.obstacles]
        return np.array([centre for centre, _ in found]), np.array([radius for _, radius in found])

    def pairs(self) -> tuple[Array, Array]:
        """Every pair of bodies that must not touch, and a lower bound on its distance."""
        others = range(self.own, self.own + len(self.obstacles))
        listed = [*self.system.avoid, *((i, j) for i in range(self.own) for j in others)]
        pairs = np.array(listed, dtype=int).reshape(-1, 2)
        centres, radii = self.balls
        apart = np.linalg.norm(centres[pairs[:, 0]] - centres[pairs[:, 1]], axis=1)
        return pairs, apart - radii[pairs].sum(axis=1)

    def origin(self, body: int) -> Array:
        """A point near a shape, to solve about."""
        if np.isfinite(self.balls[1][body]):
            return np.asarray(self.balls[0][body])
        A, b = self.halfspaces(body)
        return np.linalg.solve(A.T @ A, A.T @ b)


def _finite(name: str, values: Array) -> Array:
    if not np.isfinite(values).all():
        raise ModelError(f"{name} is not finite at this state")
    return values


def check_system(system: System, state: Array, inputs: int) -> list[float]:
    """Refuse a system that the method cannot filter. Returns each shape's diameter in metres."""
    if not system.shapes:
        raise ModelError("the system has no shapes")
    if np.shape(system.g(state)) != (len(state), inputs):
        raise ModelError(f"g(x) must be {len(state)} × {inputs}, not {np.shape(system.g(state))}")
    if system.f is not None and np.shape(system.f(state)) != state.shape:
        raise ModelError(f"f(x) must be {len(state)} numbers, not {np.shape(system.f(state))}")
    if any(not 0 <= index < len(system.shapes) for pair in system.avoid for index in pair):
        raise ModelError(f"avoid names a shape that does not exist: {system.avoid}")
    diameters = []
    for index, shape in enumerate(system.shapes):
        try:
            corners = Polytope.from_halfspaces(*shape.halfspaces(state)).vertices
        except GeometryError as error:
            raise GeometryError(f"shape {index}: {error}") from None
        diameters.append(float(np.linalg.norm(np.ptp(corners, axis=0))))
        directions = system._directions(state)
        numeric = type(shape)(shape.halfspaces)._rates(state, directions)
        for given, expected in zip(shape._rates(state, directions), numeric, strict=True):
            if not np.allclose(given, expected, atol=1e-3 * (1.0 + np.abs(expected).max())):
                raise ModelError(f"shape {index}: its derivatives disagree with its halfspaces")

    # An input may have no effect at one state by chance, so look at a few nearby ones too.
    nearby = state + 1e-2 * np.random.default_rng(0).normal(size=(3, len(state)))
    scenes = [Scene(system, x, ()) for x in (state, *nearby)]
    for index in range(len(system.shapes)):
        rates = [
            np.abs(np.vstack([*s.moving(index).dA, s.moving(index).db])).max(axis=0) for s in scenes
        ]
        *by_input, by_drift = np.max(rates, axis=0)
        if max(by_input) < 1e-7 and (by_drift > 1e-7 or len(system.shapes) == 1):
            raise ModelError(f"no input moves shape {index} directly, {_SECOND_ORDER}")
        for k in np.flatnonzero(np.array(by_input) < 1e-7):
            if any(_changes_drift(scene, index, int(k)) for scene in scenes):
                raise ModelError(f"input {k} only accelerates shape {index}, {_SECOND_ORDER}")
    return diameters


def _changes_drift(scene: Scene, body: int, k: int) -> bool:
    """Whether input `k` changes how a shape coasts."""
    push = scene.directions[:, k]
    pushed = Scene(scene.system, scene.state + 1e-2 * push / max(np.abs(push).max(), 1e-9), ())
    before, after = scene.moving(body), pushed.moving(body)
    change = np.append(after.dA[..., -1] - before.dA[..., -1], after.db[:, -1] - before.db[:, -1])
    return bool(np.abs(change).max() > 1e-5)
