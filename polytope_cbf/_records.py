"""Records with named fields that Python and the kernels both read and write in place.

A value that never changes is a NamedTuple. One that does, or that is a row of a table, is declared
as a `Record` class and lives in a NumPy structured array, which Numba compiles to a C struct.
"""

from functools import cache
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numpy as np

from polytope_cbf._jit import Array

_Record = TypeVar("_Record")
Single = Annotated[float, "single precision"]
Small = Annotated[int, "32 bits"]
_SCALARS: dict[Any, Any] = {float: np.float64, int: np.int64, bool: np.bool_}
_SCALARS |= {Single: np.float32, Small: np.int32}


class Record:
    """A field is a float, Single, int, Small or bool, or a NamedTuple or Record of those."""


def _layout(kind: Any) -> np.dtype[Any]:
    if kind in _SCALARS:
        return np.dtype(_SCALARS[kind])
    fields = get_type_hints(kind, include_extras=True)
    return np.dtype([(name, _layout(field)) for name, field in fields.items()], align=True)


@cache
def dtype_of(kind: Any) -> np.dtype[Any]:
    return np.dtype((np.record, _layout(kind)))


def table(kind: type, length: int) -> Array:
    """Rows of zeros. `rows[k].name` is one field, and `rows["name"]` its column."""
    return np.zeros(length, dtype_of(kind))


def record(kind: type[_Record], **values: Any) -> _Record:
    """One record, zero but for `values`."""
    rows = table(kind, 1)
    for name, value in values.items():
        rows[name][0] = value
    return cast(_Record, rows[0])


def stacked(first: Array, second: Array) -> Array:
    """One table after another. `np.concatenate` would work out a new type for the records."""
    both = np.empty((len(first) + len(second), *first.shape[1:]), first.dtype)
    both[: len(first)], both[len(first) :] = first, second
    return both
