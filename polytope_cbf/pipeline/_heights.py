"""What to tell a user about the heights of a described robot that its sensors do not cover."""

import math
from collections.abc import Mapping

from polytope_cbf._jit import Array
from polytope_cbf.pipeline._feed import Feed
from polytope_cbf.robot.description._model import Model
from polytope_cbf.sensors._range_source import RangeSource

_NEAR_ENOUGH = 0.75  # m from a sensor


def height_advice(
    model: Model, frames: Array, feeds: Mapping[str, Feed], unseen_speed: float
) -> list[str]:
    top, lines = float(model.parts(frames).spans.max()), []
    for name, feed in feeds.items():
        settings = feed.source.settings
        if not (isinstance(feed.source, RangeSource) and feed.source.tells_heights):
            continue
        if settings.max_height is not None and settings.max_height < top:
            lines.append(f"{name}.max_height hides things from a robot that is {top:.2f} m tall")
        if settings.self_mask not in (None, "", "footprint"):
            lines.append(f"{name}.self_mask hides a table over the base too; remove it")
    nearest = min(
        (f.sees_top_from(top) for f in feeds.values() if f.source.shows_free_space), default=0.0
    )
    if nearest > _NEAR_ENOUGH and unseen_speed < math.inf:
        where = f", nearer than {nearest:.1f} m" if nearest < math.inf else ""
        lines.append(
            f"no sensor sees as high as the robot's top, {top:.2f} m{where}. Moving into space that"
            f" was not seen at that height is held to {unseen_speed:g} m/s; to lift that, tilt a"
            " sensor up or raise unseen_speed"
        )
    return lines
