"""The report of `hostile --late`."""

from typing import Any

import numpy as np


def report(runs: Any, first_seed: int) -> bool:
    """`runs` has a row of the hostile driver's `episode` for each seed."""
    intrusion, touched = runs[:, 1] - runs[:, 0], np.flatnonzero(runs[:, 0] <= 0) + first_seed
    print(
        f"{len(runs)} episodes, {len(touched)} contacts; the margin is broken by 1 mm in"
        f" {(intrusion > 1e-3).sum()}, at worst by {1e3 * max(intrusion.max(), 0.0):.1f} mm;"
        f" mean drive {runs[:, 2].mean():.2f} m",
        *touched[:30],
    )
    return not len(touched)
