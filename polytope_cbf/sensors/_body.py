"""The robot as its own sensors see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from polytope_cbf._jit import Array
from polytope_cbf.control._obstacles import NO_PARTS
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.robot._footprint import Footprint

_OWN_PADDING = 0.02  # m


@dataclass(frozen=True, eq=False)
class Body:
    """The robot's outline and the region whose returns are its own, both in the base frame."""

    footprint: Footprint
    mask: Footprint | None = None
    own: Footprint | None = None  # a description's parts, as they were at a reading

    @classmethod
    def of(cls, footprint: Any, mask: Any = None) -> "Body":
        """From outlines as the `footprint` setting takes them; a number is a radius."""
        return cls(_shape(footprint), None if mask is None else _shape(mask))

    @cached_property
    def arrays(self) -> tuple[Array, Array, Array, Array]:
        """The edges and parts of the footprint, and of the mask."""
        return (*self.footprint.packed(), *(NO_PARTS if self.mask is None else self.mask.packed()))

    def own_parts(self, margin: float) -> PartSet:
        """Their padding is less than the margin, so that what the robot stops at stays in sight."""
        if self.own is None:
            return NO_PARTS
        packed = self.own.packed()
        packed.parts["radius"] = min(_OWN_PADDING, 0.5 * margin)
        return packed


def _shape(value: Any) -> Footprint:
    return (
        Footprint.disc(float(value)) if isinstance(value, int | float) else Footprint.polygon(value)
    )
