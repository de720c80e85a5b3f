version: 1
description: The paper's L-shaped sofa goes round a corridor's corner to its goal
robot:
  model: sofa
  footprint: [[0, 0], [0, -1], [0.1, -1], [0.1, -0.1], [1, -0.1], [1, 0]]
  max_velocity: [0.3, 0, 0.2]
  margin: 0.015
  alpha: 2
  latency: 0.04
  clf_rate: 1  # the paper's 0.1 takes half a minute over the last two metres
obstacles:
  polygons:
    - [[-2, 0.5], [0, 0.5], [0, 7], [-2, 7]]
    - [[-2, 6], [8, 6], [8, 7], [-2, 7]]
    - [[1, 0.5], [8, 0.5], [8, 5], [1, 5]]
start: [0.05, 1.5, 0.7853981634]
goal: [4.5, 5.88, -0.7853981634]
controller: {type: clf}
goal_tolerance: 0.1
time_limit: 45
