"""A safety filter that keeps a robot's exact shape clear of obstacles.

The names here and in `polytope_cbf.sensing` are the public interface. All else is private.
"""

from polytope_cbf._errors import GeometryError, InputError, ModelError, SettingsError
from polytope_cbf.geometry._obstacles import Obstacles
from polytope_cbf.geometry._polytope import Polytope
from polytope_cbf.safety._filter import SafetyFilter
from polytope_cbf.safety._result import Result, Status

__all__ = [
    "GeometryError",
    "InputError",
    "ModelError",
    "Obstacles",
    "Polytope",
    "Result",
    "SafetyFilter",
    "SettingsError",
    "Status",
]
