/**:
  ros__parameters:
    footprint: "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]"
    max_velocity: [0.5, 0.0, 1.0]
    max_accel: [1.0, 0.0, 2.0]
    observation_sources: [scan]
    scan: {type: scan, topic: scan}
