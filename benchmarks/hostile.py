"""A driver who aims at the nearest obstacle, over all models, footprints, worlds and delays."""

import sys

import numpy as np

from benchmarks.reporting import hostile_late, hostile_sensed, hostile_shapes
from benchmarks.reporting.command import in_parallel, parser, verdict
from polytope_cbf.sim.trials._hostile import episode


def main() -> int:
    options = parser(__doc__, 0)
    options.add_argument("--sensed", action="store_true", help="on a real base, by sensor alone")
    options.add_argument("--misstated", action="store_true", help="the same, on a slower base")
    options.add_argument(
        "--smoothed", action="store_true", help="a slower base with smoothed 10 Hz odometry"
    )
    options.add_argument("--shapes", action="store_true", help="by untidy markers and polygons")
    options.add_argument("--late", action="store_true", help="with up to 150 ms between steps")
    options.add_argument(
        "--noise", type=float, help="--sensed at this σ in m, and at the margin derived for Nav2"
    )
    args, holds = options.parse_args(), True
    if args.late:
        extra, seeds = {"formulation": args.formulation}, range(args.count or 5000)
        runs = in_parallel(episode, [(args.seed + k, extra, False, True) for k in seeds])
        return verdict(hostile_late.report(np.array(runs), args.seed))
    if args.shapes:
        extra = {"formulation": args.formulation}
        return verdict(hostile_shapes.report(args.seed, args.count or 5000, extra))
    sensed = (args.seed, args.count or 2000, {"formulation": args.formulation})
    if args.smoothed and not args.misstated:
        return verdict(hostile_shapes.report_smoothed(args.seed, args.count or 5000, sensed[2]))
    if args.misstated:
        return verdict(hostile_sensed.report_misstated(*sensed, args.smoothed))
    if args.sensed or args.noise is not None:
        return verdict(hostile_sensed.report(*sensed, args.noise))
    args.count = args.count or 10_000
    print(
        "controller                episodes  contacts  margin broken"
        " by 1 mm  worst intrusion  mean drive"
    )
    for name, mode, early, count in (
        ("paper", "paper", False, args.count),
        ("guarded", "guarded", False, args.count),
        ("guarded, delay overstated", "guarded", True, args.count // 4),
    ):
        extra = {"mode": mode, "formulation": args.formulation}
        runs = np.array(in_parallel(episode, [(args.seed + k, extra, early) for k in range(count)]))
        intrusion, contacts = runs[:, 1] - runs[:, 0], (runs[:, 0] <= 0).sum()
        broken = np.flatnonzero(intrusion > 1e-3) + args.seed
        print(
            f"{name:25} {count:8}  {contacts:8}  {len(broken):21}"
            f"  {1e3 * max(intrusion.max(), 0.0):12.2f} mm  {runs[:, 2].mean():8.2f} m"
        )
        if mode == "guarded" and (len(broken) or runs[:, 3].any()):
            print("broken:", *broken[:30], "faults:", *np.flatnonzero(runs[:, 3])[:30] + args.seed)
            holds = False
        holds = holds and (mode == "paper" or not contacts)
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
