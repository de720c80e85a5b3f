"""The paper's CLF as a controller of its own."""

from dataclasses import dataclass

import numpy as np

from polytope_cbf._jit import Vector3
from polytope_cbf.control._settings import Settings
from polytope_cbf.control.barrier._clf import clf_row
from polytope_cbf.control.barrier._solvers import UNBOUNDED, run_daqp
from polytope_cbf.robot._models import MODELS


@dataclass(frozen=True)
class ClfController:
    """min ‖u‖² + weight δ² subject to the CLF row and the velocity limits."""

    robot: Settings
    goal: Vector3

    def __call__(self, pose: Vector3, blocked: bool = False) -> Vector3:
        robot, model = self.robot, MODELS[self.robot.model]
        axes = list(model.axes)
        clf = clf_row(model, pose, self.goal, robot.clf_rate, robot.clf_slack_weight)
        answer, _ = run_daqp(
            np.diag([1.0] * len(axes) + [clf.weight]),
            np.zeros(len(axes) + 1),
            np.append(clf.row, -1.0)[None],
            np.append(np.take(robot.limits.highest, axes), [UNBOUNDED, clf.limit]),
            np.append(np.take(robot.limits.lowest, axes), [0.0, -UNBOUNDED]),
        )
        sideways = float(answer[1]) if model.holonomic else 0.0
        return model.to_body((float(answer[0]), sideways, float(answer[-2])))
