"""A pipeline's state as plain data: nested lists that JSON can hold, and arrays.

Each list begins with a tag. Taking a checkpoint copies only what can change, and `finished` does
the rest later, in the writer's thread.
"""

import hashlib
from collections import Counter, OrderedDict, deque
from collections.abc import Callable
from enum import Enum
from functools import cache, partial
from pathlib import Path, PurePath
from types import FunctionType, MethodType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import shapely

from polytope_cbf._copying import Copyable
from polytope_cbf._jit import Array
from polytope_cbf.geometry._transform import Transform

MAX_OBJECTS, MAX_BYTES = 15_000, 50_000_000  # either takes most of a period to copy
PACKAGE = "polytope_cbf."
_LAYERS = ("geometry", "verifier", "robot", "control", "sensors", "perception", "pipeline")
_MODULES = (*(f"{PACKAGE}{layer}." for layer in _LAYERS), f"{PACKAGE}_errors")
CALLABLES = {  # all that a state may refer to; none of them has an effect outside it
    "Described.at",
    "Osqp",
    "Senses._jump_count",
    "Senses._relate",
    "Senses._timeout",
    "hold",
    "marker_figure",
    "polygon_figure",
}
_PLAIN = frozenset({type(None), bool, int, float, str})
SEQUENCES = {kind.__name__: kind for kind in (list, set, frozenset, deque)}
MAPPINGS = {kind.__name__: kind for kind in (dict, Counter, OrderedDict)}
_CONTAINERS = SEQUENCES | MAPPINGS


class NoCheckpointError(Exception):
    pass


class Checkpoint(NamedTuple):
    tree: Any
    arrays: list[Array]


class _Later(NamedTuple):
    """Values that never change."""

    values: list[Any]


@cache
def code_version() -> str:
    """A checkpoint means something only to the code that took it."""
    root = Path(__file__).parents[2]
    files = [*root.glob("*.py"), *(f for layer in _LAYERS for f in (root / layer).rglob("*.py"))]
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(files)))).hexdigest()[:16]


def checkpoint_of(pipeline: Any) -> Checkpoint:
    """Raises NoCheckpointError for a state that is too large, or holds a user's own classes."""
    flattener = _Flattener([], lazy=True)
    return Checkpoint(flattener.node(pipeline), flattener.arrays)


def finished(checkpoint: Checkpoint, pause: Callable[[], None]) -> Checkpoint:
    """With nothing left for later. `pause` is called often."""
    flattener = _Flattener(list(checkpoint.arrays), lazy=False, pause=pause)

    def finish(node: Any) -> Any:
        pause()
        if type(node) is _Later:
            return flattener.nodes(node.values)
        return list(map(finish, node)) if type(node) is list else node

    return Checkpoint(finish(checkpoint.tree), flattener.arrays)


def _name_of(thing: Any) -> str:
    return f"{thing.__module__}:{thing.__qualname__}"


def is_ours(kind: type) -> bool:
    return kind.__module__.startswith(_MODULES) and ".recorder." not in kind.__module__


class _Flattener:
    def __init__(
        self, arrays: list[Array], lazy: bool, pause: Callable[[], None] = lambda: None
    ) -> None:
        self.arrays, self._lazy, self._pause = arrays, lazy, pause
        self._keys: dict[Any, tuple[int, Any]] = {}  # each with its value, which keeps its id taken
        self._objects = self._bytes = 0

    def nodes(self, values: Any) -> Any:
        kinds = set(map(type, values))
        if kinds <= _PLAIN:
            return list(values)
        if self._lazy and kinds == {Transform}:  # TF's history, which is long
            return _Later(list(values))
        return [value if type(value) in _PLAIN else self.node(value) for value in values]

    def node(self, value: Any) -> list[Any]:
        kind = type(value)
        self._pause()
        self._objects += 1
        if self._lazy and (self._objects > MAX_OBJECTS or self._bytes > MAX_BYTES):
            raise NoCheckpointError("the filter's state is too large to copy between two steps")
        if kind is tuple:
            return ["tuple", self.nodes(value)]
        if id(value) in self._keys:
            return ["same", self._keys[id(value)][0]]
        if isinstance(value, np.ndarray):
            return ["array", self._index_of(value)]
        if _CONTAINERS.get(kind.__name__) is kind:
            return self._container(value)
        if isinstance(value, Enum) and is_ours(kind):
            return ["enum", _name_of(kind), value.value]
        if isinstance(value, tuple) and is_ours(kind):
            return ["named", _name_of(kind), self.nodes(value)]
        return self._object(value) if is_ours(kind) else self._other(value)

    def _key_for(self, value: Any) -> int:
        key = len(self._keys) if self._lazy else -1 - len(self._keys)  # the passes share none
        self._keys[id(value)] = key, value
        return key

    def _index_of(self, array: Array) -> int:
        """Two views of the same memory are stored once."""
        if array.dtype.hasobject:
            raise NoCheckpointError("the filter's state holds an array of objects")
        view = array.__array_interface__["data"], array.shape, array.strides, array.dtype
        if view not in self._keys:
            self._keys[view] = len(self.arrays), array
            changes = self._lazy and array.flags.writeable
            self.arrays.append(array.copy() if changes else array)
            self._bytes += array.nbytes * changes
        return self._keys[view][0]

    def _container(self, value: Any) -> list[Any]:
        key, name = self._key_for(value), type(value).__name__
        if name in MAPPINGS:
            return ["mapping", key, name, self.nodes(value.keys()), self.nodes(value.values())]
        return ["sequence", key, name, getattr(value, "maxlen", None), self.nodes(value)]

    def _object(self, value: Any) -> list[Any]:
        kind = type(value)
        if isinstance(value, Exception):
            return ["error", _name_of(kind), str(value)]
        if "__reduce__" in vars(kind):
            return self._call(value)
        key = self._key_for(value)
        if isinstance(value, Copyable):
            state = value._state()
        elif any("__getstate__" in vars(base) for base in kind.__mro__[:-1]):
            state = value.__getstate__()
        elif hasattr(value, "__dict__"):
            state = vars(value)
        else:
            state = {n: getattr(value, n) for n in kind.__slots__ if hasattr(value, n)}
        return ["object", key, _name_of(kind), list(state), self.nodes(state.values())]

    def _call(self, value: Any) -> list[Any]:
        function, arguments = value.__reduce__()
        return ["call", self.node(function), self.nodes(arguments)]

    def _other(self, value: Any) -> list[Any]:
        if isinstance(value, np.generic):
            return ["scalar", self._key_for(value), self._index_of(np.array([value], value.dtype))]
        if isinstance(value, partial):
            named = self.node(dict(value.keywords))
            return ["partial", self.node(value.func), self.nodes(value.args), named]
        if isinstance(value, MethodType) and value.__qualname__ in CALLABLES:
            return ["method", _name_of(value), self.node(value.__self__)]
        if isinstance(value, FunctionType | type) and value.__qualname__ in CALLABLES:
            return ["function", _name_of(value)]
        if isinstance(value, shapely.Geometry):
            return ["geometry", value.wkb_hex]
        if isinstance(value, PurePath):
            return ["path", str(value)]
        if isinstance(value, bytes):
            return ["bytes", self._index_of(np.frombuffer(value, np.uint8))]
        if type(value).__name__ == "Held":
            return self._call(value)
        return self._message(value)

    def _message(self, value: Any) -> list[Any]:
        """rclpy's, rosbags' or a plain namespace."""
        if hasattr(type(value), "get_fields_and_field_types"):
            names = list(value.get_fields_and_field_types())
        elif hasattr(value, "__msgtype__") or type(value) is SimpleNamespace:
            names = [name for name in vars(value) if not name.startswith("_")]
        elif hasattr(value, "typecode"):  # as rclpy has a list of numbers
            return ["array", self._index_of(np.asarray(value))]
        else:
            raise NoCheckpointError(f"the filter's state holds a {type(value).__qualname__}")
        if self._lazy:
            return ["first", _Later([value])]
        return ["message", names, self.nodes([getattr(value, name) for name in names])]
