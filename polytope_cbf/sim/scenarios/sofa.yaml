version: 1
description: The paper's own set-up. Its controller only creeps up to the goal, so the run ends past the corner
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
start: [0.05, 1.5, 0.7853981634]
goal: [7, 5.95, -0.7853981634]
controller: {type: clf}
# The CLF slows as it nears the goal, so the run ends well past the corner.
goal_tolerance: 2.5
time_limit: 35
