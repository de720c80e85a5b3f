"""Numba compilation with a disk cache that cannot go stale and need not be writable."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Vector3 = tuple[float, float, float]
_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "nogil": True}

# A NamedTuple's values, in its order. A call from Python takes these four times as fast as it takes
# the names, so a kernel that runs at every step gives them their names again itself.
Unnamed = tuple[Any, ...]
# For an index in an inner loop: a signed one is checked for being negative at every use.
unsigned: Any = np.uintp
# For a constant in a single-precision loop, which a Python float would turn into a double one.
single: Any = np.float32

KERNELS: list[Any] = []


@cache
def _fingerprint(module_name: str) -> str:
    """A hash of a module and of the package's modules that it imports from."""
    source = Path(str(sys.modules[module_name].__file__)).read_bytes()
    digest = hashlib.sha256(source)
    for name in re.findall(rb"^from (polytope_cbf\S*\._\w+) import", source, re.MULTILINE):
        digest.update(_fingerprint(name.decode()).encode())
    return digest.hexdigest()[:10]


def _compile(function: _Function, **options: Any) -> _Function:
    # Numba keys its cache on one file only, and would miss a change to a callee in another.
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # no writable cache folder
        compiled = numba.njit(**_OPTIONS, **options)(function)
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
