"""A .bag file of ROS 1."""

from collections.abc import Collection, Iterator
from pathlib import Path

from rosbags.rosbag1 import Reader

from polytope_cbf.onboarding._storage._file import Channel


class Ros1File:
    def __init__(self, path: Path) -> None:
        self._reader = Reader(path)
        self._reader.open()
        self.span = self._reader.start_time, self._reader.end_time
        self.channels = {
            one.id: Channel(one.topic, one.msgtype, "ros1", one.msgdef.data, one.msgcount)
            for one in self._reader.connections
        }

    def messages(self, ids: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        chosen = [one for one in self._reader.connections if one.id in ids]
        return ((one.id, time, data) for one, time, data in self._reader.messages(chosen))

    def close(self) -> None:
        self._reader.close()
