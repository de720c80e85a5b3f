"""The BARN robot crosses recorded crowds, who do not react to it."""

import sys

import numpy as np

from benchmarks.reporting import crowds_sensed
from benchmarks.reporting.command import in_parallel, parser, verdict
from polytope_cbf.sim._recorded_crowds import load
from polytope_cbf.sim.trials._crowds import crossing


def main() -> int:
    options = parser(__doc__, 0, needs_data=True)
    options.add_argument("--laser", action="store_true", help="see them by a laser alone")
    options.add_argument("--real", action="store_true", help="the same, on the real base")
    args, holds = options.parse_args(), True
    if args.laser or args.real:
        return verdict(
            crowds_sensed.report(load(args.data), args.seed, args.count or 100, args.real)
        )
    count = args.count or 200
    print(
        f"{count} crossings of each scene\nscene   filter  finished  touched  at fault  mean time"
    )
    for scene, walks in load(args.data).items():
        for extra in (None, {"formulation": args.formulation}):
            runs = np.array(
                in_parallel(crossing, [(walks, args.seed + k, extra) for k in range(count)])
            )
            finished, touched, at_fault = runs[:, :3].sum(axis=0).astype(int)
            print(
                f"{scene:7} {'on' if extra else 'off':6}  {finished:8}  {touched:7}"
                f"  {at_fault:8}  {runs[:, 3].mean():7.1f} s"
            )
        if at_fault:
            print("seeds:", *np.flatnonzero(runs[:, 2]) + args.seed)
        holds = holds and at_fault == 0 and finished >= 0.9 * count
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
