"""A safety filter that keeps a robot's exact shape clear of obstacles.

The names here and in `polytope_cbf.sensing` are the public interface. All else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from polytope_cbf._public import *  # noqa: F403


def _load() -> None:
    public = import_module("polytope_cbf._public")
    globals().update({name: getattr(public, name) for name in ("__all__", *public.__all__)})


def __getattr__(name: str) -> Any:
    """The names load on first use: launch files import this package where there is no Numba."""
    if name == "__all__" or not name.startswith("_"):
        _load()
    if name not in globals():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    _load()
    return sorted(globals())
