"""Convex parts in the plane, as tables: polygons, segments and points, each grown by a radius."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polytope_cbf._jit import Array, entry, float_array, inlined, unsigned, view
from polytope_cbf._records import Record, Single, table
from polytope_cbf.geometry._levels import EVERY_LEVEL
from polytope_cbf.geometry._plane import Frame, into_frame, norm, turned_into

MAX_SPARED = 62  # parts; any more are constrained at every height


class Edge(Record):
    """A vertex, and the unit direction and the distance to the next one, anticlockwise."""

    x: float
    y: float
    dx: float
    dy: float
    length: float


class Part(Record):
    """One convex part of a robot or of an obstacle. Its core is its outline, without the radius."""

    first_edge: int
    end_edge: int
    radius: float
    centre_x: float
    centre_y: float
    bound: float  # the radius of a disc about the centre that holds the part
    vx: float  # m/s
    vy: float
    moving: bool  # its velocity may change
    guessed: bool  # it is room for something whose returns are obstacles too
    drift: float  # m/s at which its outline may stray from that velocity, as when it turns
    share: float  # of each constraint, that this robot takes: a half for a peer
    owner: int  # the obstacle that it is a part of
    floor: float  # the least distance that the robot may keep from it, set at each step
    levels: int  # at which an obstacle constrains a part of the robot
    low: Single  # m; the heights of a part that comes from a description
    high: Single


Outline = Array  # of Edge: one part's core


class PartSet(NamedTuple):
    edges: Array  # of Edge
    parts: Array  # of Part


class Drift(NamedTuple):
    """Bounds on how a moving obstacle may leave its velocity."""

    jump: float  # m/s at once
    accel: float  # m/s² from then on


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


@inlined
def spared_parts(body: PartSet, levels: int) -> int:
    """A bit for each part of a body that is at none of these levels."""
    spared = 0
    for k in range(0 if levels == EVERY_LEVEL else min(len(body.parts), MAX_SPARED)):
        if not body.parts[k].levels & levels:
            spared |= 1 << k
    return spared


@inlined
def is_spared(spared: int, part: int) -> bool:
    return (spared >> min(part, MAX_SPARED)) & 1 == 1


@view
def outline_of(edges: Array, part: Part) -> Outline:
    return edges[unsigned(part.first_edge) : unsigned(part.end_edge)]


@view
def seen_from(outline: Outline, frame: Frame, room: Array) -> Outline:
    """An outline in another frame. It is written at the start of `room`."""
    for i in range(len(outline)):
        edge, moved = outline[i], room[i]
        moved.x, moved.y = into_frame(edge.x, edge.y, frame)
        moved.dx, moved.dy = turned_into(edge.dx, edge.dy, frame)
        moved.length = edge.length
    return room[: len(outline)]


@inlined
def frame_against(part: Part, frame: Frame, time: float) -> Frame:
    """The frame from which a part, as it is now, looks as it will from `frame` after `time`."""
    return Frame(frame.x - part.vx * time, frame.y - part.vy * time, frame.cos, frame.sin)


@inlined
def stray(part: Part, drift: Drift, time: float) -> float:
    """How far a part may be from its forecast after `time`."""
    if not part.moving:
        return 0.0
    jump = min(drift.jump, norm(part.vx, part.vy))
    return (part.drift + jump * (part.share == 1.0) + 0.5 * drift.accel * time) * time
