"""Judging anyone's mission against a map and a vehicle's limits."""
