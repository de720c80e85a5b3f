version: 1
description: A long box turns through a window that its bounding sphere cannot enter
dimension: 3
robot:
  parts:
    - box: [[-1, -0.2, -0.15], [1, 0.2, 0.15]]
  max_twist: [0.5, 0.5, 0.5, 0.3, 0.3, 0.3]
  margin: 0.02
  rate: 25
obstacles:  # a wall with a window 0.8 m wide and 0.6 m high
  - box: [[0, 0.4, -1.2], [0.1, 1.8, 1.2]]
  - box: [[0, -1.8, -1.2], [0.1, -0.4, 1.2]]
  - box: [[0, -0.4, 0.3], [0.1, 0.4, 1.2]]
  - box: [[0, -0.4, -1.2], [0.1, 0.4, -0.3]]
start: [-1.6, -0.6, 0.1, 0.5, 0.2, 1.4]  # x, y, z, roll, pitch, yaw
path: [[-1.15, -0.55, 0, 0.4, 0, 0.5]]  # aim the nose at the window
goal: [2, 0.3, 0, 0, 0, 0]
time_limit: 40
