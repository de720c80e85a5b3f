"""Heights as levels of equal thickness, so that any set of them is the bits of one integer."""

import math
from typing import NamedTuple

from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from polytope_cbf._jit import inlined

LEVELS = 62  # the lowest and the highest have no outer end
EVERY_LEVEL = (1 << LEVELS) - 1


class Scale(NamedTuple):
    """In metres over the base's own plane."""

    bottom: float
    step: float

    def between(self, low: float, high: float) -> int:
        """The levels that a range of heights touches."""
        first, last = (
            int(min(max((z - self.bottom) / self.step, 0.0), LEVELS - 1.0)) for z in (low, high)
        )
        return (2 << last) - (1 << first)

    def span(self, levels: int) -> tuple[float, float]:
        """From the bottom of the lowest of some levels to the top of the highest."""
        first, end = (levels & -levels).bit_length() - 1, levels.bit_length()
        return self.bottom + first * self.step, self.bottom + end * self.step


NO_SCALE = Scale(0.0, math.inf)  # every height is on the lowest level


@inlined
def level_of(scale: Scale, z: float) -> int:
    return int(min(max((z - scale.bottom) / scale.step, 0.0), LEVELS - 1.0))


@inlined
def bottom_of(scale: Scale, level: int) -> float:
    return scale.bottom + level * scale.step


@inlined
def levels_from(first: int, last: int) -> int:
    """Both ends count. It is empty if they are the wrong way round."""
    return (2 << last) - (1 << first) if first <= last else 0


@inlined
def lowest(levels: int) -> int:
    return int(trailing_zeros(levels))


@inlined
def highest(levels: int) -> int:
    return 63 - int(leading_zeros(levels))
