"""Writes an indexed .mcap file, as at mcap.dev/spec.

rosbags' writer leaves out the checksums, and copies a cloud five times while a step waits for the
interpreter. This one gives large data only to calls that let other threads run.
"""

import struct
import zlib
from collections import Counter
from collections.abc import Mapping
from typing import BinaryIO

import lz4.frame

MAGIC = b"\x89MCAP0\r\n"
HEADER, FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, MESSAGE_INDEX, CHUNK_INDEX = range(1, 9)
STATISTICS, DATA_END = 11, 15
_CHUNK_BYTES = 200_000
Bytes = bytes | memoryview


def _sized(data: bytes) -> bytes:
    return struct.pack("<I", len(data)) + data


def _text(text: str) -> bytes:
    return _sized(text.encode(errors="backslashreplace"))


def _table(numbers: Mapping[int, int]) -> bytes:
    return _sized(b"".join(struct.pack("<HQ", *pair) for pair in numbers.items()))


def _record(kind: int, body: bytes, more: int = 0) -> bytes:
    """`more` bytes of its body follow."""
    return struct.pack("<BQ", kind, len(body) + more) + body


class McapWriter:
    """Messages must come in the order of their times."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._schemas: list[bytes] = []
        self._channels: list[bytes] = []
        self._chunk_indexes: list[bytes] = []
        self._counts: Counter[int] = Counter()
        self._times: list[int] = []
        self._begin_chunk()
        file.write(MAGIC + _record(HEADER, _text("ros2") + _text("polytope_cbf")))

    def _begin_chunk(self) -> None:
        self._pieces: list[Bytes] = []
        self._index: dict[int, list[bytes]] = {}
        self._size, self._first = 0, len(self._times)

    def add_channel(self, topic: str, kind: str, definition: str, qos: str) -> int:
        key = len(self._channels) + 1
        about = _text(kind) + _text("ros2msg") + _text(definition)
        self._schemas.append(_record(SCHEMA, struct.pack("<H", key) + about))
        about = _text(topic) + _text("cdr") + _sized(_text("offered_qos_profiles") + _text(qos))
        self._channels.append(_record(CHANNEL, struct.pack("<HH", key, key) + about))
        self._add(self._schemas[-1] + self._channels[-1])
        return key

    def add_message(self, channel: int, time: int, data: Bytes) -> None:
        """`time` is in nanoseconds."""
        self._index.setdefault(channel, []).append(struct.pack("<QQ", time, self._size))
        head = struct.pack("<HIQQ", channel, self._counts[channel], time, time)
        self._add(_record(MESSAGE, head, len(data)), data)
        self._counts[channel] += 1
        self._times.append(time)
        if self._size > _CHUNK_BYTES:
            self._end_chunk()

    def _add(self, *pieces: Bytes) -> None:
        self._size += sum(map(len, pieces))
        self._pieces += pieces

    def _end_chunk(self) -> None:
        *small, last = self._pieces  # only the last can be large, as it ends the chunk
        packer, file = lz4.frame.LZ4FrameCompressor(), self._file
        pieces = b"".join(small), last
        packed = [packer.begin(self._size), *map(packer.compress, pieces), packer.flush()]
        checksum, size = zlib.crc32(last, zlib.crc32(pieces[0])), sum(map(len, packed))
        span, start = struct.pack("<QQ", self._times[self._first], self._times[-1]), file.tell()
        head = span + struct.pack("<QI", self._size, checksum) + _text("lz4")
        file.writelines([_record(CHUNK, head + struct.pack("<Q", size), size), *packed])
        end, offsets = file.tell(), {}
        for key, entries in self._index.items():
            offsets[key] = file.tell()
            file.write(_record(MESSAGE_INDEX, struct.pack("<H", key) + _sized(b"".join(entries))))
        where = struct.pack("<QQ", start, end - start) + _table(offsets)
        sizes = struct.pack("<Q", file.tell() - end) + _text("lz4")
        sizes += struct.pack("<QQ", size, self._size)
        self._chunk_indexes.append(_record(CHUNK_INDEX, span + where + sizes))
        self._begin_chunk()

    def finish(self) -> None:
        if self._index:
            self._end_chunk()
        self._file.write(_record(DATA_END, bytes(4)))
        channels, chunks = len(self._channels), len(self._chunk_indexes)
        totals = struct.pack("<QHIIII", len(self._times), channels, channels, 0, 0, chunks)
        totals += struct.pack("<QQ", self._times[0], self._times[-1]) + _table(self._counts)
        records = [*self._schemas, *self._channels, _record(STATISTICS, totals)]
        summary = b"".join([*records, *self._chunk_indexes])
        summary += _record(FOOTER, struct.pack("<QQ", self._file.tell(), 0), 4)
        self._file.write(summary + struct.pack("<I", zlib.crc32(summary)) + MAGIC)
