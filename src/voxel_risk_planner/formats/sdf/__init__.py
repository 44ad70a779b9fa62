"""Gazebo worlds (SDFormat), to maps and from them."""
