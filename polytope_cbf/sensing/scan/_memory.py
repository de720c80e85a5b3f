"""Which of a laser's old returns a new scan leaves standing."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, helper, inlined, kernel, single, unsigned
from polytope_cbf.geometry._plane import Frame, norm
from polytope_cbf.sensing._returns import MEMORY_RANGE, SEEN_AGAIN, Ageing, Return, carry
from polytope_cbf.sensing._rigid import Matrix, bearing, untransformed
from polytope_cbf.sensing.scan._beams import (
    BLIND,
    CLEAR,
    QUIET,
    SPECK,
    Beam,
    Fan,
    Scan,
    end_of,
    has_return,
)

_FADE_TIME = 0.5  # s for which a return outlives beams that give no reading
_PLANE = 0.1  # m; a remembered return farther than this from the scan's plane is not in view
_ENDLESS, _NOWHERE = single(math.inf), single(-math.inf)


class Located(NamedTuple):
    """Old returns as the sensor would see them now."""

    beams: Array  # past the last beam if it is out of view
    ranges: Array


@kernel
def locate(returns: Array, fan: Fan, sensor: Matrix) -> Located:
    beams, ranges = np.empty(len(returns), np.float32), np.empty(len(returns), np.float32)
    lefts = np.empty(len(returns), np.float32)
    for k in range(len(returns)):
        x, y, z = untransformed(sensor, returns[k].x, returns[k].y, returns[k].z)
        beams[k], lefts[k], ranges[k] = x, y, z
    first, per_radian = single(fan.first_angle % math.tau), single(1.0 / fan.increment)
    turn, per_turn = single(abs(math.tau / fan.increment)), single(abs(fan.increment / math.tau))
    for k in range(len(returns)):  # with no branch, so that it is vectorised
        ahead, left, up = beams[k], lefts[k], ranges[k]
        beam = (bearing(left, ahead) - first) * per_radian + single(0.5)
        beam -= turn * np.floor(beam * per_turn)
        beams[k] = abs(beam) if abs(up) < single(_PLANE) else single(math.inf)
        ranges[k] = norm(ahead, left)
    return Located(beams, ranges)


@helper
def carry_over(
    old: Array, located: Located, scan: Scan, beams: Array, ageing: Ageing, base: Frame, kept: Array
) -> int:
    """Keep each old return that this scan can neither see again nor see through."""
    _note_refuted(beams)
    count, faded = 0, ageing.passed * ageing.lifetime / _FADE_TIME
    for k in range(len(old)):
        distance, older, blind = float(located.ranges[k]), ageing.moved, True
        if located.beams[k] < len(beams) and distance >= max(scan.range_min, scan.ignored_within):
            i = int(located.beams[k])
            beam = beams[unsigned(i)]
            across = i + 1 if located.beams[k] - i > 0.5 else i - 1  # the beam on its other side
            if beam.refutes >= distance - SEEN_AGAIN and not (
                _is_speck(beams, i, distance)
                or _is_grazed(scan, beams, i, across, old[k], distance)
            ):
                continue
            older, blind = faded if beam.kind == QUIET else older, beam.kind == BLIND
        if distance <= MEMORY_RANGE * ageing.keep_range and old[k].age + older < ageing.lifetime:
            kept[unsigned(count)] = old[k]
            carry(kept[unsigned(count)], ageing, base, older, blind)
            count += 1
    return count


@helper
def _note_refuted(beams: Array) -> None:
    """A neighbour's reach counts too, as on a wall that is seen at a slant."""
    before = own = _reach(beams[0])
    for i in range(len(beams)):
        after = _reach(beams[unsigned(min(i + 1, len(beams) - 1))])
        beams[i].refutes = max(before, own, after) if own > _NOWHERE else _NOWHERE
        before, own = own, after


@inlined
def _reach(beam: Beam) -> float:
    return beam.far if has_return(beam) else _ENDLESS if beam.kind == CLEAR else _NOWHERE


@helper
def _is_grazed(scan: Scan, beams: Array, i: int, across: int, one: Return, distance: float) -> bool:
    """Whether it lies between a beam that stops short of it and one that goes far past it.

    That is how a surface appears when it is seen nearly edge-on. Its few hits slide along it, and
    would wipe it away, so a hit there replaces only the returns of its own cell.
    """
    across = min(max(across, 0), len(beams) - 1)
    own, other = _reach(beams[i]), _reach(beams[across])
    short, long = min(own, other), max(own, other)
    if short > _NOWHERE and long < distance - SEEN_AGAIN:  # both stop at the surface's near end
        return True
    if not (_NOWHERE < short < distance < long and long - short > 2.0 * SEEN_AGAIN):
        return False
    return not (_ends_in_cell(scan, beams, i, one) or _ends_in_cell(scan, beams, across, one))


@inlined
def _ends_in_cell(scan: Scan, beams: Array, i: int, one: Return) -> bool:
    x, y, _ = end_of(scan, i)
    same = x // SEEN_AGAIN == one.x // SEEN_AGAIN and y // SEEN_AGAIN == one.y // SEEN_AGAIN
    return has_return(beams[i]) and same


@inlined
def _is_speck(beams: Array, i: int, distance: float) -> bool:
    """Whether it is there still, though only one neighbour of its beam finds it now."""
    before, after = beams[unsigned(max(i - 1, 0))], beams[unsigned(min(i + 1, len(beams) - 1))]
    return _finds(before, distance) or _finds(after, distance)


@inlined
def _finds(beam: Beam, distance: float) -> bool:
    return beam.kind == SPECK and abs(beam.far - distance) < SEEN_AGAIN
