"""Numba compilation with a disk cache that cannot go stale and need not be writable."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from polytope_cbf._kernel_cache import KernelCache

Array = NDArray[Any]
Vector3 = tuple[float, float, float]
_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "nogil": True}

# A NamedTuple's values, in its order. Python makes these faster, and a kernel names them for free.
Unnamed = tuple[Any, ...]
# For an index in an inner loop: a signed one is checked for being negative at every use.
unsigned: Any = np.uintp
# For a constant in a single-precision loop, which a Python float would turn into a double one.
single: Any = np.float32

KERNELS: list[Any] = []
CHECK_TYPES = False


@cache
def _fingerprint(module_name: str) -> str:
    """A hash of a module and of the package's modules that it imports from."""
    source = Path(str(sys.modules[module_name].__file__)).read_bytes()
    digest = hashlib.sha256(source)
    for name in re.findall(rb"^from (polytope_cbf\S*\._\w+) import", source, re.MULTILINE):
        digest.update(_fingerprint(name.decode()).encode())
    return digest.hexdigest()[:10]


def _compile(function: _Function, **options: Any) -> _Function:
    name, version = f"{function.__module__}.{function.__name__}", _fingerprint(function.__module__)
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


def direct(compiled: _Function) -> _Function:
    """For a kernel that Python calls at every step. Each number that it is given becomes a float.

    Numba takes longer to work out the arguments' types than most kernels take to run, so the first
    call's stand for all. The tests set `CHECK_TYPES`, and so hold every caller to that.
    """
    dispatcher: Any = compiled
    native: Any = None

    def call(*arguments: Any) -> Any:
        nonlocal native
        if native is not None and not CHECK_TYPES:
            return native(*arguments)
        result = dispatcher(*_with_floats(arguments))
        if len(dispatcher.signatures) > 1:
            raise TypeError(f"{dispatcher.__name__} got two sets of types: {dispatcher.signatures}")
        native = dispatcher.get_overload(dispatcher.signatures[0])
        return result

    return cast(_Function, call)


def _with_floats(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_with_floats, value))
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return float(value) if is_number else value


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
