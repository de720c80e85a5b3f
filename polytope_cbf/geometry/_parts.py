"""Convex parts in the plane, as tables: polygons, segments and points, each grown by a radius."""

from typing import NamedTuple

from polytope_cbf._jit import Array, unsigned, view
from polytope_cbf._records import Record, Single
from polytope_cbf.geometry._plane import Frame, into_frame, turned_into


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
    gap: float  # m from the body; this and the next two are set at each step
    cause: int  # of a verdict against it
    min_clearance: float  # the margin, after the rules that lower it
    levels: int  # at which an obstacle constrains a part of the robot
    low: Single  # m; the heights of a part that comes from a description
    high: Single


Outline = Array  # of Edge: one part's core


class PartSet(NamedTuple):
    edges: Array  # of Edge
    parts: Array  # of Part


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
