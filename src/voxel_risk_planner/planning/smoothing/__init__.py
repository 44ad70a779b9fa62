"""Section 3.2.3: from a voxel path to a cubic B-spline."""
