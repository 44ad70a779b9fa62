"""From a source of buildings or zones to its features, whatever the format and the wrapping."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from voxel_risk_planner.errors import InputError, require_extra
from voxel_risk_planner.formats import kinds
from voxel_risk_planner.formats.archives import listing, unpacked
from voxel_risk_planner.sources.features import geojson, kml, overpass, table
from voxel_risk_planner.sources.features.collection import Collection
from voxel_risk_planner.sources.recipe import FeatureSource
from voxel_risk_planner.sources.site import LON_LAT, Site

_THROUGH_GDAL = (kinds.GEOPACKAGE, kinds.SHAPEFILE, kinds.FLATGEOBUF, kinds.OSM_PBF)
_READ = (*_THROUGH_GDAL, kinds.KML, kinds.OSM_XML, kinds.JSON)
_BESIDE = re.compile(r'(?i).*\.shx|.*(metadata|manifest|readme|licen[cs]e|schema).*\.json')
_WANTED = 'a file of buildings or zones'

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Documents:
    """JSON that its reader must still look into, as it may be CityJSON or ED-269."""

    file: Path
    values: list[Any]

    def collection(self, source: FeatureSource) -> Collection:
        crs = geojson.crs_of(self.values, self.file, source.key, source.crs)
        return Collection(self.file, geojson.features_of(self.values, self.file), crs)


@dataclass(frozen=True)
class Purpose:
    """OpenStreetMap holds everything: `keeps` picks from it, and `others` names the rest."""

    keeps: Callable[[Mapping[str, Any]], bool]
    others: str
    lines_enclose: bool


def read_features(
    source: FeatureSource, site: Site, purpose: Purpose
) -> Iterator[Collection | Documents]:
    """One for each file of an archive, and for each layer of a file."""
    names, filled = [], []
    with unpacked(source.file) as files:
        for file in _worth_reading(files, source.file):
            shown = source.file if len(files) == 1 else source.file / file.name
            for name, found in _read(file, shown, source, site, purpose).items():
                names.append(name)
                filled += [name] * (isinstance(found, Documents) or bool(found.features))
                if not source.layers or name.casefold() in source.layers:
                    yield replace(found, file=shown)
    if missing := sorted(set(source.layers) - {name.casefold() for name in names}):
        raise InputError(
            f'{source.key}.layer names {missing[0]}, but {source.file} has {", ".join(names[:40])}.'
        )
    if len(filled) > 1 and not source.layers:
        _log.warning(
            '%s has the layers %s, and all of them count. Choose with %s.layer.',
            *(source.file, ', '.join(filled[:40]), source.key),
        )


def _worth_reading(files: list[Path], archive: Path) -> list[Path]:
    if len(files) == 1:
        if files[0].suffix.lower() in ('.dbf', '.shx', '.prj'):
            raise InputError(f'{archive} is part of a Shapefile. Name its .shp file.')
        return files
    found = [f for f in files if kinds.kind_of(f) in _READ and not _BESIDE.fullmatch(f.name)]
    if any(file.suffix == '.gdbtable' for file in files):
        raise InputError(
            f'{archive} is a File Geodatabase. Convert it with: ogr2ogr out.gpkg X.gdb'
        )
    if any(file.name == 'workbook.xml' for file in files):
        raise InputError(f'{archive} is an Excel workbook. Save its sheet as CSV.')
    tables = [file for file in files if file.suffix.lower() in table.SUFFIXES]
    if found and tables:  # Beside shapes, a table mostly repeats them or explains their codes.
        _log.warning(
            '%s holds %s, which is not read. To have it read, list %s/%s too.',
            *(archive, listing(tables), archive.name, tables[0].name),
        )
    found = found or tables
    for file in files:
        kind = kinds.kind_of(file)
        if kind and kind.cure.startswith(('Convert', 'Unpack')) and kind.name != 'XML':
            if not found:
                raise kinds.misplaced(file, kind, _WANTED)
            _log.warning('%s holds %s, which is %s and is not read.', archive, file.name, kind.name)
    if not found:
        raise InputError(f'{archive} holds no buildings or zones, but: {listing(files)}')
    return found


def _read(
    file: Path, shown: Path, source: FeatureSource, site: Site, purpose: Purpose
) -> Mapping[str, Collection | Documents]:
    """By the name of each layer."""
    kind = kinds.kind_of(file)
    if kind in _THROUGH_GDAL or (kind == kinds.OSM_XML and overpass.suits_gdal(file)):
        require_extra('geo', f'Reading {kind.name}', 'pyogrio')
        from voxel_risk_planner.sources.features.gdal import read_layers

        is_osm = kind in (kinds.OSM_XML, kinds.OSM_PBF)
        asked = replace(source, layers=()) if is_osm else source
        layers = read_layers(file, kind, asked, site, lines_enclose=purpose.lines_enclose)
        if not is_osm:
            return layers
        features = [feature for layer in layers.values() for feature in layer.features]
    elif kind == kinds.KML:
        return kml.read_kml(file, shown, source.layers)
    elif kind == kinds.OSM_XML:
        features = overpass.features_of(overpass.read_xml(file), shown)
    elif kind is None and table.is_table(file):
        return {file.stem: table.read_table(file, source, site, is_whole=purpose.lines_enclose)}
    elif kind in (None, kinds.JSON):
        values = geojson.read_documents(file)
        if not (isinstance(values[0], dict) and 'elements' in values[0]):
            return {file.stem: Documents(file, values)}
        features = [each for value in values for each in overpass.features_of(value, shown)]
    else:
        raise kinds.misplaced(file, kind, _WANTED)
    return {file.stem: _picked(features, shown, purpose)}


def _picked(features: list[Any], file: Path, purpose: Purpose) -> Collection:
    """Of OpenStreetMap's. Where an extract's edge cuts a building, the rest of it still stands."""
    kept = [feature for feature in features if purpose.keeps(feature)]
    others = len(features) - len(kept)
    note = f'; {others:,} {purpose.others} left out' if others else ''
    cut = [each for each in kept if getattr(each['geometry'], 'known', None)]
    if cut and not purpose.lines_enclose:
        for feature in cut:
            feature['geometry'] = feature['geometry'].known
        note += f'; {len(cut):,} cut off by the edge of the extract'
        _log.warning(
            '%s lacks some positions of %d features, such as %s, and only the rest of each counts. '
            'Make sure that the extract reaches beyond the area.',
            *(file, len(cut), cut[0]['id']),
        )
    return Collection(file, kept, LON_LAT, is_whole=False, note=note)
