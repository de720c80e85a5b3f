"""BARN worlds under a careless follower: no filter, the approach model, and this filter."""

import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.reporting.command import in_parallel, parser, verdict
from benchmarks.timing.approach import approach
from polytope_cbf._files import read_table
from polytope_cbf._jit import Array
from polytope_cbf.sim._real_base import LAG
from polytope_cbf.sim.trials._barn import SETTINGS, drive, drive_real

# Each with the base's lag, and the most time that the defaults may take beside it.
TURNED_OFF = [
    ({"unseen_speed": math.inf}, LAG, 1.1),
    ({"track_movers": False}, LAG, 1.03),
    ({"learn_base": False}, 0.0, 1.05),
]


def guarded_drive(
    circles: Array, path: Array, speed: float, guard: str, extra: dict[str, Any]
) -> tuple[bool, bool, float]:
    """Takes the approach model by name: a kernel that is sent to a worker compiles again there."""
    return drive(circles, path, speed, approach if guard == "approach" else guard, extra)


def on_real_base(worlds: list[tuple[Array, Array]], extra: dict[str, Any]) -> bool:
    """The defaults, beside each thing turned off. Times are over the worlds that both finish."""
    print(
        f"{len(worlds)} worlds\nlag   settings             arrived  contacts  time  defaults take"
    )

    def runs(changes: dict[str, Any], lag: float) -> Array:
        jobs = [(*world, seed, extra | changes, lag) for seed, world in enumerate(worlds)]
        arrived, touched, times = found = np.array(in_parallel(drive_real, jobs)).T
        name = ", ".join(f"{key}: {value}" for key, value in changes.items()) or "defaults"
        print(
            f"{lag:.1f} s {name:20} {arrived.sum():7.0f}  {touched.sum():8.0f}"
            f"  {times[arrived > 0].mean():.2f} s",
            end="  ",
        )
        return found

    holds, defaults = True, {}
    for changes, lag, most in TURNED_OFF:
        if lag not in defaults:
            arrived, touched, _ = defaults[lag] = runs({}, lag)
            print("not arrived:", *np.flatnonzero(arrived == 0))
            holds = holds and arrived.mean() >= 0.98 and not touched.any()
        (arrived, _, times), (also, _, other_times) = defaults[lag], runs(changes, lag)
        both = (arrived > 0) & (also > 0)
        ratio = times[both].mean() / other_times[both].mean()
        print(f"{ratio:.3f}× (at most {most:g}×)")
        holds = holds and ratio <= most
    return holds


def load(data: Path, count: int) -> list[tuple[Array, Array]]:
    files = sorted((data / "barn").glob("world_*.csv"))[:count]
    if not files:
        sys.exit(f"{data / 'barn'} holds no world_NNN.csv")
    paths = [file.with_name(file.name.replace("world", "path")) for file in files]
    return [
        (read_table(world, ("x", "y", "radius")), read_table(path, ("x", "y")))
        for world, path in zip(files, paths, strict=True)
    ]


def main() -> int:
    options = parser(__doc__, 300, needs_data=True)
    options.add_argument("--laser", action="store_true", help="see only a 270° laser, at 1 m/s")
    options.add_argument("--real", action="store_true", help="on the real base, through Pipeline")
    options.add_argument("--footprint", help="another footprint, as [[x, y], ...]")
    args = options.parse_args()
    worlds, holds = load(args.data, args.count), True
    extra = {"formulation": args.formulation} | (
        {"footprint": args.footprint} if args.footprint else {}
    )
    if args.real:
        return verdict(on_real_base(worlds, extra))
    print(f"{len(worlds)} worlds\nspeed  guard     arrived  contacts  mean time")
    for speed in [1.0] if args.laser else SETTINGS:
        times = {}
        for guard in ("none", "laser") if args.laser else ("none", "approach", "filter"):
            jobs = [(*world, speed, guard, extra) for world in worlds]
            runs = np.array(in_parallel(guarded_drive, jobs))
            arrived, contacts = runs[:, 0] > 0, int(runs[:, 1].sum())
            times[guard] = runs[arrived, 2].mean()
            ratio = times[guard] / times["none"]
            print(
                f"{speed:5}  {guard:8}  {arrived.sum():7}  {contacts:8}"
                f"  {times[guard]:5.2f} s ({ratio:.2f}×)"
            )
        enough = arrived.mean() >= 0.95 if args.laser else arrived.mean() >= 0.98 and ratio <= 1.3
        holds = holds and contacts == 0 and enough
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
