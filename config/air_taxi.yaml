# An air taxi between vertiports, on voxels of 20 to 100 m. docs/parameters.md lists every parameter.
/**/planner:
  ros__parameters:
    frame_id: map

    # What a route costs. A second weighs as much as 20 m at risk 1.
    distance_weight: 0.01
    climb_weight: 0.01
    time_weight: 20.0       # for climbs and turns that it can fly at speed

    # What it keeps clear of.
    clearance: 30.0
    max_risk: 0.8           # severe weather is closed, not merely dear
    goal_tolerance: 0.0     # a vertiport does not move
    # air_taxi_150m.yaml adds a least height above the ground, and the wind.

    # Limits that passengers find comfortable.
    max_speed: 50.0
    max_climb_rate: 5.0
    max_descent_rate: 3.0
    max_acceleration: 1.5
    max_jerk: 1.0
    max_yaw_rate: 0.2

    # In flight.
    replan_rate: 1.0
    switch_gain: 0.1        # change a valid route only for one that is 10% cheaper
    stray_distance: 15.0    # below the follower's max_deviation
    arrival_radius: 10.0
    max_pose_age: 2.0       # expects odometry to stream; initialpose never goes stale
    max_map_age: 3600.0     # weather gets old
    timeout: 30.0

# A start for a heavy aircraft, which answers slowly. These values have not been flown on one.
/**/follower:
  ros__parameters:
    response_time: 1.0
    position_gain: 0.4
    velocity_gain: 0.3
    brake_acceleration: 2.0
    max_lag: 10.0
    max_deviation: 20.0     # below the clearance, since the way back is not checked
