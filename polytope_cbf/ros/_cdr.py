"""The few messages of every step, to and from their bytes in little-endian CDR.

A general reader walks each nested type in turn, which takes as long as the filter's step.
"""

import struct
from collections.abc import Callable
from types import SimpleNamespace as Fields
from typing import Any

import numpy as np

from polytope_cbf._jit import Array, Vector3

_PREAMBLE = b"\0\1\0\0"  # says little-endian; what follows is aligned from its end
_LENGTH, _STAMP = struct.Struct("<I"), struct.Struct("<iI")
_TWIST, _POSE, _SWEEP = struct.Struct("<6d"), struct.Struct("<7d"), struct.Struct("<7f")
_FLOAT32, _FLOAT64 = np.dtype("<f4"), np.dtype("<f8")


class Cursor:
    """Reads fields in order. Raises ValueError or struct.error if the bytes do not hold them."""

    def __init__(self, data: bytes) -> None:
        if data[:2] != _PREAMBLE[:2]:
            raise ValueError("not little-endian CDR")
        self._body, self._at = memoryview(data)[len(_PREAMBLE) :], 0

    def numbers(self, layout: struct.Struct, alignment: int = 4) -> tuple[Any, ...]:
        return layout.unpack_from(self._body, self._pass(layout.size, alignment))

    def array(self, kind: np.dtype[Any], count: int) -> Array:
        start = self._pass(count * kind.itemsize, kind.itemsize)
        return np.frombuffer(self._body, kind, count, start)

    def text(self, errors: str = "strict") -> str:
        (length,) = self.numbers(_LENGTH)
        start = self._pass(length, 1)
        if not length or self._body[self._at - 1 : self._at] != b"\0":
            raise ValueError("a string has no end")
        return str(self._body[start : self._at - 1], "utf-8", errors)

    def skip(self, size: int, alignment: int) -> None:
        if self._pass(size, alignment) + size > len(self._body):
            raise ValueError("the message is cut short")

    def skip_lists(self, *item_sizes: int) -> None:
        """Strings, or sequences of items of these sizes whose numbers are of 4 bytes at most."""
        at = self._at
        for size in item_sizes:
            at += -at % 4
            at += 4 + size * _LENGTH.unpack_from(self._body, at)[0]
        self._at = at

    def _pass(self, size: int, alignment: int) -> int:
        """Move past a field, and say where it begins."""
        start = self._at + -self._at % alignment
        self._at = start + size
        return start


def read_header(cursor: Cursor) -> Fields:
    sec, nanosec = cursor.numbers(_STAMP)
    return Fields(stamp=Fields(sec=sec, nanosec=nanosec), frame_id=cursor.text())


def _twist(cursor: Cursor) -> Fields:
    vx, vy, vz, wx, wy, wz = cursor.numbers(_TWIST, 8)
    return Fields(linear=Fields(x=vx, y=vy, z=vz), angular=Fields(x=wx, y=wy, z=wz))


def read_pose(cursor: Cursor) -> Fields:
    x, y, z, qx, qy, qz, qw = cursor.numbers(_POSE, 8)
    return Fields(position=Fields(x=x, y=y, z=z), orientation=Fields(x=qx, y=qy, z=qz, w=qw))


def _stamped_twist(cursor: Cursor) -> Fields:
    return Fields(header=read_header(cursor), twist=_twist(cursor))


def _odometry(cursor: Cursor) -> Fields:
    return Fields(
        header=read_header(cursor),
        child_frame_id=cursor.text(),
        pose=Fields(pose=read_pose(cursor), covariance=cursor.array(_FLOAT64, 36)),
        twist=Fields(twist=_twist(cursor), covariance=cursor.array(_FLOAT64, 36)),
    )


def _scan(cursor: Cursor) -> Fields:
    scan = Fields(header=read_header(cursor))
    (
        scan.angle_min,
        scan.angle_max,
        scan.angle_increment,
        scan.time_increment,
        scan.scan_time,
        scan.range_min,
        scan.range_max,
    ) = cursor.numbers(_SWEEP)
    scan.ranges = cursor.array(_FLOAT32, *cursor.numbers(_LENGTH))
    scan.intensities = cursor.array(_FLOAT32, *cursor.numbers(_LENGTH))
    return scan


READERS: dict[str, Callable[[Cursor], Fields]] = {
    "geometry_msgs/msg/Twist": _twist,
    "geometry_msgs/msg/TwistStamped": _stamped_twist,
    "nav_msgs/msg/Odometry": _odometry,
    "sensor_msgs/msg/LaserScan": _scan,
}


def twist_bytes(command: Vector3, header: bytes = b"") -> bytes:
    """A Twist, or with `header_bytes` a TwistStamped."""
    vx, vy, wz = command
    return _PREAMBLE + header + bytes(-len(header) % 8) + _TWIST.pack(vx, vy, 0.0, 0.0, 0.0, wz)


def header_bytes(nanoseconds: int, frame: str) -> bytes:
    name = frame.encode() + b"\0"
    return _STAMP.pack(*divmod(nanoseconds, 10**9)) + _LENGTH.pack(len(name)) + name
