from polytope_cbf import Obstacles, SafetyFilter

safety = SafetyFilter.from_params(
    {"footprint": [[0.5, 0.3], [-0.5, 0.3], [-0.5, -0.3], [0.5, -0.3]]}
)
wall = Obstacles(polygons=[[(0.7, -2), (0.8, -2), (0.8, 2), (0.7, 2)]])
result = safety.step(pose=(0, 0, 0), velocity=(0.4, 0, 0), nominal=(0.5, 0, 0), obstacles=wall)
print(result.status, round(result.command[0], 2), round(result.clearance, 2))  # filtered 0.38 0.2
print(result.pairs[0].obstacle_lambda.round(2).tolist())  # [0.0, 0.0, 0.0, 0.4]
