"""The shapes that stand, by namespace and id. Times are in seconds."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from polytope_cbf._errors import InputError
from polytope_cbf.control._obstacles import MAX_POINTS, MAX_VERTICES
from polytope_cbf.control._result import Fault, Status
from polytope_cbf.sensors.shapes._figure import Figure
from polytope_cbf.sensors.shapes._layout import Layout
from polytope_cbf.sensors.shapes._shape import Key, Shape

MAX_SHAPES = 50_000
_SURPLUS: Key = ("\0", 0)  # stands for all the shapes that there was no room for


class Snapshot(NamedTuple):
    layout: Layout
    fault: Fault | None


class ShapeStore:
    """One key holds several shapes if one message gave it to each of them."""

    def __init__(self) -> None:
        self.waiting: dict[Shape, None] = {}  # for a transform, in their order
        self._spaces: dict[str, dict[int, list[Shape]]] = {}
        self._count = self._vertices = self._discs = 0
        self._next_expiry = math.inf
        self._snapshot: Snapshot | None = None

    def __iter__(self) -> Iterator[Shape]:
        return (one for space in self._spaces.values() for key in space.values() for one in key)

    def at(self, key: Key) -> list[Shape]:
        return self._spaces.get(key[0], {}).get(key[1], [])

    def add(self, shape: Shape) -> bool:
        """Beside any others of its key. If there is no room, a fault lasts as it would have."""
        fits = self._count < MAX_SHAPES
        if not fits:
            expires = max(one.expires for one in (shape, *self.at(_SURPLUS)))
            self.delete(_SURPLUS)
            shape = Shape(_SURPLUS, shape.name, expires)
            shape.fault = Status.INVALID_INPUT, f"the limit is {MAX_SHAPES} shapes in a source"
        self._spaces.setdefault(shape.key[0], {}).setdefault(shape.key[1], []).append(shape)
        self._count += 1
        self.expire_at(shape, shape.expires)
        if shape.draw is not None:
            self.waiting[shape] = None
        self._snapshot = None
        return fits

    def expire_at(self, shape: Shape, time: float) -> None:
        shape.expires, self._next_expiry = time, min(self._next_expiry, time)

    def settle(self, shape: Shape, outcome: Figure | Fault, final: bool) -> None:
        """Give it a figure or a fault. Unless that is `final`, it goes on waiting."""
        figure, fault = (outcome, None) if isinstance(outcome, Figure) else (None, outcome)
        if figure is not None or fault != shape.fault:
            self._release(shape)
            self._take_room(figure)
            shape.figure, shape.fault = figure, fault
        if final:
            shape.draw = None
            self.waiting.pop(shape, None)

    def delete(self, key: Key) -> None:
        space = self._spaces.get(key[0], {})
        for shape in space.pop(key[1], ()):
            self._forget(shape)
        if not space:
            self._spaces.pop(key[0], None)

    def delete_all(self, namespace: str = "") -> None:
        """As in RViz, a namespace limits it to the shapes in that one."""
        for name in [namespace] if namespace else list(self._spaces):
            for shapes in self._spaces.pop(name, {}).values():
                for shape in shapes:
                    self._forget(shape)

    def remove(self, shapes: set[Shape]) -> None:
        for key in {shape.key for shape in shapes}:
            together = self.at(key)
            if kept := [one for one in together if one not in shapes]:
                for one in shapes.intersection(together):
                    self._forget(one)
                together[:] = kept
            else:
                self.delete(key)

    def snapshot(self, now: float) -> Snapshot:
        if now > self._next_expiry:
            self.remove({shape for shape in self if now > shape.expires})
            self._next_expiry = min((shape.expires for shape in self), default=math.inf)
        if self._snapshot is None:
            shapes = list(self)
            self._snapshot = Snapshot(Layout(shapes), _first_fault(shapes))
        return self._snapshot

    def _take_room(self, figure: Figure | None) -> None:
        if figure is None:
            return
        vertices, discs = self._vertices + _size(figure), self._discs + len(figure.discs)
        if vertices > MAX_VERTICES or discs > MAX_POINTS:
            raise InputError(
                f"the limits for a source are {MAX_VERTICES} vertices and {MAX_POINTS} points"
            )
        self._vertices, self._discs = vertices, discs

    def _release(self, shape: Shape) -> None:
        if shape.figure is not None:
            self._vertices -= _size(shape.figure)
            self._discs -= len(shape.figure.discs)
        shape.figure = self._snapshot = None

    def _forget(self, shape: Shape) -> None:
        self._release(shape)
        self.waiting.pop(shape, None)
        self._count -= 1


def _size(figure: Figure) -> int:
    return figure.sent or len(figure.parts.vertices)


def _first_fault(shapes: list[Shape]) -> Fault | None:
    faults = [(shape.name, shape.fault) for shape in shapes if shape.fault is not None]
    if not faults:
        return None
    name, (status, why) = faults[0]
    others = f"; {len(faults) - 1} more cannot be used either" if len(faults) > 1 else ""
    return status, f"{name}: {why}{others}"
