"""What to do when a map, pose or goal arrives. It knows nothing of ROS."""
