"""The versions of the format, and the names on which the reader and the writer agree."""

STILL_FORMAT, FORMAT_VERSION = 1, 2
LEAST_RISK = 'least_risk'
VERSION = 'voxel_risk_planner_format'
SOURCES = 'voxel_risk_planner_sources'
WINDS = 'eastward_wind', 'northward_wind'
