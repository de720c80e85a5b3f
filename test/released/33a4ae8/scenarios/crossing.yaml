version: 1
description: Four robots of mixed shapes swap places
coordination: decentralised
robot: {max_velocity: [0.5, 0.5, 1.2], rate: 20, obstacle_accel: 2.5}
robots:
  - robot: {model: diff_drive, footprint: [[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]}
    start: [2.2, 0, 3.142]
    goal: [-2.2, 0]
  - robot: {model: omni, footprint: [[0.3, 0.25], [-0.25, 0.25], [-0.25, -0.25], [0, -0.25], [0, 0], [0.3, 0]]}
    start: [0, 2.2, -1.571]
    goal: [0, -2.2]
  - robot: {model: diff_drive, robot_radius: 0.22}
    start: [-2.2, 0, 0.000]
    goal: [2.2, 0]
  - robot: {model: omni, footprint: [[0.35, 0], [-0.2, 0.25], [-0.2, -0.25]]}
    start: [0, -2.2, 1.571]
    goal: [0, 2.2]
time_limit: 90
