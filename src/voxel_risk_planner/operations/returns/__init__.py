"""The autopilot's straight return, and the altitudes at which it is clear."""
