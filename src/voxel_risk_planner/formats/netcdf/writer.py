"""Writing a map or a forecast."""

import importlib.util
import json
import os
import re
import warnings
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.errors import InputError, require_kind
from voxel_risk_planner.forecast.forecast import Forecast, still_part, timeline_of
from voxel_risk_planner.formats import cf
from voxel_risk_planner.formats.files import PathLike, atomic_path
from voxel_risk_planner.formats.netcdf.elevation import write_elevation
from voxel_risk_planner.formats.netcdf.names import (
    FORMAT_VERSION,
    LEAST_RISK,
    SOURCES,
    STILL_FORMAT,
    VERSION,
    WINDS,
)
from voxel_risk_planner.formats.netcdf.provenance import write_provenance
from voxel_risk_planner.formats.netcdf.timeline import write_timeline
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Grid
from voxel_risk_planner.risk_map import (
    RiskMap,
    elevation_of,
    provenance_of,
)

_CHUNK = (128, 16, 128)  # z, y, x: a megabyte, and few rows, since maps are moved in slabs of rows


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


def _write(dataset: cf.Dataset, risk_map: RiskMap) -> None:
    timeline, still = timeline_of(risk_map), still_part(risk_map)
    dataset.setncatts(
        {
            'Conventions': 'CF-1.9',
            'title': 'Flight risk map',
            'history': 'Written by voxel_risk_planner',
            VERSION: np.int32(FORMAT_VERSION if timeline else STILL_FORMAT),
            SOURCES: json.dumps(risk_map.sources),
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
    _write_volume(dataset, LEAST_RISK if timeline else 'risk', still.risk, about | shared)
    for axis, name in enumerate(WINDS):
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
