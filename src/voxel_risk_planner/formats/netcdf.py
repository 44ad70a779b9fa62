"""The map file: CF NetCDF with `risk(z, y, x)`, its layers, its projection and its sources.

A forecast has `least_risk` instead, and netcdf_timeline.py stores what lies over that.
"""

import importlib.util
import json
import logging
import os
import re
import warnings
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voxel_risk_planner.errors import InputError, require_kind
from voxel_risk_planner.forecast.forecast import Forecast, forecast_of, still_part, timeline_of
from voxel_risk_planner.formats import cf
from voxel_risk_planner.formats.files import PathLike, atomic_path
from voxel_risk_planner.formats.netcdf_elevation import read_elevation, write_elevation
from voxel_risk_planner.formats.netcdf_layout import Layout, find_layout, find_risk
from voxel_risk_planner.formats.netcdf_provenance import read_provenance, write_provenance
from voxel_risk_planner.formats.netcdf_timeline import read_timeline, write_timeline
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import MAX_VOXELS, Grid, Volume
from voxel_risk_planner.risk_map import (
    DENSITY_LAYER,
    RiskMap,
    elevation_of,
    provenance_of,
    with_elevation,
    with_provenance,
    without_layers,
)

_STILL_FORMAT, _FORMAT_VERSION = 1, 2
_LEAST_RISK = 'least_risk'
_VERSION = 'voxel_risk_planner_format'
_SOURCES = 'voxel_risk_planner_sources'
_WINDS = 'eastward_wind', 'northward_wind'
_CHUNK = (128, 16, 128)  # z, y, x: a megabyte, and few rows, since maps are moved in slabs of rows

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
            is_forecast = _version(dataset) > _STILL_FORMAT
            if is_forecast and _LEAST_RISK not in dataset.variables:
                raise InputError(
                    f'the forecast has lost its {_LEAST_RISK}. Build or save it again.'
                )
            risk = find_risk(dataset, _LEAST_RISK if is_forecast else variable)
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


def save_map(risk_map: RiskMap, path: PathLike) -> None:
    """Write a map or `Forecast`, with its layers and sources. The file appears whole or not."""
    import netCDF4

    if not isinstance(risk_map, RiskMap):
        raise InputError('save_map takes the RiskMap first and the path second.')
    require_kind(path, str | os.PathLike, 'path', 'a path')
    with atomic_path(path) as scratch, cf.LIBRARY_LOCK:
        try:
            with netCDF4.Dataset(scratch, 'w') as dataset:
                _write(dataset, risk_map)
        except RuntimeError as error:
            raise InputError(f'Cannot write {path}: {error}. Is the disk full?') from error


def _version(dataset: cf.Dataset) -> float:
    version = cf.text_attribute(dataset, _VERSION)
    if version and not float(version) <= _FORMAT_VERSION:
        raise InputError(
            f'the map is in format {version}, and this release reads up to {_FORMAT_VERSION}. '
            'Upgrade voxel_risk_planner.'
        )
    return float(version or _STILL_FORMAT)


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
    beside = [v for v in beside if cf.text_attribute(v, 'component') not in _WINDS]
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
    if not parts.keys() >= set(_WINDS):
        return None
    wind = np.empty((*layout.grid.shape, 2), np.float32)
    for axis, name in enumerate(_WINDS):
        wind[..., axis] = layout.read(parts[name], np.float32)
    return wind


def _read_sources(dataset: cf.Dataset) -> list[str]:
    if listed := cf.text_attribute(dataset, _SOURCES):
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


def _write(dataset: cf.Dataset, risk_map: RiskMap) -> None:
    timeline, still = timeline_of(risk_map), still_part(risk_map)
    dataset.setncatts(
        {
            'Conventions': 'CF-1.9',
            'title': 'Flight risk map',
            'history': 'Written by voxel_risk_planner',
            _VERSION: np.int32(_FORMAT_VERSION if timeline else _STILL_FORMAT),
            _SOURCES: json.dumps(risk_map.sources),
        }
    )
    _write_axes(dataset, risk_map.grid, risk_map.georeference)
    write_provenance(dataset, provenance_of(risk_map), risk_map.grid)
    write_elevation(dataset, elevation_of(risk_map), risk_map.grid)
    shared = {}
    if risk_map.georeference is not None:
        dataset.createVariable('crs', 'i4').setncatts(_grid_mapping(risk_map.georeference))
        shared['grid_mapping'] = 'crs'
    about = {'long_name': 'flight risk, from 0 (safe) to 1 (never entered)', 'units': '1'}
    if timeline and isinstance(risk_map, Forecast):
        write_timeline(dataset, timeline, risk_map.times, risk_map.grid)
        about['long_name'] = f'least of all steps of the {about["long_name"]}'
    _write_volume(dataset, _LEAST_RISK if timeline else 'risk', still.risk, about | shared)
    for axis, name in enumerate(_WINDS):
        if still.wind is not None:
            about = {'standard_name': name, 'units': 'm s-1', 'component': name}
            _write_volume(dataset, name, still.wind[..., axis], about | shared)
    for name, layer in risk_map.layers.items():
        if layer.dtype.kind not in 'biuf':
            raise InputError(f'Layer {name} holds {layer.dtype}. Only numbers can be saved.')
        attributes: dict[str, Any] = {'long_name': name, 'layer': name, **shared}
        if layer.dtype == bool:
            attributes |= {'flag_values': np.array([0, 1], 'i1'), 'flag_meanings': 'free blocked'}
        _write_volume(dataset, _variable_name(dataset, name), layer, attributes)


def _write_axes(dataset: cf.Dataset, grid: Grid, georeference: Georeference | None) -> None:
    dataset.createDimension('face', 2)
    above_sea = georeference is not None and georeference.altitude == 0
    standard_names = (
        'projection_x_coordinate',
        'projection_y_coordinate',
        'altitude' if above_sea else 'height',
    )
    for axis, (name, direction) in enumerate(zip('xyz', ('east', 'north', 'up'), strict=True)):
        dataset.createDimension(name, grid.shape[axis])
        centres = dataset.createVariable(name, 'f8', (name,))
        centres[:] = grid.centres(axis)
        centres.setncatts(
            {
                'standard_name': standard_names[axis],
                'long_name': f'voxel centre, {direction} in the map frame',
                'units': 'm',
                'axis': name.upper(),
                'bounds': f'{name}_bounds',
                'origin': float(grid.origin[axis]),
                'voxel_size': float(grid.voxel_size[axis]),
            }
        )
        edges = grid.edges(axis)
        bounds = dataset.createVariable(f'{name}_bounds', 'f8', (name, 'face'))
        bounds[:] = np.column_stack([edges[:-1], edges[1:]])
    dataset['z'].positive = 'up'


def _grid_mapping(georeference: Georeference) -> dict[str, Any]:
    """The WKT, and for tools that do not read it CF's own terms, which need pyproj."""
    attributes: dict[str, Any] = {}
    if importlib.util.find_spec('pyproj') is not None:
        import pyproj

        try:
            with warnings.catch_warnings():
                warnings.simplefilter('ignore')  # that CF's terms lose detail, which the WKT keeps
                attributes = pyproj.CRS(georeference.crs_wkt).to_cf()
        except pyproj.exceptions.CRSError as error:
            raise InputError(f"The map's crs_wkt is not a known projection: {error}") from error
    return attributes | {
        'crs_wkt': georeference.crs_wkt,
        'altitude_of_origin': float(georeference.altitude),
    }


def _variable_name(dataset: cf.Dataset, layer: str) -> str:
    name = re.sub(r'[^A-Za-z0-9]+', '_', layer)[:100]
    taken = {name.lower() for name in (*dataset.variables, *dataset.dimensions, 'crs')}
    while name.lower() in taken or not name[:1].isalpha():
        name = f'layer_{name}'
    return name


def _worth_compressing(values: NDArray[Any]) -> bool:
    """Not for a large, smooth field: it would only halve, and take ten times as long to move."""
    if values.size < 20_000_000:
        return True
    sample = values[:, values.shape[1] // 2].T.tobytes()
    return len(zlib.compress(sample, 1)) < len(sample) / 4


def _write_volume(
    dataset: cf.Dataset, name: str, values: NDArray[Any], attributes: dict[str, Any]
) -> None:
    dtype = {'b1': 'i1', 'f2': 'f4', 'f16': 'f8'}.get(values.dtype.str[1:], values.dtype.str[1:])
    chunks = np.minimum(_CHUNK, values.shape[::-1]).tolist()
    # Either way a checksum guards the values.
    storage = {'zlib': True, 'complevel': 1} if _worth_compressing(values) else {'fletcher32': True}
    variable = dataset.createVariable(name, dtype, ('z', 'y', 'x'), chunksizes=chunks, **storage)
    variable.setncatts(attributes)
    variable.set_var_chunk_cache(size=2**22)  # the default holds 64 MB for each layer
    for j in range(0, values.shape[1], chunks[1]):
        rows = slice(j, j + chunks[1])
        variable[:, rows] = np.ascontiguousarray(values[:, rows].T, dtype)
