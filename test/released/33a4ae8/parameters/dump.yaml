# As `ros2 param dump` writes it: every source has the settings of every type.
/safety_filter:
  ros__parameters:
    alpha: 6.0
    autostart: true
    base_frame_id: base_link
    clf_rate: 0.1
    clf_row: false
    clf_slack_weight: 10.0
    cmd_vel_in_topic: cmd_vel_nominal
    cmd_vel_out_topic: cmd_vel
    cmd_vel_timeout: 0.5
    epsilon_2: 1.0e-05
    footprint_topic: ''
    formulation: reduced
    latency: 0.1
    map.enabled: true
    map.memory_time: 3.0
    map.min_height: 0.1
    map.occupied_threshold: 65.0
    map.type: grid
    map.unknown_is_obstacle: false
    margin: 0.05
    max_accel: [1.0, 1.0, 2.0]
    max_lambda_rate: .inf
    max_pose_jump: 0.25
    max_velocity: [0.5, 0.5, 1.0]
    min_turning_radius: 0.0
    mode: guarded
    model: diff_drive
    observation_sources: [scan, map]
    obstacle_accel: 1.5
    obstacle_speed_change: 0.5
    odom_frame_id: odom
    odom_timeout: 0.5
    odom_topic: odom
    rate: 50.0
    robot_radius: 0.3
    scan.enabled: true
    scan.occupied_threshold: 65.0
    scan.self_mask: footprint
    scan.type: scan
    scan.unknown_is_obstacle: false
    solver: auto
    source_timeout: 0.5
    steering: true
    steering_horizon: 0.7
    step_aside: false
    stop_pub_timeout: 2.0
    transform_tolerance: 0.2
    use_sim_time: false
    velocity_tolerance: 0.15
    weights: [1.0, 1.0, 1.0]
