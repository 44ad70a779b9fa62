"""Plots of maps, routes and flights. They need matplotlib, which is an extra."""
