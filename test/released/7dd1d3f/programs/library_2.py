from types import SimpleNamespace as Fields

from polytope_cbf import Pipeline

pipeline = Pipeline({"robot_radius": 0.3, "observation_sources": ["scan"], "scan.type": "scan"})
forward = Fields(linear=Fields(x=0.5, y=0.0), angular=Fields(z=0.0))
pipeline.on_nominal(forward, now=1.0)
print(pipeline.step(now=1.0).reason)  # odometry: nothing received on odom
