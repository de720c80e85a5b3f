# The sofa of gazebo/sofa.sdf: a differential drive whose axle lies in its corner.
/**:
  ros__parameters:
    model: diff_drive
    footprint: "[[0, 0.07], [-0.7071, -0.6371], [-0.6364, -0.7078], [0, -0.0714], [0.6364, -0.7078], [0.7071, -0.6371]]"
    max_velocity: [0.3, 0.0, 0.3]
    max_accel: [0.5, 0.0, 0.5]        # half of what the drive plugin allows
    latency: 0.1
    margin: 0.03
    enable_stamped_cmd_vel: false     # as the bridge is set up
    observation_sources: [scan]
    scan:
      type: scan
      topic: scan
      mount_pose: [0.0, 0.0, 0.35, 0.0, 0.0, 0.0]   # on top, so that it sees all round
