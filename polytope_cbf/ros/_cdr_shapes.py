"""Markers and polygons from their bytes.

rclpy makes several objects for each point, and takes seconds over a large message. Here points stay
an array, and a long list of markers is decoded only as it is read, between the filter's steps.
"""

import struct
from collections.abc import Callable, Iterator
from copy import copy
from types import SimpleNamespace as Fields

import numpy as np

from polytope_cbf.ros._cdr import Cursor, read_header, read_pose
from polytope_cbf.sensing._messages import Points

_AT_ONCE = 8  # markers
_COUNT, _ID = struct.Struct("<I"), struct.Struct("<q")
_KIND, _LOOK = struct.Struct("<3i"), struct.Struct("<3d16xiI?")  # scale, colour, lifetime, lock
_FLOAT32, _FLOAT64 = np.dtype("<f4"), np.dtype("<f8")
_NO_POINTS = Points(np.empty((0, 3)))


class _LongList:
    """Of markers. Going through it raises where the bytes do not hold one."""

    def __init__(self, cursor: Cursor, count: int) -> None:
        self._first, self._count = cursor, count

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Fields]:
        cursor = copy(self._first)
        return (_marker(cursor) for _ in range(self._count))


def _points(cursor: Cursor, kind: np.dtype[np.floating]) -> Points:
    (count,) = cursor.numbers(_COUNT)
    return Points(cursor.array(kind, 3 * count).reshape(-1, 3)) if count else _NO_POINTS


def _marker(cursor: Cursor) -> Fields:
    marker = Fields(header=read_header(cursor), ns=cursor.text("backslashreplace"))
    marker.id, marker.type, marker.action = cursor.numbers(_KIND)
    marker.pose = read_pose(cursor)
    x, y, z, sec, nanosec, marker.frame_locked = cursor.numbers(_LOOK, 8)
    marker.scale, marker.lifetime = Fields(x=x, y=y, z=z), Fields(sec=sec, nanosec=nanosec)
    marker.points = _points(cursor, _FLOAT64)
    cursor.skip_lists(16, 1)  # colours, and a texture's name
    cursor.skip(8, 4)  # the texture's stamp
    cursor.skip_lists(1, 1, 1, 8, 1, 1, 1, 1)  # the rest of it, uv, the text and the mesh
    cursor.skip(1, 1)
    return marker


def _markers(cursor: Cursor) -> Fields:
    markers = _LongList(cursor, *cursor.numbers(_COUNT))
    return Fields(markers=markers if len(markers) > _AT_ONCE else list(markers))


def _polygon(cursor: Cursor) -> Fields:
    return Fields(points=_points(cursor, _FLOAT32))


def _stamped_polygon(cursor: Cursor) -> Fields:
    return Fields(header=read_header(cursor), polygon=_polygon(cursor))


def _stamped_instance(cursor: Cursor) -> Fields:
    header, polygon = read_header(cursor), _polygon(cursor)
    return Fields(header=header, polygon=Fields(polygon=polygon, id=cursor.numbers(_ID, 8)[0]))


SHAPE_READERS: dict[str, Callable[[Cursor], Fields]] = {
    "visualization_msgs/msg/MarkerArray": _markers,
    "geometry_msgs/msg/Polygon": _polygon,
    "geometry_msgs/msg/PolygonStamped": _stamped_polygon,
    "geometry_msgs/msg/PolygonInstanceStamped": _stamped_instance,
}
