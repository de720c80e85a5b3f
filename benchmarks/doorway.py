"""A 1.0 × 0.6 m base through a 0.66 m door, with a nominal that only aims at a point beyond it."""

import itertools
import sys
from typing import Any

import numpy as np

from benchmarks.attacks import rectangle
from benchmarks.common import BOX, in_parallel, parser, verdict
from polytope_cbf import Obstacles, SafetyFilter
from polytope_cbf._schema import build
from polytope_cbf.control._settings import Settings
from polytope_cbf.nominal._follower import PathFollower
from polytope_cbf.sim._judge import Judge
from polytope_cbf.sim._plant import Plant

ROBOT = {
    "footprint": BOX,
    "max_velocity": [1.0, 0.5, 1.5],
    "max_accel": [1.0, 1.0, 2.0],
    "margin": 0.01,
}


def attempt(seed: int, extra: dict[str, Any] | None = None) -> tuple[bool, float, float]:
    """Whether it passed, its least clearance, and the time. The wall and the run-up vary too."""
    rng = np.random.default_rng(seed)
    thickness, run_up, beyond = rng.uniform(0.05, 0.3), rng.uniform(1.2, 2.5), rng.uniform(1.5, 3.0)
    walls = [rectangle(0, 0.33, thickness, 4), rectangle(0, -4, thickness, -0.33)]
    params = ROBOT | (extra or {})
    robot, safety = build(Settings, params), SafetyFilter.from_params(params)
    start = (-run_up, rng.uniform(-0.15, 0.15), np.radians(rng.uniform(-15, 15)))
    plant, obstacles = Plant(start, robot.latency, robot.max_accel), Obstacles(walls)
    aim = PathFollower(robot, np.array([[beyond, 0.0]]), rng.uniform(0.3, 1.0), 0.3)
    track = [plant.pose]
    while plant.time < 30.0 and plant.pose[0] < thickness + 0.6:
        plant.send(safety.step(plant.pose, plant.velocity, aim(plant.pose), obstacles).command)
        track += plant.advance(1.0 / robot.rate)
    return plant.pose[0] >= thickness + 0.6, Judge(BOX, 0.0, walls).least(track), plant.time


def main() -> int:
    args = parser(__doc__, 400).parse_args()
    holds = True
    for model, steering in itertools.product(("diff_drive", "omni"), (False, True)):
        extra = {"model": model, "steering": steering, "formulation": args.formulation}
        runs = np.array(in_parallel(attempt, [(args.seed + k, extra) for k in range(args.count)]))
        passed = runs[:, 0] > 0
        print(
            f"{model:10} steering {steering!s:5}: {passed.sum()} of {args.count}"
            f" pass, in {runs[passed, 2].mean():.1f} s;"
            f" least clearance {1e3 * runs[:, 1].min():.1f} mm"
        )
        holds = holds and runs[:, 1].min() >= 0.009 and (passed.mean() >= 0.95 or not steering)
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
