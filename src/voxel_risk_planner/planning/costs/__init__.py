"""The options, and what a line costs in risk, distance and time."""
