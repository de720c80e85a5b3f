"""Square layers of single-precision values, as a window that moves over an endless plane."""

from typing import Any

import numpy as np

from polytope_cbf._jit import Array


class Window:
    """The layers lie in one longer row of memory. Moving them is sliding along it, with no copy."""

    def __init__(self, count: int, side: int) -> None:
        self._shape, self._spare = (count, side, side), side * side  # at each end
        self._size = count * side * side
        self._row = np.zeros(self._size + 2 * self._spare, np.float32)
        self._slide_to(self._spare)

    def __getstate__(self) -> dict[str, Any]:
        return {"layers": self.layers}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The layers must be a view of the row again."""
        count, side, _ = state["layers"].shape
        Window.__init__(self, count, side)
        self.layers[:] = state["layers"]

    def with_new_first_layer(self) -> "Window":
        count, side, _ = self._shape
        grown = Window(count + 1, side)
        grown.layers[1:] = self.layers
        return grown

    def move(self, right: int, up: int) -> None:
        """By columns and rows. What comes into the window is zero."""
        side = self._shape[1]
        if max(abs(right), abs(up)) < side:
            by = up * side + right
            if not 0 <= self._start + by <= 2 * self._spare:
                self._go_back_to_middle()
            self._slide_to(self._start + by)
        self.layers[:, _entering(up)] = 0.0
        self.layers[:, :, _entering(right)] = 0.0

    def _go_back_to_middle(self) -> None:
        row, size = self._row.data, self._size  # a memoryview copies in place, in one pass
        row[self._spare : self._spare + size] = row[self._start : self._start + size]
        self._slide_to(self._spare)

    def _slide_to(self, start: int) -> None:
        self._start = start
        self.layers: Array = self._row[start : start + self._size].reshape(self._shape)


def _entering(shift: int) -> slice:
    return slice(-shift, None) if shift > 0 else slice(0, -shift)
