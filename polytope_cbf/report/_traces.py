"""The paper's quantities along a recorded run: h, its rate, the bound L̇, and λ."""

from dataclasses import dataclass

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.control._obstacles import convex_item
from polytope_cbf.control._result import Result, Scene, Status
from polytope_cbf.geometry._pairs import Pair, closest_pair
from polytope_cbf.robot._footprint import place, rotation
from polytope_cbf.sim._recording import Barrier, Log

_MAX_PAIRS = 8
_MAX_SAMPLES = 700


@dataclass(frozen=True, eq=False)
class Traces:
    """`h` has a column for each label. The rest are of the pair that is nearest at each time."""

    times: Array
    labels: list[str]
    h: Array  # m²
    rate: Array  # ḣ, from differences of the poses
    bound: Array  # L̇, worked out from λ and the command
    limit: Array  # −α(h − ε₁²)
    multipliers: Array  # the robot's λ, for each face of each of its parts


def _bound(pair: Pair, pose: Array, twist: Array) -> float:
    arm = pair.robot_point - pose[:2]
    velocity = rotation(pose[2]) @ twist[:2] + twist[2] * np.array([-arm[1], arm[0]])
    return float(2.0 * (pair.robot_point - pair.obstacle_point) @ velocity)


def traces(barrier: Barrier, log: Log, margin: float, every_step: bool = False) -> Traces | None:
    """The last step is left out, since no later pose gives its rate."""
    footprint, obstacles = barrier.footprint, barrier.obstacles
    if not len(obstacles) or len(log.times) < 2:
        return None
    steps = range(
        0, len(log.times) - 1, 1 if every_step else max(len(log.times) // _MAX_SAMPLES, 1)
    )
    few = len(obstacles) * len(footprint.parts) <= _MAX_PAIRS
    faces = np.cumsum([0] + [len(part) if len(part) > 2 else 4 for part in footprint.parts])
    h, rates, bounds, multipliers = [], [], [], np.zeros((len(steps), faces[-1]))
    for row, step in enumerate(steps):
        pose, later = np.array(log.poses[step][0]), np.array(log.poses[step + 1][0])
        scene = Scene(footprint, log.poses[step][0], obstacles, 0)
        pairs = Result(log.commands[step], 0.0, Status.OK, "", scene).nearest_pairs(_MAX_PAIRS)
        pair = min(pairs, key=lambda found: found.distance)
        h.append([max(found.distance, 0.0) ** 2 for found in (pairs if few else [pair])])
        moved = (place(footprint.parts[pair.part], later), footprint.radius)
        after = closest_pair(0, moved, 0, convex_item(obstacles, pair.obstacle)).distance
        rates.append(
            (after**2 - pair.distance**2) / max(log.times[step + 1] - log.times[step], 1e-6)
        )
        bounds.append(_bound(pair, pose, np.array(log.commands[step])))
        multipliers[row, faces[pair.part] : faces[pair.part + 1]] = pair.robot_lambda
    labels = [f"part {p.part}, obstacle {p.obstacle}" for p in pairs] if few else ["nearest pair"]
    limit = -barrier.alpha * (np.min(h, axis=1) - margin**2)
    times = np.array(log.times)[steps]
    return Traces(times, labels, np.array(h), np.array(rates), np.array(bounds), limit, multipliers)
