# A starting point for your robot. docs/parameters.md lists every setting.
/**:
  ros__parameters:
    # The robot. Replace the footprint with your own, or remove it and give a robot_radius.
    model: diff_drive                 # or omni, or ackermann with a min_turning_radius
    footprint: "[[0.5, 0.3], [-0.5, 0.3], [-0.5, -0.3], [0.5, -0.3]]"   # m, convex or not
    max_velocity: [0.5, 0.0, 1.0]     # x and y in m/s, yaw in rad/s
    max_accel: [1.0, 0.0, 2.0]
    max_decel: [-1.0, 0.0, -2.0]      # no harder than the loaded robot can really brake
    latency: 0.1                      # s from a command to the wheels acting on it
    margin: 0.05                      # m to keep from everything

    # Where it sits: planner -> cmd_vel_nominal -> filter -> cmd_vel -> base.
    cmd_vel_in_topic: cmd_vel_nominal
    cmd_vel_out_topic: cmd_vel
    odom_topic: odom
    base_frame_id: base_link
    odom_frame_id: odom

    # What it sees. The robot brakes when any source is older than source_timeout.
    source_timeout: 0.5
    observation_sources: [scan]
    scan:
      type: scan                      # or pointcloud, depth_image, range and more: see docs/parameters.md
      topic: scan
      # self_mask: footprint          # if the laser sees the robot's own body
