"""Convex outlines, into the kernels' tables and out of them."""

import math
from collections.abc import Sequence

import numpy as np

from polytope_cbf._jit import Array, entry, float_array
from polytope_cbf._records import table
from polytope_cbf.geometry._levels import EVERY_LEVEL
from polytope_cbf.geometry._parts import Edge, Part, PartSet


def pack(vertices: Array, counts: Array) -> PartSet:
    """Convex outlines that are stacked in `vertices`, with `counts` vertices each."""
    packed = PartSet(table(Edge, len(vertices)), table(Part, len(counts)))
    _fill(float_array(vertices), np.array(counts, dtype=np.int64), packed)
    return packed


def pack_outlines(outlines: Sequence[Array]) -> PartSet:
    vertices = np.concatenate(outlines) if len(outlines) else np.empty((0, 2))
    return pack(vertices, np.array([len(outline) for outline in outlines]))


def corners(edges: Array) -> Array:
    """The (n, 2) vertices."""
    return np.column_stack([edges["x"], edges["y"]])


@entry
def _fill(vertices: Array, counts: Array, packed: PartSet) -> None:
    first = 0
    for k in range(len(counts)):
        part, end = packed.parts[k], first + counts[k]
        part.first_edge, part.end_edge, part.share, part.owner = first, end, 1.0, k
        part.levels = EVERY_LEVEL
        for i in range(first, end):
            edge, following = packed.edges[i], i + 1 if i + 1 < end else first
            edge.x, edge.y = vertices[i, 0], vertices[i, 1]
            dx, dy = vertices[following, 0] - edge.x, vertices[following, 1] - edge.y
            edge.length = math.hypot(dx, dy)
            if edge.length > 0.0:
                edge.dx, edge.dy = dx / edge.length, dy / edge.length
            part.centre_x += edge.x / counts[k]
            part.centre_y += edge.y / counts[k]
        for edge in packed.edges[first:end]:
            part.bound = max(part.bound, math.hypot(edge.x - part.centre_x, edge.y - part.centre_y))
        first = end
