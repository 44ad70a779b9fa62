# A small PX4 multicopter, through MAVROS. Tuned on PX4's simulator, with its default parameters.
/**/planner:
  ros__parameters:
    frame_id: map
    clearance: 2.0          # the vehicle's radius, tracking error and position error, added up
    ground_tolerance: 1.5   # on the ground, the estimated height may be this much too low
    max_speed: 3.0          # keep below MPC_XY_VEL_MAX
    max_climb_rate: 1.5     # keep below MPC_Z_VEL_MAX_UP
    max_descent_rate: 1.0   # keep below MPC_Z_VEL_MAX_DN
    max_acceleration: 1.0
    max_yaw_rate: 0.7
    max_pose_age: 1.0

/**/follower:
  ros__parameters:
    rate: 30.0              # PX4 leaves offboard mode below 2 a second
    response_time: 0.55     # about 1 / MPC_XY_VEL_P_ACC
    position_gain: 1.8
    velocity_gain: 0.8
    max_correction: 1.5
    brake_acceleration: 2.0
