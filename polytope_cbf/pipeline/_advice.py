"""What to tell a user about the gaps in the robot's protection."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.pipeline._feed import Feed
from polytope_cbf.pipeline._settings import Config

_NARROWEST = math.radians(20.0)  # a narrower gap is seen into as the robot moves
_AHEAD = math.radians(30.0)  # but not this near the heading, where its shadow lies on the way
_SIDES = ("the front", "the left", "the rear", "the right")


def unguarded_advice(enabled: bool, config: Config, feeds: Mapping[str, Feed]) -> str:
    """Why the guarantee does not hold as things are set, if it does not."""
    eyes = [name for name, feed in feeds.items() if feed.source.shows_obstacles]
    if not enabled:
        why = "the filter is disabled, and commands pass unchecked; call ~/enable with true"
    elif not any(config.sources[name].enabled for name in eyes):
        fix = f"set {eyes[0]}.enabled to true" if eyes else "add a sensor"
        why = f"no source that shows obstacles is on; {fix}"
    elif config.filter.mode == "paper":
        why = "mode: paper allows for no delay and no braking; set mode to guarded"
    else:
        return ""
    return f"the robot is unguarded: {why}"


def blind_advice(bearings: Iterable[Array], unseen_speed: float) -> str:
    """From each sensor's directions, in radians in the base frame. Empty if there are no gaps."""
    angles = np.sort(np.concatenate([np.empty(0), *bearings]) % math.tau)
    gaps, hidden = _gaps(angles) if len(angles) else (["any side"], [])
    said = [f"no sensor looks to {' or '.join(gaps)}"] * bool(gaps)
    said += [f"the way ahead is hidden ({' and '.join(hidden)})"] * bool(hidden)
    if not said:
        return ""
    blind = ", and ".join(said)
    remedy = (
        ". If what hides it is masked, as a rider's feet or a part of the robot may be, move the"
        " sensor ahead of it or above it, or add a sensor that looks past it"
    ) * bool(hidden)
    if unseen_speed == math.inf:
        return f"{blind}, and with unseen_speed: .inf nothing unseen there is avoided{remedy}"
    return (
        f"{blind}. Moving or swinging that way, into space"
        f" that was not seen earlier, is held to {unseen_speed:g} m/s; to lift that, raise"
        f" unseen_speed or set it to .inf{remedy}"
    )


def _gaps(angles: Array) -> tuple[list[str], list[str]]:
    """The wide ones, and apart from them the shadows on the way ahead."""
    widths = np.diff(angles, append=angles[0] + math.tau)
    # A shadow is wider than the spaces between the rays on one side, which two sensors make uneven.
    sides = [np.max([np.roll(widths, way * k) for k in (1, 2, 3)], axis=0) for way in (-1, 1)]
    off_heading = np.abs((angles + 0.5 * widths + math.pi) % math.tau - math.pi) - 0.5 * widths
    ahead = (widths > 1.5 * np.minimum(*sides)) & (off_heading < _AHEAD) & (widths < 2.0 * _AHEAD)
    wide = (widths > _NARROWEST) & ~ahead
    return (
        list(map(_described, angles[wide], widths[wide])),
        list(map(_span, angles[ahead], widths[ahead])),
    )


def _described(first: float, width: float) -> str:
    quarter = 0.5 * math.pi
    sides = [
        _SIDES[k % 4]
        for k in range(
            math.ceil(first / quarter + 0.05), math.ceil((first + width) / quarter - 0.05)
        )
    ]
    names = ", ".join(sides or [_SIDES[round((first + 0.5 * width) / quarter) % 4]])
    return f"{names} ({_span(first, width)})"


def _span(first: float, width: float) -> str:
    return f"{math.degrees(first):.0f}° to {math.degrees(first + width) % 360:.0f}°"
