# The rover of gazebo/rover.urdf: a differential drive with wheel odometry and a noisy laser.
/**:
  ros__parameters:
    model: diff_drive
    footprint: "[[0.25, 0.2], [-0.35, 0.2], [-0.35, -0.2], [0.25, -0.2]]"
    max_velocity: [0.5, 0.0, 1.0]
    max_accel: [0.8, 0.0, 1.6]        # a little under what the drive plugin allows
    latency: 0.1
    margin: 0.05
    enable_stamped_cmd_vel: false     # as the bridge is set up
    observation_sources: [scan]
    scan:
      type: scan
      topic: scan
      mount_pose: [0.15, 0.0, 0.25, 0.0, 0.0, 0.0]   # the URDF's, for an install with no tf2_msgs
