# What gazebo.launch.py adds when the drone has a sensor. It also takes bounds and voxel_size from
# the world, and scan_range from the sensor. Your params_file overrides any of these.
/**/planner:
  ros__parameters:
    scans: [points]
    vehicle_radius: 0.5     # nearer points are the drone's own arms and rotors
    blind_height: 2.0       # no sensor here looks straight up, so keep this much air free over the pad
    max_scan_age: 1.0       # five scans
