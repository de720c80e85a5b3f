"""An .mcap file, as at mcap.dev/spec. A chunk that is damaged is left out whole."""

import heapq
import io
import math
import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

from polytope_cbf.onboarding._storage._file import Channel, zstd
from polytope_cbf.pipeline.recorder._mcap_writer import (
    CHANNEL,
    CHUNK,
    CHUNK_INDEX,
    MAGIC,
    MESSAGE,
    SCHEMA,
    STATISTICS,
)

_RECORD = struct.Struct("<BQ")  # its kind and its length
_FOOTER = struct.Struct("<9xQ8xI8s")  # where the summary begins, its checksum, the magic
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # its channel and its time
_UNPACKERS: dict[str, Any] = {"": bytes, "lz4": lz4.frame.decompress, "zstd": zstd.decompress}
_BLOCK_BYTES = 1_000_000  # of messages that lie outside chunks
_CURE = "`mcap recover` may mend it"


class _DamageError(ValueError):
    pass


class _Block(NamedTuple):
    """A run of records that is read at once."""

    first: int  # ns
    last: int
    start: int  # bytes into the file
    end: int
    ids: Collection[int]  # of its channels; empty if they are not known


class _Fields(io.BytesIO):
    def numbers(self, layout: str) -> tuple[Any, ...]:
        try:
            return struct.unpack("<" + layout, self.read(struct.calcsize("<" + layout)))
        except struct.error:
            raise _DamageError from None

    def sized(self, width: str = "I") -> bytes:
        (size,) = self.numbers(width)
        if size > self.getbuffer().nbytes - self.tell():
            raise _DamageError
        return self.read(size)

    def text(self) -> str:
        return self.sized().decode(errors="replace")


def _records(file: BinaryIO, start: int, end: int) -> Iterator[tuple[int, bytes]]:
    file.seek(start)
    while start < end:
        kind, size = _RECORD.unpack(file.read(_RECORD.size).ljust(_RECORD.size, b"\0"))
        start += _RECORD.size + size
        # Zeros, which a power cut leaves, are a record of no kind.
        if not kind or start > end or (kind == MESSAGE and size < _MESSAGE_HEAD.size):
            raise _DamageError
        yield kind, file.read(size)


def _unchunked(kind: int, body: bytes) -> list[tuple[int, bytes]]:
    """A chunk's records, or any other record as it is."""
    if kind != CHUNK:
        return [(kind, body)]
    fields = _Fields(body)
    (size, checksum), compression = fields.numbers("16xQI"), fields.text()
    if compression not in _UNPACKERS and compression.isalnum():
        raise ValueError(f"its compression must be lz4 or zstd, not {compression[:20]}")
    try:
        data = _UNPACKERS[compression](fields.sized("Q"))
    except (KeyError, RuntimeError, zstd.ZstdError):
        raise _DamageError from None
    is_blanked = not size and fields.read()  # a zeroed head looks like an empty chunk's
    if is_blanked or len(data) != size or checksum not in (0, zlib.crc32(data)):
        raise _DamageError
    return list(_records(io.BytesIO(data), 0, size))


class McapFile:
    def __init__(self, path: Path) -> None:
        self._file = path.open("rb")
        self._schemas: dict[int, tuple[str, str]] = {}
        self._declared: dict[int, tuple[int, str, str]] = {}
        self._totals: dict[int, int] = {}
        self._blocks: list[_Block] = []
        try:
            self._survey(path.name)
        except BaseException:
            self.close()
            raise
        self._blocks.sort(key=lambda block: (block.first, block.start))
        times = [time for block in self._blocks for time in (block.first, block.last)]
        self.span, self.channels = (min(times, default=0), max(times, default=0)), {}
        for key, (schema, topic, encoding) in self._declared.items():
            kind, definition = self._schemas.get(schema, ("", ""))
            self.channels[key] = Channel(
                topic, kind, encoding, definition, self._totals.get(key, 0)
            )

    def _survey(self, name: str) -> None:
        footer = self._file.seek(max(self._file.seek(0, io.SEEK_END) - _FOOTER.size, 0))
        tail = self._file.read()
        if footer < len(MAGIC) or not tail.endswith(MAGIC):
            raise ValueError(f"{name} is cut short; {_CURE}")
        summary, checksum, _ = _FOOTER.unpack(tail)
        try:
            if summary:
                self._read_summary(summary, footer, checksum)
            if not (self._blocks and self._totals and self._schemas and self._declared):
                self._scan(summary or footer)
        except _DamageError:
            raise ValueError(f"{name} is damaged, and has no whole index; {_CURE}") from None

    def _read_summary(self, start: int, footer: int, checksum: int) -> None:
        if start > footer:
            raise _DamageError
        self._file.seek(start)
        data = self._file.read()
        if checksum not in (0, zlib.crc32(data[: -len(MAGIC) - 4])):
            raise _DamageError
        for kind, body in _records(io.BytesIO(data), 0, footer - start):
            fields = _Fields(body)
            if kind == CHUNK_INDEX:
                (first, last, at, size), ids = fields.numbers("4Q"), _table(fields)
                # Zeros at a chunk's end show only in the index that follows it.
                end = at + size + fields.numbers("Q")[0]
                self._blocks.append(_Block(first, last, at, min(end, start), ids))
            elif kind == STATISTICS:
                fields.numbers("42x")
                self._totals = _table(fields)
            else:
                self._declare(kind, body)

    def _declare(self, kind: int, body: bytes) -> None:
        fields = _Fields(body)
        if kind == SCHEMA:
            (key,), name, _ = fields.numbers("H"), fields.text(), fields.text()
            self._schemas[key] = name, fields.text()
        elif kind == CHANNEL:
            key, schema = fields.numbers("HH")
            self._declared[key] = schema, fields.text(), fields.text()

    def _scan(self, end: int) -> None:
        """Makes the index that the file lacks. Where it has totals, they show what damage hid."""
        self._blocks, totals = [], Counter[int]()
        try:
            for start, stop, held in self._runs(end):
                ids, times = zip(*held, strict=True)
                self._blocks.append(_Block(min(times), max(times), start, stop, set(ids)))
                totals.update(ids)
        except _DamageError:
            if not self._totals:
                raise
        self._totals = self._totals or totals

    def _runs(self, end: int) -> Iterator[tuple[int, int, list[Any]]]:
        """Where each begins and ends, and its messages' channels and times.

        A run is given only once the next record is seen to be whole: zeros at its end show there.
        """
        start, at, held = len(MAGIC), len(MAGIC), list[Any]()
        for record in _records(self._file, start, end):
            if held and at - start > _BLOCK_BYTES:
                yield start, at, held
                start, held = at, []
            for kind, body in _unchunked(*record):
                if kind == MESSAGE:
                    held.append(_MESSAGE_HEAD.unpack_from(body))
                else:
                    self._declare(kind, body)
            at = self._file.tell()
        if held:
            yield start, at, held

    def messages(self, ids: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        waiting: list[tuple[int, int, int, int, bytes]] = []  # blocks may overlap in time
        wanted = [b for b in self._blocks if not b.ids or any(key in b.ids for key in ids)]
        for block, until in zip(wanted, [*(b.first for b in wanted[1:]), math.inf], strict=False):
            for order, (key, time, body) in enumerate(self._read(block)):
                if key in ids:
                    heapq.heappush(waiting, (time, block.start, order, key, body))
            while waiting and waiting[0][0] <= until:
                time, _, _, key, body = heapq.heappop(waiting)
                yield key, time, body[_MESSAGE_HEAD.size :]

    def _read(self, block: _Block) -> list[tuple[int, int, bytes]]:
        try:
            found: list[Any] = [
                (*_MESSAGE_HEAD.unpack_from(body), body)
                for record in _records(self._file, block.start, block.end)
                for kind, body in _unchunked(*record)
                if kind == MESSAGE
            ]
        except _DamageError:
            return []
        return found if all(block.first <= time <= block.last for _, time, _ in found) else []

    def close(self) -> None:
        self._file.close()


def _table(fields: _Fields) -> dict[int, int]:
    """A number for each channel."""
    data = fields.sized()
    if len(data) % struct.calcsize("<HQ"):
        raise _DamageError
    return dict(struct.iter_unpack("<HQ", data))
