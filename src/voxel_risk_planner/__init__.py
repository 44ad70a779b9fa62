"""Least-risk 3D routes for drones and air taxis."""
