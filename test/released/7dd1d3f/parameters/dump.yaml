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
    learn_base: true
    margin: 0.05
    max_accel: [1.0, 1.0, 2.0]
    max_lambda_rate: .inf
    max_pose_jump: 0.25
    max_velocity: [0.5, 0.5, 1.0]
    min_turning_radius: 0.0
    mode: guarded
    model: diff_drive
    observation_sources: [scan]
    obstacle_accel: 1.5
    obstacle_speed_change: 0.5
    odom_drift: 0.04
    odom_frame_id: odom
    odom_timeout: 0.5
    odom_topic: odom
    rate: 50.0
    robot_description_topic: ''
    robot_radius: 0.3
    scan: {charger_depth: 0.08, charger_width: 0.4, enabled: true, height_frame: '',
      min_range: 0.0, occupied_threshold: 65.0, overshoot: 0.02, sensor_frame: '',
      topic: scan, type: scan, unknown_is_obstacle: false}
    seen_time: 20.0
    solver: auto
    source_timeout: 0.5
    steering: true
    steering_horizon: 0.7
    step_aside: false
    stop_pub_timeout: 2.0
    track_movers: true
    transform_tolerance: 0.2
    unseen_speed: 0.1
    use_sim_time: false
    velocity_tolerance: 0.15
    vertical_margin: 0.05
    weights: [1.0, 1.0, 1.0]
