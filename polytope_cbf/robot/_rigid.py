"""Rigid bodies as Systems: one in space, or several on the floor."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from polytope_cbf._errors import ModelError
from polytope_cbf._jit import Array
from polytope_cbf.geometry._polytope import Polytope
from polytope_cbf.robot._footprint import rotation
from polytope_cbf.robot._models import Limits, Model
from polytope_cbf.robot._system import Shape, System, input_box

# Rotation matrix, translation; and their derivatives by the state, on the last axis.
Placement = Callable[[Array], tuple[Array, Array]]


def _rigid_shape(part: Polytope, placement: Placement, slopes: Placement) -> Shape:
    centre, radius = part._ball

    def halfspaces(state: Array) -> tuple[Array, Array]:
        turn, shift = placement(state)
        A = part.A @ turn.T
        return A, part.b + A @ shift

    def derivatives(state: Array) -> tuple[Array, Array]:
        (turn, shift), (turn_slope, shift_slope) = placement(state), slopes(state)
        dA = np.einsum("fj,ijn->fin", part.A, turn_slope)
        return dA, shift @ dA + part.A @ turn.T @ shift_slope

    def ball(state: Array) -> tuple[Array, float]:
        turn, shift = placement(state)
        return turn @ centre + shift, radius

    return Shape(halfspaces, derivatives, ball)


def _skew(x: float, y: float, z: float) -> Array:
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def _spatial_placement(state: Array) -> tuple[Array, Array]:
    cross = _skew(*state[3:6])
    return np.eye(3) + 2.0 / (state[3:] @ state[3:]) * (state[6] * cross + cross @ cross), state[:3]


def _quaternion_rates(state: Array) -> Array:
    """q̇ = this · ω, for ω in the body frame."""
    return 0.5 * np.vstack([state[6] * np.eye(3) + _skew(*state[3:6]), -state[3:6]])


def _spatial_slopes(state: Array) -> tuple[Array, Array]:
    spins = np.stack([_skew(*axis) for axis in np.eye(3)], axis=-1)
    to_spin = 4.0 * _quaternion_rates(state).T / (state[3:] @ state[3:])
    slope = np.einsum("ij,jkl->ikl", _spatial_placement(state)[0], spins) @ to_spin
    return np.concatenate([np.zeros((3, 3, 3)), slope], axis=-1), np.eye(3, 7)


def rigid_body(parts: Sequence[Polytope], max_twist: Any) -> System:
    """A body in space. The state is x, y, z, qx, qy, qz, qw; the input, its twist in its own frame.

    `max_twist` bounds vx, vy, vz in m/s and ωx, ωy, ωz in rad/s, either way.
    """
    if np.shape(max_twist) != (6,) or any(part.A.shape[1] != 3 for part in parts):
        raise ModelError("a rigid body needs 3D parts and a max_twist of 6 numbers")

    def g(state: Array) -> Array:
        result = np.zeros((7, 6))
        result[:3, :3], result[3:, 3:] = _spatial_placement(state)[0], _quaternion_rates(state)
        return result

    shapes = [_rigid_shape(part, _spatial_placement, _spatial_slopes) for part in parts]
    return System(None, g, input_box(np.negative(max_twist), max_twist), shapes)


def _planar_shape(part: Polytope, robot: int) -> Shape:
    x, yaw = 3 * robot, 3 * robot + 2

    def slopes(state: Array) -> tuple[Array, Array]:
        turn_slope = np.zeros((2, 2, len(state)))
        turn_slope[:, :, yaw] = rotation(state[yaw] + 0.5 * np.pi)
        return turn_slope, np.eye(2, len(state), x)

    return _rigid_shape(part, lambda state: (rotation(state[yaw]), state[x:yaw]), slopes)


def planar_fleet(
    models: Sequence[Model], bodies: Sequence[Sequence[Polytope]], limits: Sequence[Limits]
) -> System:
    """Robots on the floor as one system: their poses in a row, and their inputs in a row."""
    starts = np.cumsum([0] + [len(model.axes) for model in models])

    def g(state: Array) -> Array:
        result = np.zeros((len(state), starts[-1]))
        for k, model in enumerate(models):
            turn = rotation(state[3 * k + 2] + model.drive_angle)
            result[3 * k : 3 * k + 2, starts[k] : starts[k + 1] - 1] = turn[
                :, : len(model.axes) - 1
            ]
            result[3 * k + 2, starts[k + 1] - 1] = 1.0
        return result

    low, high = np.hstack(
        [
            np.take([own.lowest, own.highest], m.axes, axis=1)
            for m, own in zip(models, limits, strict=True)
        ]
    )
    owners = [k for k, parts in enumerate(bodies) for _ in parts]
    shapes = [_planar_shape(part, k) for k, parts in enumerate(bodies) for part in parts]
    avoid = [(i, j) for j in range(len(owners)) for i in range(j) if owners[i] != owners[j]]
    return System(None, g, input_box(low, high), shapes, avoid)
