"""A checkpoint as bytes: the length of a JSON text, that text, and then each array's memory."""

import json
import struct
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from polytope_cbf._jit import Array
from polytope_cbf.pipeline.recorder._checkpoint import Checkpoint, finished

_PIECE = 500_000  # bytes; copying one does not hold up a step
_LENGTH = struct.Struct("<Q")


def pieces_of(checkpoint: Checkpoint, pause: Callable[[], None]) -> Iterator[Array]:
    tree, arrays = finished(checkpoint, pause)
    about = [(_described(one.dtype), one.shape, one.flags.writeable) for one in arrays]
    words = []
    for word in json.JSONEncoder().iterencode({"arrays": about, "state": tree}):
        words.append(word)
        pause()
    text = "".join(words).encode()
    for data in (np.frombuffer(_LENGTH.pack(len(text)) + text, np.uint8), *arrays):
        raw = np.ascontiguousarray(data).reshape(-1).view(np.uint8)
        yield from (raw[start : start + _PIECE] for start in range(0, len(raw), _PIECE))


def unpacked(data: bytes) -> Checkpoint:
    at = _LENGTH.size + _LENGTH.unpack_from(data)[0]
    content, arrays = json.loads(data[_LENGTH.size : at]), []
    for described, shape, writeable in content["arrays"]:
        dtype = _dtype(described)
        size = int(np.prod(shape)) * dtype.itemsize
        # NumPy refuses a type that holds objects here.
        arrays.append(np.frombuffer(bytearray(data[at : at + size]), dtype).reshape(shape))
        arrays[-1].flags.writeable, at = writeable, at + size
    return Checkpoint(content["state"], arrays)


def _described(dtype: np.dtype[Any]) -> Any:
    if dtype.subdtype is not None:
        return [_described(dtype.subdtype[0]), dtype.subdtype[1]]
    if dtype.names is None:
        return dtype.str
    assert dtype.fields is not None
    return {
        "names": dtype.names,
        "formats": [_described(dtype.fields[name][0]) for name in dtype.names],
        "offsets": [dtype.fields[name][1] for name in dtype.names],
        "itemsize": dtype.itemsize,
        "aligned": dtype.isalignedstruct,
        "record": dtype.type is np.record,
    }


def _dtype(described: Any) -> np.dtype[Any]:
    if isinstance(described, list):
        return np.dtype((_dtype(described[0]), tuple(described[1])))
    if isinstance(described, str):
        return np.dtype(described)
    layout = {key: described[key] for key in ("names", "offsets", "itemsize", "aligned")}
    plain = np.dtype(layout | {"formats": list(map(_dtype, described["formats"]))})  # type: ignore[call-overload]
    return np.dtype((np.record, plain)) if described["record"] else plain  # type: ignore[no-any-return]
