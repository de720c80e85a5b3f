"""Reads ROS 2 bags, in mcap or sqlite3, with no ROS."""

import contextlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from polytope_cbf._errors import InputError


class Bag:
    def __init__(self, path: Path, reader: Any) -> None:
        self.path, self._reader = path, reader
        self.topics = {c.topic: c.msgtype for c in reader.connections if c.msgcount}
        self.duration = 1e-9 * reader.duration  # s

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Each message with its topic and the time at which it was recorded, in order."""
        chosen = [c for c in self._reader.connections if c.topic in topics]
        with _unreadable(self.path):
            for connection, time, data in self._reader.messages(chosen) if chosen else ():
                yield (
                    connection.topic,
                    1e-9 * time,
                    self._reader.deserialize(data, connection.msgtype),
                )


@contextlib.contextmanager
def _unreadable(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each storage format fails in ways of its own
        raise InputError(f"{path}: not a readable bag: {' '.join(str(error).split())}") from None


@contextlib.contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """`path` is a bag's folder, its metadata.yaml, or one .mcap or .db3 file."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    source = path.parent if path.name == "metadata.yaml" else path
    with contextlib.ExitStack() as stack:
        with _unreadable(path):
            reader = AnyReader([source], default_typestore=get_typestore(Stores.ROS2_JAZZY))
            bag = Bag(path, stack.enter_context(reader))
        yield bag
