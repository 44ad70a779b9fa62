"""Following a trajectory, and handing the commands to an autopilot. It needs no ROS."""
