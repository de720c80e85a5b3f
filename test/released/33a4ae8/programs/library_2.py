from polytope_cbf import SafetyFilter
from polytope_cbf.sensing import Body, ScanSource, Transform

laser, base = ScanSource(Body.of(0.3)), Transform.planar(1, 0, 0)
seen = laser.update(
    [2.0, 1.5, 2.0], (-0.01, 0.01), (0.1, 10), base @ Transform(x=0.2), base, stamp=0
)
result = SafetyFilter.from_params({"robot_radius": 0.3}).step(base.pose(), None, (0.5, 0, 0), seen)
print(round(result.clearance, 2))  # 1.39
