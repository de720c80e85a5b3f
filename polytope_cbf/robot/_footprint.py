"""The robot's shape."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from polytope_cbf._errors import GeometryError
from polytope_cbf._jit import Array
from polytope_cbf.geometry._levels import EVERY_LEVEL, Scale
from polytope_cbf.geometry._outline import parse_points, simple_outline
from polytope_cbf.geometry._packing import pack_outlines
from polytope_cbf.geometry._parts import PartSet
from polytope_cbf.geometry._split import convex_parts

MAX_VERTICES = 256
MAX_REACH = 50.0  # m
_SUNKEN = 0.05  # m; a rough collision shape may reach this far into the floor


def rotation(angle: float) -> Array:
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def place(points: Array, pose: Sequence[float] | Array) -> Array:
    """Points of a body that stands at (x, y, yaw), in the frame of that pose."""
    return points @ rotation(pose[2]).T + (pose[0], pose[1])


class Stature(NamedTuple):
    """How a described robot's height is divided. It stays the same as its links move."""

    scale: Scale  # from the floor to past the highest that any link can reach
    storeys: tuple[int, ...]  # the runs of levels that seen space is kept for, upward
    margin: float  # m over and under each part

    def floor(self, spans: Array) -> float:
        """Its height for parts of these spans. Legs show it to be lower than the trunk did."""
        lowest = float(spans.min())
        return lowest if lowest < self.scale.bottom - _SUNKEN else self.scale.bottom


class Heights(NamedTuple):
    spans: Array  # each part's lowest and highest, in metres over the base's plane
    stature: Stature
    at: Callable[[float], "Footprint"]  # the links at a stamp; it may raise TransformError


@dataclass(frozen=True, eq=False)
class Footprint:
    """An outline grown by `radius`, in metres in the body frame. A round robot is one point.

    With `heights` each part is a prism, the parts may overlap, and the outline is their hull.
    """

    outline: Array
    parts: tuple[Array, ...]
    radius: float = 0.0
    heights: Heights | None = None

    @classmethod
    def polygon(cls, value: Any) -> "Footprint":
        points = parse_points(value)
        if len(points) > MAX_VERTICES:
            raise GeometryError(f"has {len(points)} points; the limit is {MAX_VERTICES}")
        if np.abs(points).max() > MAX_REACH:
            raise GeometryError(f"reaches past {MAX_REACH:g} m from the origin; is it in metres?")
        outline = simple_outline(points)
        return cls(outline, convex_parts(outline))

    @classmethod
    def disc(cls, radius: float) -> "Footprint":
        return cls(np.zeros((1, 2)), (np.zeros((1, 2)),), radius)

    @property
    def reach(self) -> float:
        """The distance from the origin to the farthest point."""
        return float(np.hypot(*self.outline.T).max()) + self.radius

    def packed(self, turned_by: float = 0.0) -> PartSet:
        """The kernels' tables, in a frame that is turned from the body frame by an angle."""
        body = pack_outlines([part @ rotation(turned_by) for part in self.parts])
        body.parts["radius"] = self.radius
        body.parts["bound"] += self.radius
        if self.heights is not None:
            body.parts["levels"] = self.levels
            body.parts["low"], body.parts["high"] = self.heights.spans.T
        return body

    @cached_property
    def levels(self) -> list[int]:
        """For each part, the levels at which an obstacle constrains it."""
        if self.heights is None:
            return [EVERY_LEVEL] * len(self.parts)
        scale, _, margin = self.heights.stature
        spans = self.heights.spans.tolist()
        return [scale.between(low - margin, high + margin) for low, high in spans]

    def drawn(self) -> Array:
        return drawn_outline(self.outline, self.radius)


def drawn_outline(vertices: Array, radius: float) -> Array:
    """A ring to draw for a polygon or a disc."""
    if len(vertices) > 1 or radius == 0.0:
        return vertices
    angles = np.linspace(0.0, 2.0 * np.pi, 24, endpoint=False)
    return vertices + radius * np.column_stack([np.cos(angles), np.sin(angles)])
