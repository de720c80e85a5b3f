"""What each format's reader gives."""

import sys
from collections.abc import Collection, Iterator
from typing import NamedTuple, Protocol

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["BagFile", "Channel", "zstd"]


class Channel(NamedTuple):
    topic: str
    kind: str  # as in sensor_msgs/msg/LaserScan
    encoding: str  # of its messages: cdr, ros1, or one that we do not read
    definition: str  # empty if the bag has none
    total: int  # messages


class BagFile(Protocol):
    channels: dict[int, Channel]
    span: tuple[int, int]  # ns of the first and the last message

    def messages(self, ids: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        """Each one's channel, time in ns and bytes, in order. What is damaged may be left out."""

    def close(self) -> None: ...
