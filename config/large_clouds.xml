<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS shares 512 kB between processes by default, so a best-effort cloud of several MB
     overwrites itself. Start the sensor's driver with FASTRTPS_DEFAULT_PROFILES_FILE set to this.
     It names no network transport, so ROS_LOCALHOST_ONLY and the discovery range still hold. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>33554432</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="large_clouds" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>large_shared_memory</transport_id>
      </userTransports>
      <!-- Humble prefers its built-in shared memory, and makes that twice this size. -->
      <sendSocketBufferSize>16777216</sendSocketBufferSize>
    </rtps>
  </participant>
</profiles>
