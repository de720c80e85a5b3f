"""Markers and polygons from their bytes, a piece at a time, with rosbags' generated readers.

Read whole, a message becomes several objects for each point, which can take seconds. Here points
stay an array, and a long list of markers is decoded only as it is read, between the filter's steps.
"""

from collections.abc import Callable, Iterator
from copy import copy
from functools import cache
from types import SimpleNamespace as Fields
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from polytope_cbf.sensors._messages import Points

_AT_ONCE = 8  # markers
_ORDERS = {b"\0\0": ">", b"\0\1": "<"}  # by CDR's first two bytes
_NO_POINTS = Points(np.empty((0, 3)))
# The messages' fields, cut before each list of structures, whose length is then the `count`.
# Text is laid out as bytes are, and as bytes it need not be valid UTF-8.
_PIECES = {
    "Count": "uint32 count",
    "Stamped": "std_msgs/Header header",
    "Id": "int64 id",
    "MarkerToPoints": """
        std_msgs/Header header
        uint8[] ns
        int32 id
        int32 type
        int32 action
        geometry_msgs/Pose pose
        geometry_msgs/Vector3 scale
        std_msgs/ColorRGBA color
        builtin_interfaces/Duration lifetime
        bool frame_locked
        uint32 count""",
    "MarkerToUv": """
        uint8[] texture_resource
        builtin_interfaces/Time texture_stamp
        uint8[] texture_frame_id
        uint8[] texture_format
        uint8[] texture_data
        uint32 count""",
    "MarkerToEnd": """
        uint8[] text
        uint8[] mesh_resource
        uint8[] mesh_filename
        uint8[] mesh_data
        bool mesh_use_embedded_materials""",
}


@cache
def typestore() -> Any:
    """ROS's own types, and the pieces, whose readers are written now and not at a first message."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, fields in _PIECES.items():
        store.register(get_types_from_msg(fields, f"pieces/msg/{name}"))
        store.get_msgdef(f"pieces/msg/{name}")
    return store


class _Pieces:
    """Reads a message's pieces in order. Raises where the bytes do not hold one."""

    def __init__(self, data: bytes) -> None:
        self._order, self._body, self._at = _ORDERS[data[:2]], memoryview(data)[4:], 0

    def read(self, name: str, alignment: int = 4) -> Any:
        store = typestore()
        piece = store.get_msgdef(f"pieces/msg/{name}")
        reader = piece.deserialize_cdr_le if self._order == "<" else piece.deserialize_cdr_be
        found, self._at = reader(self._body, self._at + -self._at % alignment, piece.cls, store)
        return found

    def floats(self, count: int, size: int) -> Any:
        start = self._at + -self._at % size
        self._at = start + count * size
        return np.frombuffer(self._body, f"{self._order}f{size}", count, start)

    def points(self, count: int, size: int) -> Points:
        return Points(self.floats(3 * count, size).reshape(-1, 3)) if count else _NO_POINTS


class LongList:
    """Of markers. Going through it raises where the bytes do not hold one."""

    def __init__(self, pieces: _Pieces, count: int) -> None:
        self._first, self._count = pieces, count
        self.on_each: Callable[[Any], None] = lambda _: None

    def __len__(self) -> int:
        return self._count

    @property
    def nbytes(self) -> int:
        return self._first._body.nbytes

    def __iter__(self) -> Iterator[Any]:
        pieces = copy(self._first)
        for _ in range(self._count):
            marker = _marker(pieces)
            self.on_each(marker)
            yield marker


def _marker(pieces: _Pieces) -> Any:
    marker = pieces.read("MarkerToPoints")
    marker.ns = marker.ns[:-1].tobytes().decode(errors="backslashreplace")
    marker.points = pieces.points(marker.count, 8)
    pieces.floats(4 * pieces.read("Count").count, 4)  # colours
    pieces.floats(2 * pieces.read("MarkerToUv").count, 4)
    pieces.read("MarkerToEnd")
    return marker


def _markers(pieces: _Pieces) -> Fields:
    markers = LongList(pieces, pieces.read("Count").count)
    return Fields(markers=markers if len(markers) > _AT_ONCE else list(markers))


def _polygon(pieces: _Pieces) -> Fields:
    return Fields(points=pieces.points(pieces.read("Count").count, 4))


def _stamped_polygon(pieces: _Pieces) -> Fields:
    return Fields(header=pieces.read("Stamped").header, polygon=_polygon(pieces))


def _stamped_instance(pieces: _Pieces) -> Fields:
    message = _stamped_polygon(pieces)
    message.polygon = Fields(polygon=message.polygon, id=pieces.read("Id", 8).id)
    return message


SHAPE_READERS: dict[str, Callable[[bytes], Fields]] = {
    "visualization_msgs/msg/MarkerArray": lambda data: _markers(_Pieces(data)),
    "geometry_msgs/msg/Polygon": lambda data: _polygon(_Pieces(data)),
    "geometry_msgs/msg/PolygonStamped": lambda data: _stamped_polygon(_Pieces(data)),
    "geometry_msgs/msg/PolygonInstanceStamped": lambda data: _stamped_instance(_Pieces(data)),
}
