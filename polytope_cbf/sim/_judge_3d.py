"""Measures the gap between convex hulls from their vertices. It shares no code with the filter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import nnls


def hull_distance(first: Any, second: Any) -> float:
    """The distance from the origin to the hull of all differences; zero for an overlap."""
    differences = (np.asarray(first)[:, None] - np.asarray(second)[None]).reshape(
        -1, np.shape(first)[1]
    )
    # Least distance programming (Lawson and Hanson): scaled, these weights give the nearest point.
    matrix = np.vstack([differences.T, np.ones(len(differences))])
    weights = nnls(matrix, np.eye(len(matrix))[-1], maxiter=100 * len(differences))[0]
    gap = float(np.linalg.norm(weights @ differences) / weights.sum())
    return gap if gap > 1e-9 else 0.0


class SolidJudge:
    """A robot of convex solids that drives among others. Each is rows of x, y and z."""

    def __init__(self, body: Sequence[Any], world: Sequence[Any]) -> None:
        self._body, self._world = ([np.asarray(s, float) for s in side] for side in (body, world))
        self._boxes = _boxes(self._world)
        self._reach = max(np.hypot(*solid.T[:2]).max() for solid in self._body)

    def nearest(self, pose: Any) -> tuple[float, int, int]:
        """The gap at a pose (x, y, yaw), and the two solids that it is between. 0 is contact."""
        x, y, yaw = pose
        turn = np.array([[np.cos(yaw), np.sin(yaw), 0], [-np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])
        body, best = [solid @ turn + (x, y, 0.0) for solid in self._body], (np.inf, -1, -1)
        mine, theirs = _boxes(body)[:, None], self._boxes[None]
        apart = np.maximum(mine[:, :, 0] - theirs[:, :, 1], theirs[:, :, 0] - mine[:, :, 1])
        bounds = np.linalg.norm(np.maximum(apart, 0.0), axis=2)
        for pair in np.argsort(bounds, axis=None).tolist():
            part, other = divmod(pair, len(self._world))
            if bounds[part, other] >= best[0]:
                break
            best = min(best, (hull_distance(body[part], self._world[other]), part, other))
        return best

    def least(self, poses: Any) -> tuple[float, int]:
        """The least gap along a dense track, to 2 mm, and where. It never skips a contact."""
        steps = np.diff(np.asarray(poses, float), axis=0)
        travel = np.append(0.0, np.cumsum(np.hypot(*steps.T[:2]) + self._reach * abs(steps[:, 2])))
        least, index = (np.inf, 0), 0
        while index < len(poses) and least[0] > 0.0:
            gap = self.nearest(poses[index])[0]
            least = min(least, (gap, index))
            slack = max(gap - least[0], min(0.002, 0.5 * gap)) if gap < np.inf else gap
            index = max(index + 1, int(np.searchsorted(travel, travel[index] + slack)))
        return least


def _boxes(solids: Sequence[Any]) -> Any:
    return np.reshape([(solid.min(axis=0), solid.max(axis=0)) for solid in solids], (-1, 2, 3))
