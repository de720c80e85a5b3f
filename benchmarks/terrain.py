"""A hostile driver among stairs, kerbs, ditches, ramps and low things; a careful one on slopes.

By a depth camera and a ring lidar, each mounted up to 2° off. To look into one seed, call `episode`
or `careful` of polytope_cbf/sim/trials/_terrain.py.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.reporting.command import in_parallel, parser, verdict
from polytope_cbf.sim.trials._terrain import RIGS, SLOWER, Outcome, Passage, careful, episode

FINISHING = 0.99
_LISTED = 40  # seeds


def _groups(runs: list[Any]) -> Iterator[tuple[str, list[Any]]]:
    """By scene, then by sensor and odometry, then all."""
    scenes = [run.setting.scene for run in runs]
    rigs = [f"{r.setting.eye}, {'3D' if r.setting.attitude else 'planar'} odometry" for r in runs]
    for names in (scenes, rigs, ["all"] * len(runs)):
        for name in dict.fromkeys(names):
            yield name, [run for run, own in zip(runs, names, strict=True) if own == name]


def _list(label: str, seeds: list[int]) -> None:
    if seeds:
        print(f"{label}:", *seeds[:_LISTED], "..." * (len(seeds) > _LISTED))


def report_hostile(runs: dict[int, Outcome]) -> bool:
    print(f"{'':34}{'in view':^18}{'never in view':^27}")
    print(
        f"{'hostile':24}  episodes  crossed  touched  crossed  touched  fastest"
        "  marginal  within 0.3 m  mean drive"
    )
    for name, own in _groups(list(runs.values())):
        met = [run.verdict for run in own if run.verdict]
        counts = [
            sum((one.in_view, one.mishap.fell) == (seen, fell) for one in met)
            for seen in (True, False)
            for fell in (True, False)
        ]
        fastest = max((one.speed for one in met if not one.in_view), default=0.0)
        print(
            f"{name:24}{len(own):10}{''.join(f'{count:9}' for count in counts)}{fastest:5.2f} m/s"
            f"{sum(run.marginal for run in own):10}{sum(run.nearest < 0.3 for run in own):14}"
            f"{np.mean([run.driven for run in own]):10.2f} m"
        )
    print("marginal: it met an edge in view that is over the step by less than 3 cm")
    failed = [seed for seed, run in runs.items() if run.failed]
    _list("failed", failed)
    _list("never in view", [seed for seed, run in runs.items() if run.verdict and not run.failed])
    _list("marginal", [seed for seed, run in runs.items() if run.marginal])
    return not failed


def report_careful(runs: dict[int, Passage]) -> bool:
    print(f"{'careful':24}  episodes  finished  in {SLOWER}× the time  median")
    for name, own in _groups(list(runs.values())):
        ratios = np.array([run.ratio for run in own])
        print(
            f"{name:24}{len(own):10}{np.isfinite(ratios).mean():10.1%}"
            f"{(ratios <= SLOWER).mean():18.1%}{np.median(ratios):7.2f}×"
        )
    failed = [seed for seed, run in runs.items() if run.failed]
    _list("slow or stopped", failed)
    return len(runs) - len(failed) >= FINISHING * len(runs)


def main() -> int:
    options = parser(__doc__, 2000)
    options.add_argument("--careful", type=int, help="careful runs; unset: a quarter of --count")
    options.add_argument("--yaw", action="store_true", help="the mount's yaw is off too")
    options.add_argument("--step", type=float, help="max_step_height, in metres")
    options.add_argument("--eye", choices=RIGS, help="only this sensor")
    args = options.parse_args()
    extra = {"formulation": args.formulation}
    extra |= {} if args.step is None else {"max_step_height": args.step}

    def runs(trial: Any, count: int) -> dict[int, Any]:
        seeds = range(args.seed, args.seed + count)
        seeds = seeds[(list(RIGS).index(args.eye) - args.seed) % 2 :: 2] if args.eye else seeds
        found = in_parallel(trial, [(seed, extra, args.yaw) for seed in seeds])
        return dict(zip(seeds, found, strict=True))

    slopes = args.count // 4 if args.careful is None else args.careful
    safe = not args.count or report_hostile(runs(episode, args.count))
    return verdict((not slopes or report_careful(runs(careful, slopes))) and safe)


if __name__ == "__main__":
    sys.exit(main())
