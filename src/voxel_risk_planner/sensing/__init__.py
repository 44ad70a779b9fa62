"""What lidars and depth cameras show: obstacles, and the air that is known to be free."""
