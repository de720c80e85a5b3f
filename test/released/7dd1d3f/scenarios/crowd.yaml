version: 1
description: A base crosses three streams of people, of whom its laser sees only the legs
robot:
  footprint: [[0.254, 0.215], [-0.254, 0.215], [-0.254, -0.215], [0.254, -0.215]]
  max_velocity: [1.0, 0, 1.5]
  max_accel: [2.0, 0, 4.0]
  latency: 0.06
laser: {noise: 0.01, rate: 10, field_of_view: 6.2832}
walkers:
  - [2.6, -3.4, 0, 1.2]
  - [3.2, -4.0, 0, 1.2]
  - [3.8, 4.4, 0, -1.0]
  - [6.4, 7.9, 0, -1.1]
  - [7.0, -9.4, 0, 1.2]
  - [7.6, -11.0, 0, 1.3]
  - [10.2, 12.5, 0, -1.0]
  - [10.8, -15.5, 0, 1.2]
  - [16.0, 2.0, -1.0, 0]
  - [-1.0, -1.9, 1.2, 0]
start: [0, 0, 0]
goal: [13, 0]
time_limit: 40
