"""About how much memory a recorded call takes. The count must be quick."""

from typing import Any

_CALL_BYTES, _ITEM_BYTES = 2000, 150  # about what Python needs for a message, and for a point


def size_of_call(arguments: dict[str, Any]) -> int:
    """In bytes."""
    return _CALL_BYTES + _size_of(arguments.get("message", arguments.get("text")))


def _size_of(message: Any) -> int:
    try:
        if isinstance(message, str):
            return len(message)
        while hasattr(message, "polygon"):
            message = message.polygon
        size = _ITEM_BYTES * len(getattr(message, "points", ()))
        size += _CALL_BYTES * len(getattr(message, "transforms", ()))
        for name in ("data", "ranges", "intensities", "markers"):
            size += _bytes_in(getattr(message, name, ()))
        return size
    except Exception:  # it is no message, and the pipeline has said so
        return 0


def _bytes_in(items: Any) -> int:
    if hasattr(items, "nbytes") or isinstance(items, bool):
        return int(getattr(items, "nbytes", 0))
    if not isinstance(items, list | tuple):
        return memoryview(items).nbytes
    if items and hasattr(items[0], "points"):
        return sum(_CALL_BYTES + _ITEM_BYTES * len(marker.points) for marker in items)
    return 32 * len(items)  # a pointer and a float
