"""Blind corners with `occlusion_speed: 0.3`: how fast a walker is met, and what the care costs."""

import sys

import numpy as np

from benchmarks.reporting.command import in_parallel, parser, verdict
from polytope_cbf.sim.trials._blind_corners import corner, route

SPEED = 0.3
_LONGEST = {"warehouse": 1.4, "open hall": 1.005}  # times the time without the setting
_UNSET_SHARE = 10  # of the corners, that are also driven without it


def main() -> int:
    options = parser(__doc__, 1000)
    options.add_argument("--corners", action="store_true", help="only the meetings, not the cost")
    args, careful = options.parse_args(), {"occlusion_speed": SPEED}
    seeds = range(args.seed, args.seed + args.count)
    for name, extra, some in (("unset", {}, seeds[::_UNSET_SHARE]), (SPEED, careful, seeds)):
        met, toward, speeds = np.array(in_parallel(corner, [(seed, extra) for seed in some])).T
        print(
            f"occlusion_speed {name}: {met.sum():.0f} of {len(some)} are met; the touching point"
            f" moves toward them at up to {toward.max():.2f} m/s, the base at {speeds.max():.2f}"
        )
    holds = bool(toward.max() <= SPEED)
    if not holds:
        print("too fast:", *np.flatnonzero(toward > SPEED)[:30] + args.seed)
    for name, longest in () if args.corners else _LONGEST.items():
        jobs = [(name == "open hall", args.seed, extra) for extra in ({}, careful)]
        plain, slowed = in_parallel(route, jobs)
        print(f"{name}, with nobody there: {slowed:.1f} s, or {slowed / plain:.2f}× {plain:.1f} s")
        holds = holds and slowed <= longest * plain
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
