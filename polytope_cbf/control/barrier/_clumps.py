"""The near obstacles as the controller takes them, with runs of discs each inside one circle.

A scan gives hundreds of discs for one post. A stage that finds a clump's circle harmless need
not look at the discs in it.
"""

from typing import NamedTuple

from polytope_cbf._jit import Array, helper, inlined, unsigned, view
from polytope_cbf._records import Record
from polytope_cbf.geometry._parts import Part
from polytope_cbf.geometry._plane import Box, Frame, norm

_SIDE = 0.08  # m; the centres of a clump's discs lie in a square this wide


class Surroundings(NamedTuple):
    """In the body's frame. A part's `owner` is its item."""

    discs: Array  # of Disc
    clumps: Array  # of those discs
    edges: Array
    parts: Array


class Clump(Record):
    x: float
    y: float
    radius: float  # it holds each disc whole
    min_clearance: float  # the greatest of its discs'
    first: int
    end: int


@view
def discs_of(discs: Array, clump: Clump) -> Array:
    return discs[unsigned(clump.first) : unsigned(clump.end)]


@helper
def write_clumps(discs: Array, clumps: Array) -> int:
    """Put each disc in a clump, in their order, and count the clumps."""
    count = first = 0
    while first < len(discs):
        _write_clump(discs, first, clumps[count])
        count, first = count + 1, clumps[count].end
    return count


@helper
def _write_clump(discs: Array, first: int, clump: Clump) -> None:
    """The longest run that begins at a disc."""
    one, end = discs[first], first + 1
    box, min_clearance, widest = Box(one.x, one.y, one.x, one.y), one.min_clearance, one.radius
    while end < len(discs):
        one = discs[unsigned(end)]
        low_x, low_y = min(box.min_x, one.x), min(box.min_y, one.y)
        grown = Box(low_x, low_y, max(box.max_x, one.x), max(box.max_y, one.y))
        if max(grown.max_x - low_x, grown.max_y - low_y) > _SIDE:
            break
        box, end = grown, end + 1
        min_clearance, widest = max(min_clearance, one.min_clearance), max(widest, one.radius)
    clump.x, clump.y = 0.5 * (box.min_x + box.max_x), 0.5 * (box.min_y + box.max_y)
    clump.radius = 0.5 * norm(box.max_x - box.min_x, box.max_y - box.min_y) + widest
    clump.min_clearance, clump.first, clump.end = min_clearance, first, end


@inlined
def frame_against(part: Part, frame: Frame, time: float) -> Frame:
    """The frame from which a part, as it is now, looks as it will from `frame` after `time`."""
    return Frame(frame.x - part.vx * time, frame.y - part.vy * time, frame.cos, frame.sin)


@inlined
def box_radius(box: Box) -> float:
    """The distance from the origin to a box's farthest corner."""
    return norm(max(-box.min_x, box.max_x), max(-box.min_y, box.max_y))
