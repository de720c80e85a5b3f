"""Sofa starts in the first corridor: how many reach the goal with the planner, and with the CLF."""

import sys

import numpy as np

from benchmarks.reporting.command import in_parallel, parser, verdict
from polytope_cbf.sim.trials._deadlock import attempt


def main() -> int:
    args = parser(__doc__, 100).parse_args()
    for label, *choice in (
        ("CLF, paper's controller", "sofa", "paper"),
        ("CLF, guarded", "sofa", "guarded"),
        ("planner, starts that may poke out of the corridor", "sofa-planned", "guarded", True),
        ("planner", "sofa-planned", "guarded"),
    ):
        runs = np.array(in_parallel(attempt, [(args.seed + k, *choice) for k in range(args.count)]))
        arrived, contacts = runs[:, :2].sum(axis=0).astype(int)
        print(f"{label}: {arrived} of {args.count} arrive, {contacts} contacts", flush=True)
    planning = np.median(runs[:, 2])
    print(f"planning: median {planning:.2f} s, longest {runs[:, 2].max():.2f} s")
    return verdict(arrived >= 0.98 * args.count and not contacts and planning < 2.0)


if __name__ == "__main__":
    sys.exit(main())
