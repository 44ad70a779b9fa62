# For the quadrotor of worlds/drone.sdf. The launch file adds use_sim_time, and either map_file or
# gazebo_scans.yaml.
/**/planner:
  ros__parameters:
    frame_id: map           # Gazebo's world frame, as the vehicle's odometry names it
    clearance: 1.0          # the vehicle's radius of 0.4 m, and room for tracking error
    max_speed: 4.0
    max_climb_rate: 2.0
    max_descent_rate: 1.5
    max_acceleration: 2.0   # well within the controller's 5 m/s², which leaves some for feedback
    max_yaw_rate: 1.0
    stray_distance: 1.0     # below the follower's max_deviation

/**/follower:
  ros__parameters:
    response_time: 0.3      # the vehicle's mass over its controller's velocityGain
    max_lag: 0.5
    max_deviation: 1.5
