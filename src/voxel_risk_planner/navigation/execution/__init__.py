"""The goal, the plan in force, the progress along it, and the status."""
