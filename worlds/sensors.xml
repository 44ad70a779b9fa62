<?xml version="1.0" encoding="UTF-8"?>
<!-- The sensors that gazebo.launch.py can put on the drone, by name. Each sits at the origin of
     base_link and publishes /drone/scan/points in that frame, so its clouds need no transform.
     The least range is short on purpose: Gazebo looks through whatever is nearer, and would report
     open air under the ground that the drone stands on. So the sensors see the arms and rotors.
     Gazebo reads a lidar's ranges from images whose size follows from the samples. With 512 or
     fewer, hits at 20 m are up to 15 cm off. A ray at exactly 45 degrees falls between two images,
     and hits things that are not there. -->
<sensors>
  <!-- 360 by 30 degrees -->
  <sensor name="lidar" type="gpu_lidar">
    <topic>/drone/scan</topic>
    <gz_frame_id>base_link</gz_frame_id>
    <update_rate>5</update_rate>
    <lidar>
      <scan>
        <horizontal>
          <samples>600</samples><min_angle>-3.136357</min_angle><max_angle>3.136357</max_angle>
        </horizontal>
        <vertical>
          <samples>16</samples><min_angle>-0.261799</min_angle><max_angle>0.261799</max_angle>
        </vertical>
      </scan>
      <range><min>0.05</min><max>20</max></range>
    </lidar>
  </sensor>

  <!-- 360 by 90 degrees -->
  <sensor name="wide_lidar" type="gpu_lidar">
    <topic>/drone/scan</topic>
    <gz_frame_id>base_link</gz_frame_id>
    <update_rate>5</update_rate>
    <lidar>
      <scan>
        <horizontal>
          <samples>600</samples><min_angle>-3.136357</min_angle><max_angle>3.136357</max_angle>
        </horizontal>
        <vertical>
          <samples>32</samples><min_angle>-0.785398</min_angle><max_angle>0.785398</max_angle>
        </vertical>
      </scan>
      <range><min>0.05</min><max>20</max></range>
    </lidar>
  </sensor>

  <!-- 87 by 58 degrees, facing forward -->
  <sensor name="depth_camera" type="depth_camera">
    <topic>/drone/scan</topic>
    <gz_frame_id>base_link</gz_frame_id>
    <update_rate>5</update_rate>
    <camera>
      <optical_frame_id>base_link</optical_frame_id>
      <horizontal_fov>1.518436</horizontal_fov>
      <image><width>96</width><height>56</height><format>R_FLOAT32</format></image>
      <clip><near>0.05</near><far>10</far></clip>
    </camera>
  </sensor>
</sensors>
