"""Timing a curve within the vehicle's limits, and sampling it as a trajectory."""
