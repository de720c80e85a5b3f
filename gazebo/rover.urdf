<?xml version="1.0"?>
<!-- An ordinary indoor robot, 0.6 by 0.4 m. base_link is on the floor, under the axle. -->
<robot name="rover">
  <material name="blue"><color rgba="0.12 0.47 0.71 1"/></material>
  <material name="black"><color rgba="0.1 0.1 0.1 1"/></material>

  <link name="base_link">
    <inertial>
      <origin xyz="-0.06 0 0.1"/>
      <mass value="10"/>
      <inertia ixx="0.16" iyy="0.33" izz="0.43" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="-0.05 0 0.13"/><geometry><box size="0.6 0.4 0.16"/></geometry>
    </collision>
    <visual>
      <origin xyz="-0.05 0 0.13"/><geometry><box size="0.6 0.4 0.16"/></geometry><material name="blue"/>
    </visual>
  </link>

  <link name="left_wheel">
    <inertial>
      <mass value="0.5"/>
      <inertia ixx="0.0013" iyy="0.0013" izz="0.0013" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <!-- A ball touches the floor in one point, so the track is as wide as the drive assumes. -->
    <collision><geometry><sphere radius="0.03"/></geometry></collision>
    <visual>
      <origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.03" length="0.04"/></geometry>
      <material name="black"/>
    </visual>
  </link>
  <joint name="left_wheel_joint" type="continuous">
    <parent link="base_link"/><child link="left_wheel"/><origin xyz="0 0.17 0.03"/><axis xyz="0 1 0"/>
  </joint>

  <link name="right_wheel">
    <inertial>
      <mass value="0.5"/>
      <inertia ixx="0.0013" iyy="0.0013" izz="0.0013" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <!-- A ball touches the floor in one point, so the track is as wide as the drive assumes. -->
    <collision><geometry><sphere radius="0.03"/></geometry></collision>
    <visual>
      <origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.03" length="0.04"/></geometry>
      <material name="black"/>
    </visual>
  </link>
  <joint name="right_wheel_joint" type="continuous">
    <parent link="base_link"/><child link="right_wheel"/><origin xyz="0 -0.17 0.03"/><axis xyz="0 1 0"/>
  </joint>

  <link name="rear_caster">
    <inertial>
      <mass value="0.1"/>
      <inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><geometry><sphere radius="0.025"/></geometry></collision>
  </link>
  <joint name="rear_caster_joint" type="fixed">
    <parent link="base_link"/><child link="rear_caster"/><origin xyz="-0.3 0 0.025"/>
  </joint>
  <gazebo reference="rear_caster"><mu1>0</mu1><mu2>0</mu2></gazebo>

  <link name="front_caster">
    <inertial>
      <mass value="0.1"/>
      <inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><geometry><sphere radius="0.025"/></geometry></collision>
  </link>
  <joint name="front_caster_joint" type="fixed">
    <parent link="base_link"/><child link="front_caster"/><origin xyz="0.2 0 0.027"/>
  </joint>
  <gazebo reference="front_caster"><mu1>0</mu1><mu2>0</mu2></gazebo>

  <link name="laser">
    <inertial>
      <mass value="0.1"/>
      <inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 -0.025"/><geometry><cylinder radius="0.035" length="0.03"/></geometry>
    </collision>
    <visual>
      <origin xyz="0 0 -0.025"/><geometry><cylinder radius="0.035" length="0.03"/></geometry><material name="black"/>
    </visual>
  </link>
  <joint name="laser_joint" type="fixed">
    <parent link="base_link"/><child link="laser"/><origin xyz="0.15 0 0.25"/>
  </joint>
  <gazebo reference="laser">
    <sensor name="laser" type="gpu_lidar">
      <topic>scan</topic>
      <gz_frame_id>laser</gz_frame_id>
      <update_rate>10</update_rate>
      <always_on>true</always_on>
      <lidar>
        <scan>
          <horizontal>
            <samples>720</samples><resolution>1</resolution>
            <min_angle>-3.1372</min_angle><max_angle>3.1372</max_angle>
          </horizontal>
        </scan>
        <range><min>0.08</min><max>12</max><resolution>0.001</resolution></range>
        <noise><type>gaussian</type><mean>0</mean><stddev>0.01</stddev></noise>
      </lidar>
    </sensor>
  </gazebo>

  <gazebo>
    <plugin filename="gz-sim-diff-drive-system" name="gz::sim::systems::DiffDrive">
      <left_joint>left_wheel_joint</left_joint>
      <right_joint>right_wheel_joint</right_joint>
      <wheel_separation>0.34</wheel_separation>
      <wheel_radius>0.03</wheel_radius>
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
