"""Joining a start and its goals to the voxel graph, or saying why that fails."""
