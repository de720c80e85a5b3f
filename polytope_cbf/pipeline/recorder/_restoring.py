"""A pipeline from a checkpoint.

It makes only the filter's own classes, with no call of their constructors, and refers only to the
functions that `_checkpoint.py` lists.
"""

import sys
from collections import deque
from enum import Enum
from functools import partial
from pathlib import Path
from types import MethodType, SimpleNamespace
from typing import Any

import shapely

from polytope_cbf._copying import Copyable
from polytope_cbf._jit import Array
from polytope_cbf.pipeline.recorder._checkpoint import (
    CALLABLES,
    MAPPINGS,
    PACKAGE,
    SEQUENCES,
    Checkpoint,
    is_ours,
)


def restored(checkpoint: Checkpoint) -> Any:
    """Its arrays become the new pipeline's own."""
    return _Builder(checkpoint.arrays).value(checkpoint.tree)


def _found(name: str) -> Any:
    """In a module that is loaded already."""
    module, _, path = name.partition(":")
    thing = sys.modules.get(module) if module.startswith(PACKAGE) else None
    for part in path.split("."):
        thing = vars(thing).get(part) if thing is not None else None
    return thing


def _class(name: str, base: type = object) -> Any:
    kind = _found(name)
    if not (isinstance(kind, type) and is_ours(kind) and issubclass(kind, base)):
        raise ValueError(f"{name[:80]} is not one of the filter's classes")
    return kind


class _Builder:
    """Each tag has a method."""

    def __init__(self, arrays: list[Array]) -> None:
        self._arrays, self._made = arrays, dict[int, Any]()

    def value(self, node: Any) -> Any:
        return getattr(self, f"tag_{node[0]}")(*node[1:]) if type(node) is list else node

    def values(self, nodes: list[Any]) -> list[Any]:
        return [self.value(node) for node in nodes]

    def tag_same(self, key: int) -> Any:
        return self._made[key]

    def tag_first(self, nodes: list[Any]) -> Any:
        return self.value(nodes[0])

    def tag_array(self, index: int) -> Array:
        return self._arrays[index]

    def tag_scalar(self, key: int, index: int) -> Any:
        return self._made.setdefault(key, self._arrays[index][0])

    def tag_bytes(self, index: int) -> bytes:
        return self._arrays[index].tobytes()

    def tag_tuple(self, nodes: list[Any]) -> tuple[Any, ...]:
        return tuple(self.values(nodes))

    def tag_named(self, name: str, nodes: list[Any]) -> Any:
        return tuple.__new__(_class(name, tuple), self.values(nodes))

    def tag_enum(self, name: str, value: Any) -> Any:
        return _class(name, Enum)(value)

    def tag_error(self, name: str, text: str) -> Any:
        return Exception.__new__(_class(name, Exception), text)

    def tag_sequence(self, key: int, name: str, longest: int | None, nodes: list[Any]) -> Any:
        items = self.values(nodes)
        self._made[key] = deque(items, longest) if name == "deque" else SEQUENCES[name](items)
        return self._made[key]

    def tag_mapping(self, key: int, name: str, keys: list[Any], nodes: list[Any]) -> Any:
        made = self._made[key] = MAPPINGS[name]()
        for one, value in zip(self.values(keys), self.values(nodes), strict=True):
            made[one] = value
        return made

    def tag_object(self, key: int, name: str, names: list[str], nodes: list[Any]) -> Any:
        made = self._made[key] = object.__new__(_class(name))
        if any(one.startswith("__") for one in names):
            raise ValueError(f"{name[:80]} has a field that no class has")
        state = dict(zip(names, self.values(nodes), strict=True))
        if hasattr(made, "__setstate__") and not isinstance(made, Copyable):
            made.__setstate__(state)
        else:
            for one, value in state.items():
                object.__setattr__(made, one, value)
        return made

    def tag_message(self, names: list[str], nodes: list[Any]) -> Any:
        return SimpleNamespace(**dict(zip(names, self.values(nodes), strict=True)))

    def tag_geometry(self, text: str) -> Any:
        return shapely.from_wkb(text)

    def tag_path(self, text: str) -> Path:
        return Path(text)

    def tag_function(self, name: str) -> Any:
        if name.partition(":")[2] not in CALLABLES or _found(name) is None:
            raise ValueError(f"{name[:80]} is not a function that a state may hold")
        return _found(name)

    def tag_method(self, name: str, owner: Any) -> Any:
        return MethodType(self.tag_function(name), self.value(owner))

    def tag_partial(self, function: Any, nodes: list[Any], named: Any) -> Any:
        return partial(self.value(function), *self.values(nodes), **self.value(named))

    def tag_call(self, function: Any, nodes: list[Any]) -> Any:
        return self.value(function)(*self.values(nodes))
