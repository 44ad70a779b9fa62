# A small multicopter among buildings, on voxels of 0.5 to 5 m. docs/parameters.md lists every parameter.
/**/planner:
  ros__parameters:
    frame_id: map

    # What a route costs. At 0.05, a metre at risk 0.1 is worth two metres of detour.
    distance_weight: 0.05
    climb_weight: 0.02      # climbing drains the battery
    time_weight: 0.1        # so does hovering: turns are wide, and climbs gentle

    # What it keeps clear of.
    clearance: 2.0          # the vehicle's radius, its tracking error and the map's error
    max_risk: 0.9           # this much risk is as good as an obstacle
    goal_tolerance: 6.0     # a blocked goal may move this far: the clearance, and about a voxel
    # drone_120m.yaml adds a band above the ground, and the wind.

    # How the vehicle flies.
    max_speed: 5.0
    max_climb_rate: 3.0
    max_descent_rate: 1.5
    max_acceleration: 2.0
    max_jerk: 0.0           # none
    max_yaw_rate: 1.0

    # In flight.
    replan_rate: 2.0
    stray_distance: 1.5     # below the follower's max_deviation
    arrival_radius: 1.0
    max_pose_age: 2.0       # expects odometry to stream; initialpose never goes stale
    timeout: 10.0

    # Only for sparse clouds, such as octomap_server's occupied centres.
    # voxel_size: 0.5
    # bounds: [-50.0, -50.0, 0.0, 50.0, 50.0, 30.0]
