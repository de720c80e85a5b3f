version: 1
description: From its URDF and a cloud alone, under a lintel, nose under a table, and up to a bench
urdf: |
  <robot name="porter">
    <link name="base_link">
      <collision>
        <origin xyz="0 0 0.1"/>
        <geometry><box size="0.9 0.5 0.2"/></geometry>
      </collision>
    </link>
    <link name="mast">
      <collision>
        <origin xyz="0 0 0.5"/>
        <geometry><box size="0.1 0.1 1"/></geometry>
      </collision>
    </link>
    <joint name="mast" type="fixed">
      <parent link="base_link"/>
      <child link="mast"/>
      <origin xyz="-0.4 0 0.2"/>
    </joint>
  </robot>
robot: {steering: false}
cloud: {pose: [0.3, 0, 0.19, 0, 0, 0], upward: 2.4, columns: 180, rows: 90}
obstacles:
  # a doorway, with its lintel 1.5 m up
  - box: [[1, -1.5, 0], [1.15, -0.55, 1.8]]
  - box: [[1, 0.55, 0], [1.15, 1.5, 1.8]]
  - box: [[1, -0.55, 1.5], [1.15, 0.55, 1.8]]
  # a table, 0.7 m over the floor
  - box: [[3.2, -0.7, 0.7], [4.2, 0.7, 0.74]]
  - box: [[3.2, -0.7, 0], [3.25, -0.65, 0.7]]
  - box: [[3.2, 0.65, 0], [3.25, 0.7, 0.7]]
  - box: [[4.15, -0.7, 0], [4.2, -0.65, 0.7]]
  - box: [[4.15, 0.65, 0], [4.2, 0.7, 0.7]]
  # a bench, 0.2 m high
  - box: [[1.6, 1.6, 0], [3, 2, 0.2]]
start: [0, 0, 0]
commands:  # seconds, vx, vy, ω
  - [13, 0.4, 0, 0]  # at the table, until the mast stops the robot
  - [3, -0.4, 0, 0]
  - [1, 0, 0, 0]
  - [3.14, 0, 0, 0.5]
  - [1, 0, 0, 0]
  - [6, 0.4, 0, 0]  # at the bench, until the base does
goal: [2.3, 1.1]
goal_tolerance: 0.25
