robot:
  footprint: [[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]
  max_velocity: [1, 0, 1.5]
obstacles:
  circles: [[2, 0.1, 0.2]]
  polygons: [[[3, 0.5], [4, 0.5], [4, 1.5]]]
start: [0, 0, 0]
goal: [5, 0]
