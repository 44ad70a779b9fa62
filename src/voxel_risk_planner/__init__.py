"""Least-risk 3D routes for drones and air taxis. Only the names here are public."""

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.forecast.forecast import Forecast
from voxel_risk_planner.formats.netcdf import load_map, save_map
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.planner import Planner, Route
from voxel_risk_planner.planning.cancellation import Stop
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.metrics import Metrics, evaluate
from voxel_risk_planner.planning.search.wavefront import Field
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.sources.build import build_map

__all__ = [
    'ErrorCode',
    'Field',
    'Forecast',
    'Metrics',
    'Planner',
    'PlannerConfig',
    'PlanningError',
    'RiskMap',
    'Route',
    'Stop',
    'Trajectory',
    'build_map',
    'evaluate',
    'load_map',
    'save_map',
]
