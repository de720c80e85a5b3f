version: 1
description: The planner takes the sofa round from a start where the paper's controller deadlocks
robot:
  model: sofa
  footprint: [[0, 0], [0, -1], [0.1, -1], [0.1, -0.1], [1, -0.1], [1, 0]]
  max_velocity: [0.3, 0, 0.2]
  margin: 0.015
  alpha: 2
  latency: 0.04
obstacles:
  polygons:
    - [[-2, 0.5], [0, 0.5], [0, 7], [-2, 7]]
    - [[-2, 6], [8, 6], [8, 7], [-2, 7]]
    - [[1, 0.5], [8, 0.5], [8, 5], [1, 5]]
start: [0.06, 4.18, 0.63]
goal: [7, 5.95, -0.7853981634]
controller: {type: planner}
goal_tolerance: 0.2
time_limit: 120
