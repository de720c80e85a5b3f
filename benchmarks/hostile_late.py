"""The hostile driver on a computer whose steps come late."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

LONGEST_GAP = 0.15  # s


def late_gaps(seed: int, period: float) -> Iterator[float]:
    """Seconds between steps: on time and late by turns, all at random, or late now and then."""
    rng = np.random.default_rng([seed, 2])
    longest = rng.uniform(period, LONGEST_GAP) if seed % 2 else LONGEST_GAP
    for k in itertools.count():
        if seed % 3 == 0:
            yield longest if k % 2 else period
        elif seed % 3 == 1:
            yield rng.uniform(period, longest)
        else:
            yield longest if rng.uniform() < 0.1 else period


def report(runs: Any, first_seed: int) -> bool:
    """`runs` has a row of `hostile.episode` for each seed."""
    intrusion, touched = runs[:, 1] - runs[:, 0], np.flatnonzero(runs[:, 0] <= 0) + first_seed
    print(
        f"{len(runs)} episodes, {len(touched)} contacts; the margin is broken by 1 mm in"
        f" {(intrusion > 1e-3).sum()}, at worst by {1e3 * max(intrusion.max(), 0.0):.1f} mm;"
        f" mean drive {runs[:, 2].mean():.2f} m",
        *touched[:30],
    )
    return not len(touched)
