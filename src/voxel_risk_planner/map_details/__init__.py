"""What a built map knows beyond its risk: the exact ground and roofs, and what closes a voxel."""
