"""Numba compilation with a disk cache that cannot go stale and need not be writable."""

from collections.abc import Callable
from numbers import Real
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from polytope_cbf._fingerprint import fingerprint
from polytope_cbf._kernel_cache import KernelCache

Array = NDArray[Any]
Vector3 = tuple[float, float, float]
_Function = TypeVar("_Function", bound=Callable[..., Any])
_Value = TypeVar("_Value")
_OPTIONS = {"error_model": "numpy", "nogil": True}

# A NamedTuple's values, in its order. Python makes these faster, and a kernel names them for free.
Unnamed = tuple[Any, ...]
# For an index in an inner loop: a signed one is checked for being negative at every use.
unsigned: Any = np.uintp
# For a constant in a single-precision loop, which a Python float would turn into a double one.
single: Any = np.float32

KERNELS: list[Any] = []


def _compile(function: _Function, **options: Any) -> _Function:
    name, version = f"{function.__module__}.{function.__name__}", fingerprint(function.__module__)
    # A caller is linked to its callee by name, and must never meet an older one.
    function.__qualname__ += f"_{version}"
    compiled = numba.njit(**_OPTIONS, **options)(function)
    if not numba.config.DISABLE_JIT:
        compiled._cache = KernelCache(name, version)
    KERNELS.append(compiled)
    return cast(_Function, compiled)


def kernel(function: _Function) -> _Function:
    """Compile on first use. The result can be called from Python and from other kernels."""
    return _compile(function)


def entry(function: _Function) -> _Function:
    """A kernel that allocates nothing. Without reference counts, arrays cost nothing to pass."""
    return _compile(function, _nrt=False)


def helper(function: _Function) -> _Function:
    """The same, for a kernel that only other kernels call."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def allocating(function: _Function) -> _Function:
    """A helper that makes arrays or lists."""
    return _compile(function, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def inlined(function: _Function) -> _Function:
    """A helper in an inner loop."""
    return _compile(
        function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True
    )


def view(function: _Function) -> _Function:
    """A helper that returns rows of a table that it was given.

    It is pasted into its caller, so that the rows' references are counted only if the caller's are.
    """
    return _compile(function, inline="always")


def float_array(values: Any) -> Array:
    """A fresh, writable, C-ordered copy: any other array type would compile a new kernel."""
    return np.array(values, dtype=np.float64, order="C")


def with_floats(value: _Value) -> _Value:
    """A number, or nested tuples, with each number a float: an int would compile a new kernel."""
    if isinstance(value, tuple):
        return cast(_Value, tuple.__new__(type(value), map(with_floats, value)))
    if type(value) in (float, bool, np.ndarray) or not isinstance(value, Real):
        return value
    return cast(_Value, float(value))
