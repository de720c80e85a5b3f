"""The report of `hostile --shapes`."""

from typing import Any

import numpy as np

from benchmarks.reporting.command import in_parallel
from polytope_cbf.sim.trials._hostile_shapes import FRAMES, episode


def report(first_seed: int, count: int, extra: dict[str, Any]) -> bool:
    seeds = np.arange(first_seed, first_seed + count)
    runs = np.array(in_parallel(episode, [(int(seed), extra) for seed in seeds]))
    least, margin, driven, faults = runs.T
    print("frame  episodes  contacts  with a fault  worst intrusion  mean drive")
    for k, frame in enumerate(FRAMES):
        own = seeds % 2 == k
        print(
            f"{frame:5}  {own.sum():8}  {(least[own] <= 0).sum():8}  {(faults[own] > 0).sum():12}"
            f"  {1e3 * (margin - least)[own].max(initial=0.0):12.2f} mm"
            f"  {driven[own].mean():8.2f} m"
        )
    broken = seeds[(least <= 0.0) | (faults > 0)]
    if len(broken):
        print("broken:", *broken[:40])
    return not len(broken)


def report_smoothed(first_seed: int, count: int, extra: dict[str, Any]) -> bool:
    seeds = np.arange(first_seed, first_seed + count)
    least, margin, driven, _ = np.array(
        in_parallel(episode, [(int(k), extra, True) for k in seeds])
    ).T
    print(
        f"{count} episodes, {(least <= 0).sum()} contacts; at worst"
        f" {1e3 * (margin - least).max(initial=0.0):.1f} mm of the margin are lost;"
        f" mean drive {driven.mean():.2f} m",
        *seeds[least <= 0][:30],
    )
    return bool((least > 0).all())
