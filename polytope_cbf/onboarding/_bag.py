"""Reads ROS 2 bags, in mcap or sqlite3, with no ROS."""

import contextlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from polytope_cbf._errors import InputError
from polytope_cbf._files import read_yaml

# Before Iron a .db3 holds no definitions, and some messages have gained fields since.
_LAYOUTS = (Stores.ROS2_JAZZY, Stores.ROS2_HUMBLE, Stores.ROS2_FOXY)
_MAGIC = {".mcap": b"\x89MCAP0\r\n", ".db3": b"SQLite format 3\0", ".bag": b"#ROSBAG"}


class Bag:
    def __init__(self, path: Path, reader: Any) -> None:
        self.path, self._reader = path, reader
        self.topics = {c.topic: c.msgtype for c in reader.connections if c.msgcount}
        self.duration = 1e-9 * reader.duration  # s
        self._layouts: dict[str, Any] = {}  # by topic, where the bag's own did not serve

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Each message with its topic and the time at which it was recorded, in order."""
        chosen = [c for c in self._reader.connections if c.topic in topics]
        with _unreadable(self.path):
            for connection, time, data in self._reader.messages(chosen) if chosen else ():
                yield connection.topic, 1e-9 * time, self._decode(connection, data)

    def _decode(self, connection: Any, data: bytes) -> Any:
        topic, kind = connection.topic, connection.msgtype
        try:
            if topic in self._layouts:
                return self._layouts[topic].deserialize_cdr(data, kind)
            return self._reader.deserialize(data, kind)
        except Exception as error:  # a wrong layout fails wherever the bytes happen to run out
            cause = _cause(error)
        defined = getattr(connection.msgdef, "data", connection.msgdef)
        for store in map(get_typestore, () if defined else _LAYOUTS):
            with contextlib.suppress(Exception):
                message, self._layouts[topic] = store.deserialize_cdr(data, kind), store
                return message
        layout = "the bag's definition of" if defined else "any known layout of"
        raise ValueError(
            f"a message on {topic} is damaged, or does not fit {layout} {kind}: {cause}"
        )


def _cause(error: Exception) -> str:
    return " ".join(str(error).split()) or type(error).__name__


@contextlib.contextmanager
def _unreadable(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each storage format fails in ways of its own
        raise InputError(f"{path}: not a readable bag: {_cause(error)}") from None


def _check_file(path: Path) -> None:
    magic, size = _MAGIC.get(path.suffix), path.stat().st_size
    if magic is None or not path.is_file():
        raise ValueError("give a bag's folder, or an .mcap or .db3 file")
    if not size:
        raise ValueError(f"{path.name} is empty")
    with path.open("rb") as file:
        head = file.read(len(magic))
        file.seek(max(size - len(magic), 0))
        tail = file.read()
    if head != magic:
        raise ValueError(f"{path.name} does not begin as a {path.suffix} file does")
    if path.suffix == ".mcap" and tail != magic:
        raise ValueError(f"{path.name} is cut short; `mcap recover` may mend it")


def _check_folder(folder: Path) -> None:
    files = sorted(file for file in folder.iterdir() if file.suffix in (".mcap", ".db3"))
    if not (folder / "metadata.yaml").exists():
        fix = f"; give {files[0].name} itself, or run `ros2 bag reindex`" if files else ""
        raise ValueError(f"the folder has no metadata.yaml{fix}")
    read_yaml(folder / "metadata.yaml")
    for file in files:
        _check_file(file)


@contextlib.contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """`path` is a bag's folder, its metadata.yaml, or one .mcap or .db3 file."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    source = path.parent if path.name == "metadata.yaml" else path
    with contextlib.ExitStack() as stack, _unreadable(path):
        try:
            reader = AnyReader([source], default_typestore=get_typestore(_LAYOUTS[0]))
            bag = Bag(path, stack.enter_context(reader))
        except Exception:  # the common causes have plainer words than the reader's
            (_check_folder if source.is_dir() else _check_file)(source)
            raise
        opened = stack.pop_all()
    with opened:
        yield bag
