"""Exact checks of a line against obstacles, the clearance and the bands."""
