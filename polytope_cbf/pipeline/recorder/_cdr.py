"""Any object with a ROS message's fields, as that message's bytes. Missing fields are zero."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

_GRID_UPDATE = (
    "std_msgs/Header header\nint32 x\nint32 y\nuint32 width\nuint32 height\nint8[] data",
    "map_msgs/msg/OccupancyGridUpdate",
)
_DTYPES = {"byte": "uint8", "octet": "uint8", "char": "uint8"}
_COMPARED = 2  # levels of fields, which tell the types of a topic apart


@cache
def _store() -> Any:
    store = get_typestore(Stores.ROS2_JAZZY)
    if _GRID_UPDATE[1] not in store.fielddefs:
        store.register(get_types_from_msg(*_GRID_UPDATE))
    return store


def is_known(kind: str) -> bool:
    return kind in _store().fielddefs


@cache
def definition_of(kind: str) -> str:
    """It also has rosbags write the type's serialiser, which takes milliseconds."""
    _store().get_msgdef(kind)
    return str(_store().generate_msgdef(kind, ros_version=2)[0])


def kind_among(kinds: Sequence[str], message: Any) -> str:
    known = list(filter(is_known, kinds))
    if not known:
        raise ValueError(f"the recorder does not know {', '.join(kinds)}")
    return max(known, key=lambda kind: _fit(kind, message, _COMPARED))


def _fit(kind: str, message: Any, levels: int) -> int:
    """The fields that the message has, less those that it lacks."""
    score = 0
    for name, (node, detail) in _store().fielddefs[kind][1]:
        score += 1 if hasattr(message, name) else -1
        if node.name == "NAME" and levels > 1 and hasattr(message, name):
            score += _fit(detail, getattr(message, name), levels - 1)
    return score


def serialised(kind: str, message: Any) -> memoryview:
    return memoryview(_store().serialize_cdr(_completed(kind, message), kind))


def _completed(kind: str, message: Any) -> Any:
    fields = _store().fielddefs[kind][1]
    values = [_field(node, detail, getattr(message, name, None)) for name, (node, detail) in fields]
    return _store().types[kind](*values)


def _field(node: Any, detail: Any, value: Any) -> Any:
    if node.name == "NAME":
        return _completed(detail, value)
    if node.name == "BASE" and detail[0] == "string":
        return (value or "").encode(errors="backslashreplace").decode()
    if node.name == "BASE":
        return 0 if value is None else value
    (inner, what), length = detail
    if inner.name == "NAME" or what[0] == "string":
        return [_field(inner, what, one) for one in (() if value is None else value)]
    dtype = _DTYPES.get(what[0], what[0])
    if value is None:
        return np.zeros(length if node.name == "ARRAY" else 0, dtype)
    if isinstance(value, bytes | bytearray):
        return np.frombuffer(value, dtype)
    return np.ascontiguousarray(value, dtype).reshape(-1)
