"""Keeps the pages that clouds need, since faulting in fresh ones can take a whole period."""

import ctypes
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # glibc's malloc.h
_LARGEST_KEPT, _MOST_KEPT = 32 << 20, 96 << 20  # bytes; the first is the most that glibc allows
_BUFFERS_IN_A_BACKLOG = 13  # of a cloud's size: those that wait, their copies, and their points
_GROWTH = 1.25  # a lidar's clouds vary in size, and making room for each new largest would stall


def reuse_large_buffers() -> None:
    """Have glibc keep freed buffers of a cloud's size. ROS allocates three for each message."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt is not None:
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT)
        mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT)


class CloudRoom:
    """Faults in the pages for a backlog of the largest clouds, and leaves them with glibc.

    Otherwise the node pays for them when it is already behind.
    """

    def __init__(self) -> None:
        self._size = 0  # bytes of the cloud that there is room for

    def fit(self, size: int) -> None:
        if size > _GROWTH * self._size and size * _BUFFERS_IN_A_BACKLOG <= _MOST_KEPT:
            buffers = [b"\1" * size for _ in range(_BUFFERS_IN_A_BACKLOG)]
            buffers.clear()
            self._size = size
