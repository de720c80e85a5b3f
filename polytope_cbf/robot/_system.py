"""Control-affine systems, ẋ = f(x) + g(x) u, that occupy polytopes A(x) z ≤ b(x)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from polytope_cbf._jit import Array

_NUDGE = 1e-6


@dataclass(frozen=True)
class Shape:
    """One convex part. `halfspaces(x)` gives (A, b), in metres in the world frame.

    `derivatives(x)` gives (∂A/∂x, ∂b/∂x), with the state as the last axis. Without it, central
    differences are taken. `ball(x)` gives a centre and a radius that hold the part, and lets far
    obstacles be skipped.
    """

    halfspaces: Callable[[Array], tuple[Any, Any]]
    derivatives: Callable[[Array], tuple[Any, Any]] | None = None
    ball: Callable[[Array], tuple[Any, float]] | None = None

    def _raw(self, state: Array) -> tuple[Array, Array]:
        A, b = self.halfspaces(state)
        return np.asarray(A, dtype=float), np.asarray(b, dtype=float)

    def _unit(self, state: Array) -> tuple[Array, Array]:
        A, b = self._raw(state)
        lengths = np.sqrt((A * A).sum(axis=1))
        return A / lengths[:, None], b / lengths

    def _rates(self, state: Array, directions: Array) -> tuple[Array, Array]:
        """The rates of the unit A and b along each column of `directions`."""
        if self.derivatives is None:
            dA, db = [], []
            for direction in directions.T:
                step = _NUDGE / max(float(np.abs(direction).max()), 1e-9)
                ahead, behind = (
                    self._unit(state + step * direction),
                    self._unit(state - step * direction),
                )
                dA.append((ahead[0] - behind[0]) / (2.0 * step))
                db.append((ahead[1] - behind[1]) / (2.0 * step))
            return np.stack(dA, axis=-1), np.stack(db, axis=-1)
        (A, b), raw = self._raw(state), self.derivatives(state)
        lengths = np.sqrt((A * A).sum(axis=1))[:, None]
        A_rate, b_rate = raw[0] @ directions / lengths[:, None], raw[1] @ directions / lengths
        stretch = np.einsum("fi,fik->fk", A / lengths, A_rate)
        return A_rate - (A / lengths)[:, :, None] * stretch[:, None], b_rate - b[
            :, None
        ] / lengths * stretch


@dataclass(frozen=True)
class System:
    """`inputs` is (G, h) for the polytope G u ≤ h, or a Polytope. `f` of None means no drift.

    `avoid` lists pairs of the system's own shapes, by index, that must not touch. `fallback(x)` is
    the input to send on a fault; without it, that is the smallest input.
    """

    f: Callable[[Array], Any] | None
    g: Callable[[Array], Any]
    inputs: Any
    shapes: Sequence[Shape]
    avoid: Sequence[tuple[int, int]] = ()
    fallback: Callable[[Array], Any] | None = None

    def _directions(self, state: Array) -> Array:
        """(g | f): ẋ is this times (u, 1)."""
        drift = np.zeros(len(state)) if self.f is None else self.f(state)
        return np.column_stack([np.asarray(self.g(state), dtype=float), drift])

    def advance(self, state: Any, command: Any, duration: float) -> Array:
        """The state after holding a command for a short time, by one Runge-Kutta step."""
        x, u = np.asarray(state, dtype=float), np.append(command, 1.0)
        k1 = self._directions(x) @ u
        k2 = self._directions(x + 0.5 * duration * k1) @ u
        k3 = self._directions(x + 0.5 * duration * k2) @ u
        k4 = self._directions(x + duration * k3) @ u
        return np.asarray(x + duration / 6.0 * (k1 + 2.0 * k2 + 2.0 * k3 + k4))


def input_box(low: Any, high: Any) -> tuple[Array, Array]:
    """(G, h) for low ≤ u ≤ high."""
    eye = np.eye(len(low))
    return np.vstack([eye, -eye]), np.concatenate([high, np.negative(low)]).astype(float)
