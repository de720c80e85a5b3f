version: 1
description: A 0.6 m wide base finds a 0.72 m door with a noisy laser alone
robot:
  footprint: [[0.5, 0.3], [-0.5, 0.3], [-0.5, -0.3], [0.5, -0.3]]
  max_velocity: [0.6, 0, 1.5]
  margin: 0.02
obstacles:
  polygons:
    - [[0, 0.36], [0.1, 0.36], [0.1, 2], [0, 2]]
    - [[0, -2], [0.1, -2], [0.1, -0.36], [0, -0.36]]
laser: {noise: 0.005, pose: [0.4, 0, 0]}
start: [-2, 0.3, 0.2]
goal: [2, 0]
time_limit: 30
