"""A value that is converted for the kernels once, and not at each call.

Numba takes a third of a microsecond for each field of an argument, and four times that for a
record. For a step's tables, that is more than the work.
"""

from typing import Any, Generic, TypeVar

from numba.core.types.containers import StructRef
from numba.experimental import structref

from polytope_cbf._jit import kernel

_Value = TypeVar("_Value")


@structref.register
class _HeldType(StructRef):
    """What Numba knows a Held by."""


class Held(structref.StructRefProxy, Generic[_Value]):
    """A kernel reads `value`. It shares its tables and records with the original."""

    value: _Value

    def __reduce__(self) -> tuple[Any, ...]:
        return hold, (self.value,)


structref.define_proxy(Held, _HeldType, ["value"])


@kernel
def _wrapped(value: Any) -> Any:
    return Held(value)


def hold(value: _Value) -> Held[_Value]:
    held: Held[_Value] = _wrapped(value)
    held.value = value  # for Python, and to keep its records alive
    return held
