"""Where the body first enters space that nothing has seen."""

import math

from polytope_cbf._jit import Array, Vector3, helper, inlined
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.verifier._sweep import body_breach, swept_box
from polytope_cbf.verifier._world import Lattice


@helper
def first_unknown(body: PartSet, seen: Lattice, tube: Array, room: Array) -> Vector3:
    """The time, x and y. It starts on seen ground, so only the points beside seen ones matter."""
    (left, bottom, right, top), point, occupied = swept_box(body, tube), room[-1:], 0
    first = math.inf, 0.0, 0.0
    for part in body.parts:
        occupied |= part.levels
    _, rows, columns = seen.times.shape
    for row in _between(bottom - seen.bottom, top - seen.bottom, seen.spacing, rows):
        for column in _between(left - seen.left, right - seen.left, seen.spacing, columns):
            around = levels = _unknown(seen, row, column, occupied)
            for up, across in ((0, -1), (0, 1), (-1, 0), (1, 0)):
                around = around and _unknown(seen, row + up, column + across, around)
            if around != levels:
                x, y = seen.left + column * seen.spacing, seen.bottom + row * seen.spacing
                point[0].x, point[0].y = x, y
                time = body_breach(body, levels, point, 0.0, tube, room)
                first = (time, x, y) if time < first[0] else first
    return first


@inlined
def _between(low: float, high: float, spacing: float, size: int) -> range:
    return range(max(math.ceil(low / spacing), -1), min(math.floor(high / spacing), size) + 1)


@inlined
def _unknown(seen: Lattice, row: int, column: int, levels: int) -> int:
    """Those of these height bins at which no layer has seen a point. Off the lattice, all."""
    layers, rows, columns = seen.times.shape
    for layer in range(layers if 0 <= row < rows and 0 <= column < columns else 0):
        if seen.times[layer, row, column] >= seen.since:
            levels &= ~seen.levels[layer]
    return levels
