"""What every node needs of rclpy: QoS, parameters, subscriptions and spinning."""
