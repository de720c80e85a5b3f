"""A 1.0 × 0.6 m base through a 0.66 m door, with a nominal that only aims at a point beyond it."""

import itertools
import sys

import numpy as np

from benchmarks.reporting.command import in_parallel, parser, verdict
from polytope_cbf.sim.trials._doorway import attempt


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
