"""Transforms between frames, and where a frame lies on Earth."""
