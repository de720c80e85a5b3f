"""Sofa starts in the first corridor: how many reach the goal with the planner, and with the CLF."""

import math
import sys

import numpy as np

from benchmarks.common import in_parallel, parser, verdict
from polytope_cbf.sim._judge import Judge
from polytope_cbf.sim._run import run
from polytope_cbf.sim._scenario import planar_scenario, read_scenario


def random_start(seed: int) -> list[float]:
    """Free of contact, and facing within 60° of along the corridor."""
    rng, content = np.random.default_rng(seed), read_scenario("sofa")[1]
    judge = Judge(content["robot"]["footprint"], 0.0, content["obstacles"]["polygons"])
    while True:
        start = [
            rng.uniform(0, 1),
            rng.uniform(0.5, 5.0),
            math.pi / 4 + math.radians(rng.uniform(-60, 60)),
        ]
        if judge.clearances([start])[0] > 0.0:
            return start


def attempt(seed: int, name: str, mode: str = "guarded") -> tuple[bool, bool, float]:
    """Reached, contact, and the time of the first plan."""
    path, content = read_scenario(name)
    content |= {"start": random_start(seed), "time_limit": 120}
    summary = run(planar_scenario(path, content, {"mode": mode})).summary
    return summary["reached"], summary["contact"], summary.get("planning_times", [math.nan])[0]


def main() -> int:
    args = parser(__doc__, 100).parse_args()
    for label, name, mode in (
        ("CLF, paper's controller", "sofa", "paper"),
        ("CLF, guarded", "sofa", "guarded"),
        ("planner, guarded", "sofa-planned", "guarded"),
    ):
        runs = np.array(
            in_parallel(attempt, [(args.seed + k, name, mode) for k in range(args.count)])
        )
        stuck = np.flatnonzero(runs[:, 0] == 0)[:8] + args.seed
        print(
            f"{label}: {int(runs[:, 0].sum())} of {args.count} arrive,"
            f" {int(runs[:, 1].sum())} contacts; stuck:",
            *stuck,
        )
    print(f"planning: median {np.median(runs[:, 2]):.2f} s, longest {runs[:, 2].max():.2f} s")
    return verdict(
        runs[:, 0].mean() >= 0.98 and not runs[:, 1].any() and np.median(runs[:, 2]) < 2.0
    )


if __name__ == "__main__":
    sys.exit(main())
