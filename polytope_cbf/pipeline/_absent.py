"""The cure for settings that list sensors which this robot does not have."""

import math
from collections.abc import Mapping

from polytope_cbf.pipeline._feed import Feed


def absent_advice(feeds: Mapping[str, Feed]) -> str:
    """Empty unless another sensor works: the robot must not be left with none."""
    needed = {
        name: feed
        for name, feed in feeds.items()
        if feed.source.settings.enabled and feed.source.required
    }
    absent = [name for name, feed in needed.items() if not feed.has_received]
    if not absent or all(feed.stamp == -math.inf for feed in needed.values()):
        return ""
    return (
        f"the robot stands until it hears from {', '.join(absent)}. For each that it does not have,"
        " add the line to the filter's parameters (filter_params of nav2.launch.py): "
        + ", ".join(f"`{name}.enabled: false`" for name in absent)
    )
