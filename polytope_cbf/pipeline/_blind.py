"""What to tell a user about the directions in which no sensor looks."""

import math
from collections.abc import Iterable

import numpy as np

from polytope_cbf._jit import Array

_NARROWEST = math.radians(20.0)  # a narrower gap is seen into as the robot moves
_SIDES = ("the front", "the left", "the rear", "the right")


def blind_advice(bearings: Iterable[Array], unseen_speed: float) -> str:
    """From each sensor's directions, in radians in the base frame. Empty if there are no gaps."""
    angles = np.sort(np.concatenate([np.empty(0), *bearings]) % math.tau)
    gaps = _gaps(angles) if len(angles) else ["any side"]
    if not gaps:
        return ""
    blind = f"no sensor looks to {' or '.join(gaps)}"
    if unseen_speed == math.inf:
        return f"{blind}, and with unseen_speed: .inf nothing unseen there is avoided"
    return (
        f"{blind}. Moving or swinging that way, into space"
        f" that was not seen earlier, is held to {unseen_speed:g} m/s; to lift that, raise"
        " unseen_speed or set it to .inf"
    )


def _gaps(angles: Array) -> list[str]:
    widths = np.diff(angles, append=angles[0] + math.tau)
    return [
        _described(first, width)
        for first, width in zip(angles, widths, strict=True)
        if width > _NARROWEST
    ]


def _described(first: float, width: float) -> str:
    quarter = 0.5 * math.pi
    sides = [
        _SIDES[k % 4]
        for k in range(
            math.ceil(first / quarter + 0.05), math.ceil((first + width) / quarter - 0.05)
        )
    ]
    names = ", ".join(sides or [_SIDES[round((first + 0.5 * width) / quarter) % 4]])
    return f"{names} ({math.degrees(first):.0f}° to {math.degrees(first + width) % 360:.0f}°)"
