"""Where released programs import these from. New ones use `polytope_cbf.sensing`."""

from polytope_cbf.geometry._transform import IDENTITY, Transform, TransformError

__all__ = ["IDENTITY", "Transform", "TransformError"]
