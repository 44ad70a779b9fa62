"""What maps and weather share of NetCDF and its CF conventions: opening, units, projections."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import kinds
from voxel_risk_planner.formats.files import PathLike
from voxel_risk_planner.formats.netcdf_classic import check_classic
from voxel_risk_planner.grid import Floats

if TYPE_CHECKING:
    import pyproj

Dataset: TypeAlias = Any
Variable: TypeAlias = Any

LIBRARY_LOCK = threading.RLock()  # the NetCDF library crashes when two threads are in it

_METRES = {
    **dict.fromkeys(('m', 'metre', 'meter', 'metres', 'meters', 'gpm'), 1.0),
    **dict.fromkeys(('km', 'kilometre', 'kilometer', 'kilometres', 'kilometers'), 1000.0),
    **dict.fromkeys(('ft', 'foot', 'feet', 'international_foot'), 0.3048),
    'us_survey_foot': 1200 / 3937,
    'dam': 10.0,
    'cm': 0.01,
    'mm': 0.001,
}
_MALFORMED = (OSError, RuntimeError, ValueError, TypeError, LookupError, AttributeError)


@contextmanager
def open_dataset(path: PathLike) -> Iterator[Dataset]:
    """A local NetCDF file. What its library raises for a damaged one becomes an InputError."""
    import netCDF4

    file = Path(path).absolute()  # the library would fetch anything that looks like a URL
    try:
        if not file.is_file():
            raise InputError(f'Cannot read {path}: there is no such file. Check the path.')
        check_classic(file)
        with LIBRARY_LOCK, netCDF4.Dataset(file) as dataset:
            yield dataset
    except InputError:
        raise
    except (*_MALFORMED, OverflowError, MemoryError) as error:
        if (kind := kinds.kind_of(file)) and kind != kinds.NETCDF:
            raise kinds.misplaced(Path(path), kind, 'NetCDF') from error
        cause = getattr(error, 'strerror', None) or error
        raise InputError(
            f'Cannot read {path} as NetCDF ({cause}). It is damaged or in another format: '
            'copy it again, or convert it to NetCDF.'
        ) from error


def text_attribute(owner: Variable, name: str) -> str:
    return str(owner.getncattr(name)).strip() if name in owner.ncattrs() else ''


def metres_per(units: str) -> float | None:
    """The length of a unit, or None if it is not one of length."""
    return _METRES.get(units.strip().lower().replace(' ', '_'))


def is_numeric(variable: Variable) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.datatype.kind in 'iuf'


def read_floats(variable: Variable, index: Any = ..., dtype: Any = np.float64) -> Floats:
    """Unpacked values, with NaN for the missing ones."""
    marks = {'_FillValue', 'missing_value', 'valid_range', 'valid_min', 'valid_max'}
    # Bytes have no default fill value in CF, but the library would mask 255.
    variable.set_auto_mask(variable.dtype.itemsize > 1 or bool(marks & set(variable.ncattrs())))
    with warnings.catch_warnings():
        warnings.simplefilter('ignore')  # about attributes of another type than their variable
        return np.asarray(np.ma.filled(np.ma.asarray(variable[index]).astype(dtype), np.nan))


def coordinate_of(dataset: Dataset, dimension: str) -> Variable | None:
    """The variable that holds the positions along a dimension."""
    along = [v for v in dataset.variables.values() if v.dimensions == (dimension,)]
    along = [v for v in along if is_numeric(v)]
    named = [v for v in along if v.name == dimension]
    return next(iter(named or (along if len(along) == 1 else [])), None)


def grid_mapping_of(dataset: Dataset, variable: Variable) -> Variable | None:
    """The variable that describes the projection. CF also allows the form "crs: x y"."""
    name = text_attribute(variable, 'grid_mapping').split(':')[0].strip()
    return dataset.variables.get(name)


def horizontal(crs: 'pyproj.CRS') -> 'pyproj.CRS':
    """Without its vertical part, for which PROJ would want a geoid model."""
    return crs.sub_crs_list[0] if crs.sub_crs_list else crs


def projection_of(mapping: Variable, unit: float) -> 'pyproj.CRS':
    """A grid mapping's CRS in metres, where the file's x and y are in units of `unit` metres."""
    import pyproj

    attributes = {name: mapping.getncattr(name) for name in mapping.ncattrs()}
    for name in ('false_easting', 'false_northing'):
        if name in attributes:
            attributes[name] = float(attributes[name]) * unit
    try:
        proj = next((attributes[n] for n in ('proj4', 'proj4_params') if n in attributes), None)
        if proj and not {'crs_wkt', 'spatial_ref', 'grid_mapping_name'} & set(attributes):
            crs = pyproj.CRS(proj)
        else:
            crs = pyproj.CRS.from_cf(attributes)
        if crs.is_projected and crs.axis_info[0].unit_conversion_factor != 1:
            description = horizontal(crs).to_json_dict()
            description.pop('id', None)
            for axis in description.get('source_crs', description)['coordinate_system']['axis']:
                axis['unit'] = 'metre'
            crs = pyproj.CRS.from_json_dict(description)
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise InputError(
            f'The grid mapping {mapping.name} describes no known projection ({error}). '
            'Give it a crs_wkt attribute.'
        ) from error
    return crs
