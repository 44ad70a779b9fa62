"""ROS 2 nodes and message conversions: the only importers of rclpy."""
