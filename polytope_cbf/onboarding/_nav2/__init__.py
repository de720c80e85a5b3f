"""This node's parameters, from a Nav2 file. What bears on safety is carried over or listed."""

from polytope_cbf.onboarding._nav2._derive import Derived, derive
from polytope_cbf.onboarding._nav2._text import convert

__all__ = ["Derived", "convert", "derive"]
