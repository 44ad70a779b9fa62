# drone.yaml, but from 20 m to under 120 m above the ground, in the map's wind, and with more clearance.
/**/planner:
  ros__parameters:
    frame_id: map

    # What a route costs. At 0.05, a metre at risk 0.1 is worth two metres of detour.
    distance_weight: 0.05
    climb_weight: 0.02      # climbing drains the battery
    time_weight: 0.1        # so does hovering: turns are wide, and climbs gentle

    # What it keeps clear of.
    clearance: 5.0          # the vehicle's radius, the map's error, and 2 m for an autopilot's tracking
    max_risk: 0.9           # this much risk is as good as an obstacle
    goal_tolerance: 9.0     # a blocked goal may move this far: the clearance, and about a voxel
    min_height: 20.0        # but for the take-off and the landing
    max_height: 110.0       # 10 m under the limit, for the errors of the terrain file and the altimeter

    # How the vehicle flies.
    max_speed: 5.0          # over the ground
    max_airspeed: 12.0
    # max_flight_time: 1200.0  # the battery's seconds, less a reserve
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
