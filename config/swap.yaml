# The four small multicopters of swap.launch.py. The launch file gives each its vehicle_name.
/**/planner:
  ros__parameters:
    distance_weight: 0.05
    time_weight: 0.1
    clearance: 1.5
    max_speed: 4.0

    separation: 5.0           # both vehicles' radii, tracking errors and position errors
    vertical_separation: 3.0  # the same, and the downwash
    time_margin: 0.5
    max_pose_age: 2.0
