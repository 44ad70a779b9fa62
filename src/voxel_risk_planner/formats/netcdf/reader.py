"""Reading a map or a forecast, ours or another tool's."""

import importlib.util
import json
import logging
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxel_risk_planner.errors import InputError, require_kind
from voxel_risk_planner.forecast.forecast import Forecast, forecast_of
from voxel_risk_planner.formats import cf
from voxel_risk_planner.formats.files import PathLike
from voxel_risk_planner.formats.netcdf.elevation import read_elevation
from voxel_risk_planner.formats.netcdf.layout import Layout, find_layout, find_risk
from voxel_risk_planner.formats.netcdf.names import (
    FORMAT_VERSION,
    LEAST_RISK,
    SOURCES,
    STILL_FORMAT,
    VERSION,
    WINDS,
)
from voxel_risk_planner.formats.netcdf.provenance import read_provenance
from voxel_risk_planner.formats.netcdf.timeline import read_timeline
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import MAX_VOXELS, Grid, Volume
from voxel_risk_planner.risk_map import (
    DENSITY_LAYER,
    RiskMap,
    with_elevation,
    with_provenance,
    without_layers,
)

_log = logging.getLogger(__name__)


def load_map(
    path: PathLike,
    *,
    unknown_risk: float = 1.0,
    max_voxels: int = MAX_VOXELS,
    layers: bool = True,
    variable: str | None = None,
    dimensions: Sequence[str] | None = None,
    voxel_size: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    time_index: int | None = None,
) -> RiskMap:
    """Read a map or `Forecast` that `save_map` wrote, or another tool's map.

    Missing values take `unknown_risk`. `layers=False` keeps only what planning needs. The rest
    settle what another tool's file leaves open: which `variable` is the risk, which `dimensions`
    run east, north and up, the `voxel_size` and `origin` in metres, and which step to take of a
    further dimension or of a forecast.
    """
    require_kind(path, str | os.PathLike, 'path', 'a path')
    with cf.open_dataset(path) as dataset:
        try:
            is_forecast = _version(dataset) > STILL_FORMAT
            if is_forecast and LEAST_RISK not in dataset.variables:
                raise InputError(f'the forecast has lost its {LEAST_RISK}. Build or save it again.')
            risk = find_risk(dataset, LEAST_RISK if is_forecast else variable)
            layout = find_layout(
                dataset,
                risk,
                dimensions=dimensions,
                voxel_size=voxel_size,
                origin=origin,
                time_index=None if is_forecast else time_index,
                max_voxels=max_voxels,
            )
            risk_map = RiskMap(
                _read_risk(risk, layout),
                layout.grid.voxel_size,
                layout.grid.origin,
                unknown_risk=unknown_risk,
                georeference=_read_georeference(dataset, risk, layout),
                layers=_read_layers(dataset, risk, layout, max_voxels, only_terrain=not layers),
                sources=_read_sources(dataset),
                wind=_read_wind(dataset, risk, layout),
            )
            risk_map = with_provenance(risk_map, read_provenance(dataset, layout))
            risk_map = with_elevation(risk_map, read_elevation(dataset, layout))
            risk_map = risk_map if layers else without_layers(risk_map)
            if is_forecast:
                forecast = forecast_of(risk_map, *read_timeline(dataset, layout, max_voxels))
                return forecast if time_index is None else _step_of(forecast, time_index)
        except InputError as error:
            raise InputError(f'{path}: {error}') from error
    return risk_map


def load_density(path: PathLike, grid: Grid) -> Volume | None:
    """The people per km² in each column, if the map was built with them."""
    with cf.open_dataset(path) as dataset:
        for variable in dataset.variables.values():
            is_named = cf.text_attribute(variable, 'layer') == DENSITY_LAYER
            if is_named and variable.dimensions == ('z', 'y', 'x'):
                unset = dict.fromkeys(('dimensions', 'voxel_size', 'origin', 'time_index'))
                layout = find_layout(dataset, variable, **unset, max_voxels=variable.size)
                if layout.grid.shape == grid.shape:
                    return layout.read(variable, np.float32)[:, :, 0].copy()
    return None


def _version(dataset: cf.Dataset) -> float:
    version = cf.text_attribute(dataset, VERSION)
    if version and not float(version) <= FORMAT_VERSION:
        raise InputError(
            f'the map is in format {version}, and this release reads up to {FORMAT_VERSION}. '
            'Upgrade voxel_risk_planner.'
        )
    return float(version or STILL_FORMAT)


def _step_of(forecast: Forecast, number: int) -> RiskMap:
    if not 0 <= number < (steps := len(forecast.times) - 1):
        raise InputError(
            f'the forecast has {steps} step(s). Choose one from 0 to {steps - 1} with the option '
            'time_index (--time-index), or leave that out.'
        )
    return forecast.at(forecast.times[number])


def _read_risk(variable: cf.Variable, layout: Layout) -> Volume:
    risk: Volume = layout.read(variable, np.float32)
    if variable.dtype.kind != 'f' and 'scale_factor' in variable.ncattrs():
        # Packing turns an obstacle's 1 into 0.99998, which would be open air.
        full = 100 if _in_percent(variable) else 1
        slack = 0.51 * abs(float(variable.scale_factor))
        risk[np.abs(risk - full) <= slack] = full
        risk[(risk < 0) & (risk >= -slack)] = 0
    if _in_percent(variable):
        risk /= 100
    return risk


def _in_percent(variable: cf.Variable) -> bool:
    return cf.text_attribute(variable, 'units').lower() in ('%', 'percent')


def _read_layers(
    dataset: cf.Dataset, risk: cf.Variable, layout: Layout, max_voxels: int, *, only_terrain: bool
) -> dict[str, NDArray[Any]]:
    beside = [v for v in dataset.variables.values() if v.dimensions == risk.dimensions]
    beside = [v for v in beside if v.name != risk.name and cf.is_numeric(v)]
    beside = [v for v in beside if cf.text_attribute(v, 'component') not in WINDS]
    if only_terrain:
        beside = [v for v in beside if getattr(v, 'layer', v.name) == 'terrain']
    if len(beside) * int(np.prod(layout.grid.shape)) > 8 * max_voxels:
        raise InputError(f'its {len(beside)} layers are too large to load. Raise max_voxels.')
    layers = {}
    for variable in beside:
        if 'layer' in variable.ncattrs() and 'scale_factor' not in variable.ncattrs():
            dtype = bool if 'flag_values' in variable.ncattrs() else variable.dtype
            layers[str(variable.layer)] = layout.read(variable, dtype, raw=True)
        else:
            layers[variable.name] = layout.read(variable, np.float32)
    return layers


def _read_wind(dataset: cf.Dataset, risk: cf.Variable, layout: Layout) -> Volume | None:
    """Only that which `save_map` wrote. Another tool's goes through a recipe, which checks it."""
    parts = {
        cf.text_attribute(variable, 'component'): variable
        for variable in dataset.variables.values()
        if 'component' in variable.ncattrs() and variable.dimensions == risk.dimensions
    }
    if not parts.keys() >= set(WINDS):
        return None
    wind = np.empty((*layout.grid.shape, 2), np.float32)
    for axis, name in enumerate(WINDS):
        wind[..., axis] = layout.read(parts[name], np.float32)
    return wind


def _read_sources(dataset: cf.Dataset) -> list[str]:
    if listed := cf.text_attribute(dataset, SOURCES):
        return [str(source) for source in json.loads(listed)]
    return [text for name in ('title', 'source') if (text := cf.text_attribute(dataset, name))]


def _read_georeference(
    dataset: cf.Dataset, risk: cf.Variable, layout: Layout
) -> Georeference | None:
    mapping = cf.grid_mapping_of(dataset, risk)
    east = cf.coordinate_of(dataset, layout.dimensions[0])
    if mapping is None or east is None:
        return None
    unit = cf.metres_per(cf.text_attribute(east, 'units') or 'm')
    if unit is None:
        return None
    altitude = float(getattr(mapping, 'altitude_of_origin', 0.0))
    if not np.isfinite(altitude):
        raise InputError(f'{mapping.name}:altitude_of_origin is {altitude}. Make it a number.')
    wkt = str(getattr(mapping, 'crs_wkt', ''))
    if wkt and (unit == 1 and not re.search(r'UNIT\["[^"]*(kilomet|foot)', wkt, re.IGNORECASE)):
        return Georeference(wkt, altitude)
    try:
        if importlib.util.find_spec('pyproj') is None:
            raise InputError('Its projection needs pyproj, from the "geo" extra.')
        return Georeference(cf.projection_of(mapping, unit).to_wkt(), altitude)
    except InputError as error:
        _log.warning('The map is read without its place on the Earth. %s', error)
        return None
