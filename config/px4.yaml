# A small PX4 multicopter, with px4_node. Tuned on PX4's simulator, with its default parameters.
/**/planner:
  ros__parameters:
    distance_weight: 0.05
    climb_weight: 0.02
    clearance: 2.0          # the vehicle's radius, tracking error and position error, added up
    ground_tolerance: 1.5   # on the ground, the estimated height may be this much too low
    max_speed: 5.0          # keep below MPC_XY_VEL_MAX
    max_climb_rate: 2.0     # keep below MPC_Z_VEL_MAX_UP
    max_descent_rate: 1.0   # keep below MPC_Z_VEL_MAX_DN
    max_acceleration: 1.5
    max_jerk: 3.0
    max_yaw_rate: 0.7
    max_pose_age: 1.0

/**/follower:
  ros__parameters:
    target_gain: 2.0        # PX4 closes the position loop, and this adds to its MPC_XY_P
    brake_acceleration: 2.5
