"""Polylines, splines and the grid's frame. Nothing here knows of risk."""
