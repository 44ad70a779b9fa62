"""A route in time: its trajectory, and flying that."""
