"""Where released programs import these two from. New ones use `polytope_cbf`."""

from polytope_cbf.robot._models import MODELS, Model

__all__ = ["MODELS", "Model"]
