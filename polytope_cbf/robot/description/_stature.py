"""Divides a robot's height into levels and storeys."""

import itertools

import numpy as np

from polytope_cbf.geometry._levels import LEVELS, Scale
from polytope_cbf.robot._footprint import Stature

_FINEST = 0.01  # m for a level
_STOREYS, _THIN_ENOUGH = 5, 0.3  # the most, and the m at which one is not divided further


def stature_of(floor: float, tops: list[float], margin: float) -> Stature:
    """`tops` are the heights at which a storey should end, such as the base's own and the most."""
    scale = Scale(floor, max((max(tops) + margin - floor) / (LEVELS - 1.5), _FINEST))
    ends = sorted({0, *(scale.between(floor, top + margin).bit_length() for top in tops)})
    while len(ends) <= _STOREYS and (sizes := np.diff(ends)).max() * scale.step > _THIN_ENOUGH:
        thickest = int(np.argmax(sizes))
        if sizes[thickest] < 2:
            break
        ends.insert(thickest + 1, ends[thickest] + int(sizes[thickest]) // 2)
    storeys = tuple((1 << end) - (1 << first) for first, end in itertools.pairwise(ends))
    return Stature(scale, storeys, margin)
