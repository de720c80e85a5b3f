import math

from polytope_cbf import Model, Obstacles, SafetyFilter, register_model

register_model("side_loader", Model(drive_angle=math.pi / 2))
safety = SafetyFilter.from_params({"robot_radius": 0.3, "model": "side_loader"})
print(round(safety.step((0, 0, 0), None, (0, 1, 0), Obstacles()).command[1], 2))  # 0.02
