"""Pickling and deep copies of objects whose state the kernels write in place."""

import io
import pickle
from typing import Any

import numpy as np


class Copyable:
    """NumPy unpickles a record as a lone value, and drops writes to that. So each is made a row."""

    def _state(self) -> dict[str, Any]:
        return vars(self)

    def __getstate__(self) -> bytes:
        file = io.BytesIO()
        _Pickler(file).dump(self._state())
        return file.getvalue()

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.void):
            return _first_row, (np.array([value], value.dtype),)
        return NotImplemented


def _first_row(rows: Any) -> Any:
    return rows[0]
