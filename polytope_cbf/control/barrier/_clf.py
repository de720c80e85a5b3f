"""The paper's control Lyapunov function: V = ‖x − goal‖², with ½V̇ ≤ −rate V + δ."""

import math
from collections.abc import Sequence

import numpy as np

from polytope_cbf.control.barrier._dual_qp import Lyapunov
from polytope_cbf.robot._models import Model


def clf_row(
    model: Model, pose: Sequence[float], goal: Sequence[float], rate: float, weight: float
) -> Lyapunov:
    """The row in the model's inputs, for a pose and a goal (x, y, yaw)."""
    dx, dy = pose[0] - goal[0], pose[1] - goal[1]
    turn = math.remainder(pose[2] - goal[2], math.tau)
    cos, sin = math.cos(pose[2] + model.drive_angle), math.sin(pose[2] + model.drive_angle)
    slope = np.array([cos * dx + sin * dy, cos * dy - sin * dx, turn])
    return Lyapunov(slope[list(model.axes)], -rate * (dx**2 + dy**2 + turn**2), weight)
