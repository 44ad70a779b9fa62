"""ROS messages to our own values, and back."""
