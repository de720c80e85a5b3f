"""Tells whether DDS is dropping a best-effort publisher's clouds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from rclpy.qos import ReliabilityPolicy

_TOLERATED = 0.2  # of the clouds
_FEWEST = 5  # that show a steady stream
FIX = (
    "have the driver publish reliably, or start it with FASTRTPS_DEFAULT_PROFILES_FILE set to"
    " this package's config/large_clouds.xml"
)


def lost_share(stamps: Sequence[float]) -> float:
    """The least share of a steady stream that is missing, from the stamps of what came."""
    gaps = np.diff(np.unique(stamps))
    if len(gaps) + 1 < _FEWEST:
        return 1.0
    return float(1.0 - np.quantile(gaps, 0.25, method="lower") / gaps.mean())


def has_hole(stamps: Sequence[float], silence: float, timeout: float) -> bool:
    """Whether a stream that is fast enough paused for so long that the filter would brake.

    `silence` is the time since its last cloud came. All are in seconds.
    """
    gaps = np.diff(np.unique(stamps))
    return len(gaps) > 0 and bool(gaps.min() <= timeout < max(gaps.max(), silence))


def lost_clouds(
    offers: Sequence[Any], stamps: Sequence[float], seconds: float, silence: float, timeout: float
) -> str:
    """What is wrong, if anything. `stamps` are those of the clouds heard in `seconds`."""
    hasty = [o for o in offers if o.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT]
    if not hasty or not (lost_share(stamps) > _TOLERATED or has_hole(stamps, silence, timeout)):
        return ""
    return (
        f"only {len(stamps)} came in {seconds:.1f} s. If it sends more, clouds are being lost:"
        f" {hasty[0].node_name} is best-effort, and a large cloud overflows DDS's default buffers"
    )
