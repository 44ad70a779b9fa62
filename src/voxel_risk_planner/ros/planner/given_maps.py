"""A map from a file, a cloud or the bounds alone, with the voxels to which it gives a value."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from voxel_risk_planner.forecast.forecast import Forecast
from voxel_risk_planner.formats.netcdf import load_map
from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.risk.point_cloud import Cloud, map_from_cloud
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.ros.planner.settings import PlannerSettings
from voxel_risk_planner.scanned_ground import with_ground
from voxel_risk_planner.sparse_map import SparseMap


@dataclass(frozen=True, eq=False)
class GivenMap:
    """Outside the `mapped` voxels, scans must show the air before it is flown. None is all."""

    risk_map: RiskMap | SparseMap
    mapped: Mask | None
    forecast_file: object = None  # The version of the file, if it holds a forecast.


def read_map_file(settings: PlannerSettings) -> GivenMap:
    def read(settings: PlannerSettings) -> RiskMap:
        tells_zones_from_buildings = settings.escape_distance > 0
        risk_map = load_map(
            settings.map_file,
            layers=tells_zones_from_buildings,
            unknown_risk=settings.unknown_risk,
            max_voxels=settings.max_voxels,
        )
        return with_ground(risk_map) if settings.find_ground else risk_map

    version = version_of(settings.map_file)  # First, so that no later change is missed.
    given = _given(read, settings)
    is_forecast = isinstance(given.risk_map, Forecast)
    return dataclasses.replace(given, forecast_file=version if is_forecast else None)


def version_of(path: str) -> object:
    """Return a value that changes when a file is replaced, or None if it is not there."""
    try:
        status = Path(path).expanduser().stat()
    except (OSError, ValueError, RuntimeError):
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


def map_of_cloud(cloud: Cloud, to_map: Floats, settings: PlannerSettings) -> GivenMap:
    return _given(lambda settings: map_from_cloud(cloud, to_map, settings), settings)


def blank_map(settings: PlannerSettings) -> GivenMap | None:
    """Return the grid for scans to fill, if the settings ask for one."""
    if settings.map_file or not (
        settings.sensors and any(settings.bounds) and any(settings.voxel_size)
    ):
        return None
    return map_of_cloud(Cloud(np.empty((0, 3)), None), np.eye(4), settings)


def _given(
    read: Callable[[PlannerSettings], RiskMap | SparseMap], settings: PlannerSettings
) -> GivenMap:
    """A voxel has no value if a sparse map leaves it out, or its risk depends on `unknown_risk`."""
    risk_map = read(settings)
    if not settings.sensors:
        return GivenMap(risk_map, None)
    mapped = np.ones(risk_map.grid.shape, bool)
    if isinstance(risk_map, SparseMap):
        mapped = risk_map.dense().risk != np.float32(risk_map.background)
        mapped.reshape(-1)[risk_map.voxels] = True
    if settings.unknown_risk < 1:  # At 1 such a voxel is closed, whether it is seen or not.
        strict = read(dataclasses.replace(settings, unknown_risk=1))
        mapped &= strict.grid == risk_map.grid and _dense(strict).risk == _dense(risk_map).risk
    return GivenMap(risk_map, None if mapped.all() else mapped)


def _dense(risk_map: RiskMap | SparseMap) -> RiskMap:
    return risk_map.dense() if isinstance(risk_map, SparseMap) else risk_map
