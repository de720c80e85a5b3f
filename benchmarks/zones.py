"""Hostile drives among keep-out and speed zones: Nav2's depot, or with no data a made-up site."""

import sys

import numpy as np

from benchmarks.reporting.command import in_parallel, parser, verdict
from polytope_cbf.sim.trials._zones import episode


def main() -> int:
    args = parser(__doc__, 1000).parse_args()
    seeds, extra = np.arange(args.seed, args.seed + args.count), {"formulation": args.formulation}
    runs = np.array(in_parallel(episode, [(args.data, int(seed), extra) for seed in seeds]))
    to_walls, to_keepout, excess, slowed, compared, changed, faults = runs.T
    too_fast = excess > 1e-9
    print(
        f"{args.count} drives; {(to_walls <= 0).sum()} touched a wall,"
        f" {(faults > 0).sum()} had a fault\n"
        f"keep-out: {(to_keepout < 0.1).sum()} came within 0.1 m,"
        f" {(to_keepout <= 0).sum()} entered; the least gap was {1e3 * to_keepout.min():.1f} mm\n"
        f"speed zones: {(excess > -1).sum()} entered, {slowed.sum():.0f} after going faster;"
        f" {too_fast.sum()} exceeded a limit; the fastest was at {1 + excess.max():.2%} of it\n"
        f"away from the zones: {changed.sum():.0f} of {compared.sum():.0f} commands changed"
    )
    broken = seeds[(np.minimum(to_walls, to_keepout) <= 0) | too_fast | (changed + faults > 0)]
    if len(broken):
        print("broken:", *broken[:40])
    return verdict(not len(broken))


if __name__ == "__main__":
    sys.exit(main())
