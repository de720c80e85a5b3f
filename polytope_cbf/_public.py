"""The names that `polytope_cbf` exports."""

from polytope_cbf._errors import GeometryError, InputError, ModelError, SettingsError
from polytope_cbf.control._obstacles import Obstacles
from polytope_cbf.control._result import Result, Status
from polytope_cbf.control.barrier._dual_distance import distance
from polytope_cbf.control.fleet._filter import FleetFilter
from polytope_cbf.control.general._filter import SystemFilter
from polytope_cbf.control.planar._filter import SafetyFilter
from polytope_cbf.geometry._polytope import Polytope
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.robot._models import Model, register_model
from polytope_cbf.robot._rigid import rigid_body
from polytope_cbf.robot._system import Shape, System, input_box

__all__ = [
    "FleetFilter",
    "GeometryError",
    "InputError",
    "Model",
    "ModelError",
    "Obstacles",
    "Pipeline",
    "Polytope",
    "Result",
    "SafetyFilter",
    "SettingsError",
    "Shape",
    "Status",
    "System",
    "SystemFilter",
    "distance",
    "input_box",
    "register_model",
    "rigid_body",
]
