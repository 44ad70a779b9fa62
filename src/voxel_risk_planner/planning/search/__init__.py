"""Algorithms 2 and 3: the wavefront on the voxel graph, and the path along it."""
