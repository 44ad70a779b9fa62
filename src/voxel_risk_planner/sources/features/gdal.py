"""GeoPackage, Shapefile, FlatGeobuf and OpenStreetMap, through GDAL."""

import logging
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import pyproj

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats import kinds
from voxel_risk_planner.sources.features.collection import REACH, Collection, plain_value
from voxel_risk_planner.sources.features.wkb import geometry_of
from voxel_risk_planner.sources.offline import NO_NETWORK
from voxel_risk_planner.sources.recipe import FeatureSource
from voxel_risk_planner.sources.site import LON_LAT, Site, parse_crs

# Each under the name by which GDAL knows it, whatever the download was called.
_SUFFIXES = {
    kinds.GEOPACKAGE: '.gpkg',
    kinds.SHAPEFILE: '.shp',
    kinds.FLATGEOBUF: '.fgb',
    kinds.OSM_XML: '.osm',
    kinds.OSM_PBF: '.pbf',
}
_OSM = (kinds.OSM_XML, kinds.OSM_PBF)
# GDAL drops a polygon whose way also bounds a relation, so buildings are to stay closed lines.
_OSM_SETTINGS = 'closed_ways_are_polygons=landuse,natural\n' + ''.join(
    f'[{layer}]\nosm_id=yes\nall_tags=yes\n'
    for layer in ('points', 'lines', 'multipolygons', 'multilinestrings', 'other_relations')
)

_OPTIONS = {
    **NO_NETWORK,
    'OGR_ARC_STEPSIZE': '0.1',  # Degrees. A circle of 20 km then loses under a centimetre.
    'OSM_USE_CUSTOM_INDEXING': 'NO',  # That needs rising ids, and editors write falling ones.
}
# No spatial index: one that is older than its Shapefile hides what was added since.
_COMPANIONS = ('.shx', '.dbf', '.prj', '.cpg', '.gpkg-wal')
# GDAL would choose the driver of these by a word in the first bytes. They name addresses.
_OTHER_DRIVERS = re.compile(rb'(?i)<(\w+:)?(OGRVRT|OGRWFS|WFS_Cap|OGRGMLF|GDAL_)|gdal_streamed_alg')
_FAILURES = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError)
_CUT = 'some outlines are cut off. Make sure that the file reaches beyond the area.'

_log = logging.getLogger(__name__)


def read_layers(
    file: Path, kind: kinds.Kind, source: FeatureSource, site: Site, *, lines_enclose: bool
) -> dict[str, Collection]:
    """The features around the area, in each layer that the source asks for.

    `lines_enclose` has points and lines read wherever they are: a circle or an outline can hold
    the area from afar.
    """
    with _session(file, kind) as path:
        names = [str(name) for name, shape in pyogrio.list_layers(path) if shape is not None]
        if kind == kinds.SHAPEFILE:
            names = [file.stem]
        layers = {}
        for name in names:
            if source.layers and name.casefold() not in source.layers:
                layers[name] = Collection(file, [], LON_LAT)
                continue
            layer = 0 if kind == kinds.SHAPEFILE else name
            about = pyogrio.read_info(path, layer) if kind not in _OSM else {'crs': 'EPSG:4326'}
            crs = _crs(about['crs'], file, source)
            is_areas = 'polygon' in str(about.get('geometry_type', name)).lower()
            is_whole = lines_enclose and not is_areas
            box = None if is_whole else _box(site, crs, about.get('total_bounds'))
            layers[name] = Collection(file, list(_features(path, layer, box)), crs, is_whole)
    return layers


@contextmanager
def _session(file: Path, kind: kinds.Kind) -> Iterator[Path]:
    """A plain name for the file, since GDAL and pyogrio read meanings into names."""
    before = {name: pyogrio.get_gdal_config_option(name) for name in (*_OPTIONS, 'OSM_CONFIG_FILE')}
    with (
        tempfile.TemporaryDirectory(prefix='voxel_risk_planner_') as scratch,
        warnings.catch_warnings(record=True) as said,
    ):
        warnings.simplefilter('always')
        path = Path(scratch, 'features' + _SUFFIXES[kind])
        _stage(file, kind, path)
        settings = path.with_name('osmconf.ini')
        settings.write_text(_OSM_SETTINGS)
        pyogrio.set_gdal_config_options(_OPTIONS | {'OSM_CONFIG_FILE': str(settings)})
        try:
            yield path
        except pyogrio.errors.GeometryError as error:
            raise InputError(
                f'{file} has a layer of 3D surfaces ({error}). Convert it with: ogr2ogr -nlt '
                f'MULTIPOLYGONZ out.gpkg {file.name}'
            ) from error
        except _FAILURES as error:
            cause = str(error).replace(str(path.with_suffix('')), file.stem).split('; It might')[0]
            raise InputError(
                f'Cannot read {file} as {kind.name} ({cause}). Download or export it again.'
            ) from error
        finally:
            pyogrio.set_gdal_config_options(before)
    texts = {str(each.message) for each in said if each.category is RuntimeWarning}
    texts = {_CUT if re.match('Non closed ring|organizePolygons', text) else text for text in texts}
    for text in sorted(texts)[:3]:
        _log.warning('%s: %s', file, text)


def _stage(file: Path, kind: kinds.Kind, path: Path) -> None:
    path.symlink_to(file.absolute())
    with path.open('rb') as stream:
        if kind == kinds.OSM_XML and _OTHER_DRIVERS.search(stream.read(100_000)):
            raise InputError(f'{file} refers to another source, and only local files are read.')
    for other in file.parent.iterdir():
        if other.stem == file.stem and other.suffix.lower() in _COMPANIONS:
            path.with_suffix(other.suffix.lower()).symlink_to(other.absolute())
    if kind == kinds.SHAPEFILE and not path.with_suffix('.dbf').exists():
        _log.warning('%s has no .dbf file beside it, so no heights or limits are read.', file)


def _crs(stated: str | None, file: Path, source: FeatureSource) -> pyproj.CRS:
    if source.crs:
        return parse_crs(source.crs, f'{source.key}.crs')
    if not stated or 'undefined' in stated[:40].lower():
        raise InputError(f'{file} names no CRS. Give it as {source.key}.crs, such as EPSG:4326.')
    return parse_crs(stated, f'Set {source.key}.crs: the CRS of {file}')


def _box(site: Site, crs: pyproj.CRS, bounds: Any) -> tuple[float, ...]:
    west, south, east, north = site.window(crs, REACH).tolist()
    ends = [west, east, *([] if bounds is None else bounds[::2])]
    if crs.is_geographic and max(map(abs, ends)) > 180:
        west, east = -540, 540
    return west, south, east, north


def _features(path: Path, layer: str | int, box: tuple[float, ...] | None) -> Iterator[Any]:
    about, _, outlines, columns = pyogrio.raw.read(path, layer, bbox=box, datetime_as_string=True)
    values = [np.asarray(column).tolist() for column in columns]
    for outline, *row in zip(outlines, *values, strict=True):
        properties = dict(zip(about['fields'].tolist(), map(plain_value, row), strict=True))
        yield {'geometry': outline and geometry_of(outline), 'properties': properties}
