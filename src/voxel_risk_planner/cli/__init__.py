"""The voxel-risk-planner command and its plots."""
