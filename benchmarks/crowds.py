"""The BARN robot crosses recorded crowds, who do not react to it."""

import math
import sys
from typing import Any

import numpy as np

from benchmarks import crowds_sensed
from benchmarks.common import barn_robot, in_parallel, parser, verdict
from benchmarks.recorded_crowds import (
    AT_FAULT,
    SETTLING,
    TIME_LIMIT,
    errand,
    load,
    people_at,
    touches,
)
from polytope_cbf import Obstacles, SafetyFilter
from polytope_cbf._jit import Array
from polytope_cbf._schema import build
from polytope_cbf.control._settings import Settings
from polytope_cbf.nominal._follower import PathFollower
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._walkers import as_bodies


def crossing(
    walks: Array, seed: int, extra: dict[str, Any] | None
) -> tuple[bool, bool, bool, float]:
    """Finished, touched, touched at fault, and the time. With no `extra` there is no filter."""
    walks, begin, start, goal = errand(walks, seed)
    params = barn_robot(1.0) | (extra or {})
    safety, plant = SafetyFilter.from_params(params), Plant(start, 0.06, [2, 2, 4])
    follower = PathFollower(build(Settings, params), np.array([start[:2], goal]), 1.0, 0.6)
    speeds: list[float] = []
    while plant.time < TIME_LIMIT and math.dist(plant.pose[:2], goal) > 0.5:
        command = follower(plant.pose)
        if extra is not None:
            positions, velocities, *_ = people_at(walks, begin + plant.time)
            seen = Obstacles(circles=as_bodies(positions), circle_velocities=velocities)
            command = safety.step(plant.pose, plant.velocity, command, seen).command
        plant.send(command)
        for _ in range(2):
            plant.advance(0.01)
            positions, _, ages, _ = people_at(walks, begin + plant.time)
            speeds += touches(plant, positions[ages >= SETTLING]).values()
    return plant.time < TIME_LIMIT, bool(speeds), max(speeds, default=0.0) > AT_FAULT, plant.time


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
