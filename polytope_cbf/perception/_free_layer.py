"""One layer of the lattice, as the kernels of a sensor paint it and read it."""

import math
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, entry, inlined, single, unsigned, view
from polytope_cbf.geometry._levels import NO_SCALE, Scale
from polytope_cbf.geometry._parts import PartSet, outline_of
from polytope_cbf.geometry._plane import Frame, Point, out_of_frame


class FreeLayer(NamedTuple):
    times: Array  # by row and column
    crossings: Array  # the same shape, all zero between two paintings
    left: float  # m, in the odometry frame
    bottom: float
    spacing: float  # m
    reach: float  # m from a sensor that it paints
    now: float  # s, on the lattice's clock
    since: float  # what was last seen before this is unseen


NO_LAYER = FreeLayer(
    np.zeros((0, 0), np.float32), np.zeros((0, 0), np.int8), 0.0, 0.0, 1.0, 0.0, 0.0, 0.0
)


class HeightLayers(NamedTuple):
    """The layers of a described robot, which all its clouds and its body share."""

    times: Array  # by storey, row and column
    levels: Array  # of each
    scale: Scale


NO_HEIGHT_LAYERS = HeightLayers(np.zeros((0, 0, 0), np.float32), np.zeros(0, np.int64), NO_SCALE)
# A level camera sees a mast's height only from metres away. A robot that crawls must get there
# before that sight expires, or it would crawl for ever; and what hangs overhead seldom moves.
_UPPER_LIFETIMES = 3.0


@view
def height_layer(layers: HeightLayers, k: int, like: FreeLayer) -> FreeLayer:
    now = like.now + (_UPPER_LIFETIMES - 1.0) * (like.now - like.since) * (k > 0)
    return FreeLayer(
        layers.times[k],
        like.crossings,
        like.left,
        like.bottom,
        like.spacing,
        like.reach,
        now,
        like.since,
    )


@entry
def paint(layer: FreeLayer, outline: Array) -> None:
    """Mark as seen the points inside an outline, given as rows of x and y. It may touch itself.

    Each edge notes where it crosses the lattice's columns. Summing those up a column gives each
    point's winding number, and the sums of all columns go side by side in one vectorised loop.
    """
    (rows, columns), per_metre = layer.times.shape, 1.0 / layer.spacing
    if not rows or not len(outline):
        return
    low_row, high_row, low_column, high_column = rows, 0, columns, 0
    u, v = (outline[-1, 0] - layer.left) * per_metre, (outline[-1, 1] - layer.bottom) * per_metre
    for i in range(len(outline)):
        from_u, from_v = u, v
        u, v = (
            (outline[i, 0] - layer.left) * per_metre,
            (outline[i, 1] - layer.bottom) * per_metre,
        )
        first, end = max(math.ceil(min(from_u, u)), 0), min(math.ceil(max(from_u, u)), columns)
        if first < end:
            slope, sign = (v - from_v) / (u - from_u), 1 if u > from_u else -1
            low_column, high_column = min(low_column, first), max(high_column, end)
            for column in range(first, end):
                row = min(max(math.ceil(from_v + (column - from_u) * slope), 0), rows - 1)
                layer.crossings[unsigned(row), unsigned(column)] += sign
                low_row, high_row = min(low_row, row), max(high_row, row)
    for row in range(low_row, high_row):
        span = slice(low_column, high_column)
        _fill_row(
            layer.times[row, span],
            layer.crossings[row, span],
            layer.crossings[row + 1, span],
            layer.now,
        )


@inlined
def _fill_row(times: Array, windings: Array, above: Array, now: float) -> None:
    """Stamp the points that are wound round, and pass the winding numbers on to the row above."""
    stamp = single(now)
    for k in range(len(times)):
        times[k] = stamp if (windings[k] != 0) & (times[k] < stamp) else times[k]
    for k in range(len(times)):
        above[k] += windings[k]
        windings[k] = 0


@entry
def paint_placed(
    layer: FreeLayer, outline: Array, x: float, y: float, yaw: float, room: Array
) -> None:
    """`paint` for the outline of a body at a pose."""
    frame = Frame(x, y, math.cos(yaw), math.sin(yaw))
    for i in range(len(outline)):
        room[i, 0], room[i, 1] = out_of_frame(outline[i, 0], outline[i, 1], frame)
    paint(layer, room)


@entry
def paint_parts(
    layer: FreeLayer, layers: HeightLayers, body: PartSet, frame: Frame, room: Array
) -> None:
    """Paint each part of a body, grown by its radius, in the storeys that it reaches into."""
    for part in body.parts:
        outline = outline_of(body.edges, part)
        for i in range(len(outline)):
            before, edge = outline[i - 1], outline[i]
            mitre = part.radius / max(1.0 + before.dx * edge.dx + before.dy * edge.dy, 0.1)
            x, y = edge.x + mitre * (before.dy + edge.dy), edge.y - mitre * (before.dx + edge.dx)
            room[i, 0], room[i, 1] = out_of_frame(x, y, frame)
        for k in range(len(layers.levels)):
            if layers.levels[k] & part.levels:
                paint(height_layer(layers, k, layer), room[: len(outline)])


@entry
def erase(layers: Array, middle: Point, radius: float, before: float) -> None:
    """Times under `before` become zero, within a disc that is given in columns and rows."""
    u, v = middle
    for times in layers:
        for row in range(max(math.ceil(v - radius), 0), min(math.ceil(v + radius), len(times))):
            half = math.sqrt(max(radius**2 - (row - v) ** 2, 0.0))
            span = times[row, max(math.ceil(u - half), 0) : max(math.ceil(u + half), 0)]
            for k in range(len(span)):
                span[k] = span[k] if span[k] >= single(before) else single(0.0)


@entry
def was_free(layer: FreeLayer, x: float, y: float, radius: float, since: float) -> bool:
    """Whether this layer has seen, since a time, all of a square about a place to be free."""
    (rows, columns), per_metre = layer.times.shape, 1.0 / layer.spacing
    u, v, half = (x - layer.left) * per_metre, (y - layer.bottom) * per_metre, radius * per_metre
    if not (half <= u < columns - 1 - half and half <= v < rows - 1 - half):
        return False
    for row in (int(v - half), int(v + half) + 1, int(v)):
        for column in (int(u - half), int(u + half) + 1, int(u)):
            if layer.times[unsigned(row), unsigned(column)] < since:
                return False
    return True
