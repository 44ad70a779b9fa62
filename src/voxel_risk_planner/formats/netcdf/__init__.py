"""The map file: CF NetCDF with `risk(z, y, x)`, its layers, its projection and its sources.

A forecast has `least_risk` instead, and timeline.py stores what lies over that.
"""

from voxel_risk_planner.formats.netcdf.reader import load_density, load_map
from voxel_risk_planner.formats.netcdf.writer import save_map

__all__ = ['load_density', 'load_map', 'save_map']
