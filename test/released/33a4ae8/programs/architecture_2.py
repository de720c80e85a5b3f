import math

from polytope_cbf.dynamics._models import MODELS, Model

MODELS["side_loader"] = Model(drive_angle=math.pi / 2)
print([round(v, 3) for v in MODELS["side_loader"].to_body((1.0, 0.0, 0.0))])  # [0.0, 1.0, 0.0]
