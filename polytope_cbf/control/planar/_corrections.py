"""What has been learnt of the base, as settings to write down."""

from typing import Any

import numpy as np

from polytope_cbf.control._settings import Settings
from polytope_cbf.control.planar._history import Learning
from polytope_cbf.robot._candidates import FASTEST_RATE

_NOTABLY_LATER, _NOTABLY_WEAKER = 0.05, 0.8  # s, and a share


def corrections(settings: Settings, learning: Learning) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if not learning.begun:
        return found
    base: Any = learning.likeliest
    if base.delay + base.lag > settings.latency + _NOTABLY_LATER:
        found["latency"] = round(float(base.delay + base.lag), 2)
    driven = np.not_equal(settings.limits.lowest, settings.limits.highest)
    for key, sign, stated, shares in (
        ("max_accel", 1.0, settings.limits.accel, np.array(base.accel_share.item())),
        ("max_decel", -1.0, settings.limits.decel, np.array(base.decel_share.item())),
    ):
        if (shares[driven] < _NOTABLY_WEAKER).any():
            rates = sign * shares * np.minimum(stated, FASTEST_RATE)
            found[key] = np.where(driven, rates.round(2), 0.0).tolist()
    return found
