<?xml version="1.0"?>
<!-- A wheelchair, 1.1 by 0.66 m, with a depth camera. base_link is on the floor, under the rear axle. -->
<robot name="wheelchair">
  <material name="blue"><color rgba="0.12 0.47 0.71 1"/></material>
  <material name="black"><color rgba="0.1 0.1 0.1 1"/></material>

  <link name="base_link">
    <inertial>
      <origin xyz="0.2 0 0.4"/>
      <mass value="100"/>
      <inertia ixx="8" iyy="12" izz="10" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0.25 0 0.2"/><geometry><box size="1.1 0.66 0.2"/></geometry>
    </collision>
    <visual>
      <origin xyz="0.25 0 0.2"/><geometry><box size="1.1 0.66 0.2"/></geometry><material name="blue"/>
    </visual>
    <visual>
      <origin xyz="0.05 0 0.55"/><geometry><box size="0.5 0.5 0.5"/></geometry><material name="blue"/>
    </visual>
  </link>

  <link name="left_wheel">
    <inertial>
      <mass value="3"/>
      <inertia ixx="0.04" iyy="0.04" izz="0.04" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><geometry><sphere radius="0.17"/></geometry></collision>
    <visual>
      <origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.17" length="0.08"/></geometry>
      <material name="black"/>
    </visual>
  </link>
  <joint name="left_wheel_joint" type="continuous">
    <parent link="base_link"/><child link="left_wheel"/><origin xyz="0 0.28 0.17"/><axis xyz="0 1 0"/>
  </joint>

  <link name="left_caster">
    <inertial>
      <mass value="1"/>
      <inertia ixx="0.003" iyy="0.003" izz="0.003" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><geometry><sphere radius="0.08"/></geometry></collision>
  </link>
  <joint name="left_caster_joint" type="fixed">
    <parent link="base_link"/><child link="left_caster"/><origin xyz="0.6 0.25 0.08"/>
  </joint>
  <gazebo reference="left_caster"><mu1>0</mu1><mu2>0</mu2></gazebo>

  <link name="right_wheel">
    <inertial>
      <mass value="3"/>
      <inertia ixx="0.04" iyy="0.04" izz="0.04" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><geometry><sphere radius="0.17"/></geometry></collision>
    <visual>
      <origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.17" length="0.08"/></geometry>
      <material name="black"/>
    </visual>
  </link>
  <joint name="right_wheel_joint" type="continuous">
    <parent link="base_link"/><child link="right_wheel"/><origin xyz="0 -0.28 0.17"/><axis xyz="0 1 0"/>
  </joint>

  <link name="right_caster">
    <inertial>
      <mass value="1"/>
      <inertia ixx="0.003" iyy="0.003" izz="0.003" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><geometry><sphere radius="0.08"/></geometry></collision>
  </link>
  <joint name="right_caster_joint" type="fixed">
    <parent link="base_link"/><child link="right_caster"/><origin xyz="0.6 -0.25 0.08"/>
  </joint>
  <gazebo reference="right_caster"><mu1>0</mu1><mu2>0</mu2></gazebo>

  <!-- 87° by 58°, 0.9 m up, looking 25° down. -->
  <gazebo reference="base_link">
    <sensor name="camera" type="depth_camera">
      <pose>0.4 0 0.9 0 0.4363 0</pose>
      <topic>depth/image</topic>
      <update_rate>15</update_rate>
      <always_on>true</always_on>
      <camera>
        <horizontal_fov>1.5184</horizontal_fov>
        <image><width>424</width><height>248</height></image>
        <clip><near>0.2</near><far>8</far></clip>
        <noise><type>gaussian</type><mean>0</mean><stddev>0.005</stddev></noise>
      </camera>
    </sensor>
  </gazebo>

  <gazebo>
    <plugin filename="gz-sim-diff-drive-system" name="gz::sim::systems::DiffDrive">
      <left_joint>left_wheel_joint</left_joint>
      <right_joint>right_wheel_joint</right_joint>
      <wheel_separation>0.56</wheel_separation>
      <wheel_radius>0.17</wheel_radius>
      <max_linear_acceleration>1</max_linear_acceleration>
      <min_linear_acceleration>-1</min_linear_acceleration>
      <max_angular_acceleration>2</max_angular_acceleration>
      <min_angular_acceleration>-2</min_angular_acceleration>
      <topic>cmd_vel</topic>
      <odom_topic>odom</odom_topic>
      <tf_topic>tf</tf_topic>
      <frame_id>odom</frame_id>
      <child_frame_id>base_link</child_frame_id>
      <odom_publish_frequency>50</odom_publish_frequency>
    </plugin>
  </gazebo>
</robot>
