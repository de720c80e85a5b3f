"""The reports of `hostile --sensed`, `--misstated` and `--smoothed`."""

from typing import Any

import numpy as np

from benchmarks.reporting.command import in_parallel
from polytope_cbf.onboarding._nav2._margin import least_margin, noise_entries
from polytope_cbf.sim._real_base import LAG
from polytope_cbf.sim.trials._hostile_sensed import SENSORS, Noise, episode, misstated

UNSEEN_SPEED = 0.1  # m/s, the default


def report_misstated(first_seed: int, count: int, extra: dict[str, Any], smoothed: bool) -> bool:
    seeds = range(first_seed, first_seed + count)
    runs = np.array(in_parallel(misstated, [(seed, extra, smoothed) for seed in seeds]))
    touched = np.flatnonzero(runs[:, :2].any(axis=1)) + first_seed
    print(
        f"{count} episodes, {len(touched)} contacts; mean drive {runs[:, 3].mean():.2f} m", *touched
    )
    return not len(touched)


def report(first_seed: int, count: int, extra: dict[str, Any], sigma: float | None = None) -> bool:
    noise = None if sigma is None else Noise(sigma, least_margin, noise_entries)
    seeds = np.arange(first_seed, first_seed + count)
    runs = np.array(
        in_parallel(episode, [(int(seed), extra, LAG, 1.0, "", noise) for seed in seeds])
    )
    seen, unseen, speed, driven, _ = runs.T
    print(
        "sensor       episodes  touched what was in view  touched the unseen  fastest  mean drive"
    )
    for k, name in enumerate(SENSORS):
        own = seeds // 2 % len(SENSORS) == k
        print(
            f"{name}  {own.sum():9}  {seen[own].sum():24.0f}  {unseen[own].sum():18.0f}"
            f"  {(speed * unseen)[own].max(initial=0.0):.3f} m/s  {driven[own].mean():6.2f} m"
        )
    broken = seeds[(seen > 0) | (speed > UNSEEN_SPEED + 1e-3)]
    if len(broken):
        print("broken:", *broken[:40])
    return not len(broken)
