safety_filter:
  ros__parameters:
    robot_description_topic: robot_description
    observation_sources: [points]
    points: {type: pointcloud}
