"""The search for a trajectory that begins with the vehicle's present velocity."""
