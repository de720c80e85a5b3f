"""Frames and boxes in the plane, in metres."""

import math
from typing import Any, NamedTuple

from polytope_cbf._jit import inlined

MAX_COORDINATE = 1e8  # m; leaves room for UTM, and keeps squares and rounding small

Point = tuple[float, float]


class Frame(NamedTuple):
    """A frame's origin, and the cosine and sine of its yaw, in its parent."""

    x: float
    y: float
    cos: float
    sin: float


class Box(NamedTuple):
    min_x: float
    min_y: float
    max_x: float
    max_y: float


ORIGIN = Frame(0.0, 0.0, 1.0, 0.0)
EMPTY_BOX = Box(math.inf, math.inf, -math.inf, -math.inf)


@inlined
def norm(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@inlined
def as_frame(stored: Any) -> Frame:
    """The value of a record's Frame."""
    return Frame(stored.x, stored.y, stored.cos, stored.sin)


@inlined
def store_frame(stored: Any, frame: Frame) -> None:
    stored.x, stored.y, stored.cos, stored.sin = frame


@inlined
def turned_into(x: float, y: float, frame: Frame) -> Point:
    """A direction or a velocity as seen from the frame."""
    return frame.cos * x + frame.sin * y, frame.cos * y - frame.sin * x


@inlined
def turned_out_of(x: float, y: float, frame: Frame) -> Point:
    return frame.cos * x - frame.sin * y, frame.sin * x + frame.cos * y


@inlined
def into_frame(x: float, y: float, frame: Frame) -> Point:
    """A point as seen from the frame."""
    return turned_into(x - frame.x, y - frame.y, frame)


@inlined
def out_of_frame(x: float, y: float, frame: Frame) -> Point:
    return frame.x + frame.cos * x - frame.sin * y, frame.y + frame.sin * x + frame.cos * y


@inlined
def near_box(box: Box, x: float, y: float, reach: float) -> bool:
    """Whether a point is inside a box or within `reach` of it."""
    dx, dy = max(box.min_x - x, x - box.max_x, 0.0), max(box.min_y - y, y - box.max_y, 0.0)
    return dx * dx + dy * dy <= reach * reach


@inlined
def composed(outer: Frame, inner: Frame) -> Frame:
    """A frame that is given in `outer`, in that one's parent."""
    x, y = out_of_frame(inner.x, inner.y, outer)
    cos, sin = turned_out_of(inner.cos, inner.sin, outer)
    return Frame(x, y, cos, sin)


@inlined
def frame_of_pose(x: float, y: float, yaw: float) -> Frame:
    return Frame(x, y, math.cos(yaw), math.sin(yaw))
