"""The verifier alone, on raw proposals, against Shapely on a finely integrated path."""

import sys

import numpy as np

from benchmarks.reporting.command import in_parallel, parser, verdict
from polytope_cbf.sim.trials._proposals import trial


def main() -> int:
    args = parser(__doc__, 100_000).parse_args()
    seeds, holds = np.arange(args.seed, args.seed + args.count), True
    trial(0)  # it compiles before the workers fork
    exact, unsafe, passed, roomy, refused = np.array(in_parallel(trial, seeds[:, None].tolist())).T
    print("base     proposals  0.1 mm too near  of those passed  5 mm to spare  of those refused")
    for name, own in (("exact", exact), ("bounded", ~exact)):
        share = refused[own].sum() / max(roomy[own].sum(), 1)
        print(
            f"{name:8} {own.sum():9}  {unsafe[own].sum():15}  {passed[own].sum():15}"
            f"  {roomy[own].sum():13}  {100 * share:14.2f} %"
        )
        holds = holds and not passed[own].any() and (name != "exact" or share < 0.01)
    if not holds:
        print("passed:", *seeds[passed][:20], "refused:", *seeds[refused & exact][:20])
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
