"""Whether every changed command has a cause, and whether that is the true one.

The first part watches `hostile --sensed`, `strandings` and, given data, `crowds --laser`.
"""

import sys
from collections import Counter
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.reporting.command import in_parallel, parser, verdict
from polytope_cbf import Result
from polytope_cbf._jit import Vector3
from polytope_cbf.sim._recorded_crowds import load
from polytope_cbf.sim._sensed import SensedRobot
from polytope_cbf.sim.trials._causes import SCENES, named
from polytope_cbf.sim.trials._crowds_sensed import crossing
from polytope_cbf.sim.trials._hostile_sensed import episode
from polytope_cbf.sim.trials._strandings import RIGS, shift

NAMED = 0.95
_PLACED = ("obstacle", "mover", "drop", "occlusion")
_SHIFT = 60.0  # s


def _is_held_back(robot: Any, last: Any, nominal: Vector3, command: Vector3) -> bool:
    """Without the filter's word: it is not the nominal, nor on the way there at an axis's limit."""
    limits = robot.limits
    free = robot.model in ("diff_drive", "omni")
    if not free or np.any(np.clip(nominal, limits.lowest, limits.highest) != nominal):
        return False
    step = np.minimum(limits.accel, limits.decel) / robot.rate
    gained = np.abs(np.subtract(nominal, last)) - np.abs(np.subtract(nominal, command))
    return not (np.allclose(command, nominal, atol=1e-5) or np.any(gained > 0.99 * step))


def watched(trial: Callable[..., Any], *arguments: Any) -> Counter[str]:
    counts, filtered = Counter[str](), SensedRobot.filtered
    lasts: dict[SensedRobot, Vector3] = {}

    def watch(robot: SensedRobot, nominal: Vector3) -> Result:
        result, last = filtered(robot, nominal), lasts.get(robot)
        held = last and _is_held_back(robot.pipeline.config.filter, last, nominal, result.command)
        if held or result.changed:
            placed = result.cause_position is not None or result.cause not in _PLACED
            explained = result.cause != "none" and result.reason and placed
            counts[str(result.cause) if explained else "unexplained"] += 1
        lasts[robot] = result.command
        return result

    with patch.object(SensedRobot, "filtered", watch):
        trial(*arguments)
    return counts


def main() -> int:
    args, holds = parser(__doc__, 200).parse_args(), True
    seeds = range(args.seed, args.seed + args.count)
    walks = load(args.data).values() if args.data else ()
    runs = {
        "hostile --sensed": [(episode, seed) for seed in seeds],
        "strandings": [(shift, rig, seed, _SHIFT, {}) for rig in RIGS for seed in seeds[::40]],
        "crowds --laser": [(crossing, one, seed, {}) for one in walks for seed in seeds[::10]],
    }
    for name, jobs in runs.items():
        counts = sum(in_parallel(watched, jobs), Counter[str]())
        missing = counts["unexplained"]
        print(f"{name}: {missing} of {counts.total()} changed commands lack a cause {dict(counts)}")
        holds = holds and not missing
    found = in_parallel(named, [(seed,) for seed in seeds])
    for scene in SCENES:
        changed, right = np.sum([one[1:] for one in found if one[0] == scene], axis=0)
        print(f"{scene}: {right / changed:.1%} of {changed} changed commands name it and its place")
        holds = holds and right >= NAMED * changed
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
