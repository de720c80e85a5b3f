/**:
  ros__parameters:
    robot_radius: 0.22
    observation_sources: [scan, charger]
    scan: {type: scan, topic: scan}
    charger: {type: dock, topic: dock_pose, charger_width: 0.4}
