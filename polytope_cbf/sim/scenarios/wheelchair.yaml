version: 1
description: By one depth camera, a wheelchair climbs a 1:12 ramp and stops at the top of a staircase
robot:
  footprint: [[0.55, 0.33], [-0.55, 0.33], [-0.55, -0.33], [0.55, -0.33]]
  max_velocity: [1, 0, 1]
cloud:  # 87° × 58°, 0.9 m up, looking 25° down; in truth it looks 1° lower
  pose: [0, 0, 0.9, 0, 0.436, 0]
  mount_error: [0, 0.017, 0]
  across: 1.518
  upward: 1.012
  columns: 120
  rows: 80
  range: 6
  noise: 0.002
  noise_share: 0.003
ground:
  - ramp: {at: [1.5, 0, 0], length: 5.4, rise: 0.45, width: 1.8, landing: 0}
  - step: {at: [6.9, 0, 0], rise: 0.45, length: 2.1, width: 3}  # a terrace with no railing
  # three steps down from its far side; each entry adds to the height of the others
  - step: {at: [9, 0, 0], rise: 0.45, length: 0.6, width: 3}
  - stairs: {at: [9, 0, 0], rise: -0.15, count: 2, tread: 0.3, width: 3, landing: 0.3}
start: [0, 0, 0]
commands:  # seconds, vx, vy, ω
  - [14, 0.8, 0, 0]  # straight on, as if there were no stairs
  - [2, -0.1, 0, 0]
goal: [8.1, 0]
goal_tolerance: 0.3
