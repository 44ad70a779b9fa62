"""Where the vehicle is on its plan, how it keeps up, and what of the plan it can still fly."""
