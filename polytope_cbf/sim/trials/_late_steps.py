"""The times between the steps of a computer that runs late."""

import itertools
from collections.abc import Iterator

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
