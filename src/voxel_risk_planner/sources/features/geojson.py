"""JSON as it is published: its features, their shapes and their CRS."""

import json
import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import read_text
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.risk.footprints import Shapes
from voxel_risk_planner.sources.quantities import plain_name, show
from voxel_risk_planner.sources.record import Record
from voxel_risk_planner.sources.site import LON_LAT, parse_crs

# What walking JSON of the wrong shape raises. InputError is a ValueError.
MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)

_MAX_BYTES = 500_000_000
# The others are of the drafts of ED-269, which some states still follow, and of OpenAIP's API.
_LISTS = ('features', 'uaszonelist', 'zones', 'items')
_BETWEEN_DOCUMENTS = re.compile(r'[\s\x1e]*')
_HSTORE = re.compile(r'"([^"]*)"=>"((?:[^"\\]|\\.)*)"')

_log = logging.getLogger(__name__)


def read_documents(path: Path) -> list[Any]:
    """The JSON value in a file, or the several of a sequence such as GeoJSONSeq."""
    text = read_text(path, max_bytes=_MAX_BYTES)
    documents, position, decoder = [], 0, json.JSONDecoder()
    try:
        while (gap := _BETWEEN_DOCUMENTS.match(text, position)) and gap.end() < len(text):
            document, position = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except RecursionError as error:
        raise InputError(f'{path} is nested more deeply than any map data.') from error
    except ValueError as error:
        raise InputError(f'{path} is not JSON: {error}. Export it again as GeoJSON.') from error
    if not documents:
        raise InputError(f'{path} is empty. Download it again.')
    return documents


def features_of(documents: list[Any], path: Path) -> list[Any]:
    """From collections, bare lists, single features or bare geometries."""
    features = []
    for document in documents:
        members = plain_keys(document) if isinstance(document, dict) else {'features': document}
        listed = [members[key] for key in _LISTS if key in members]
        if 'geometrytype' in members and 'spatialreference' in members:
            raise InputError(f"{path} is Esri's JSON. Ask the service for f=geojson.")
        if listed and isinstance(listed[0], list):
            features += listed[0]
            _warn_if_partial(members, len(listed[0]), path)
        elif 'geometry' in members:
            features.append(document)
        elif 'coordinates' in members or 'geometries' in members:
            features.append({'geometry': document})
        elif members.get('type') == 'Topology':
            raise InputError(f'{path} is TopoJSON. Convert it with: ogr2ogr out.gpkg {path.name}')
        else:
            raise InputError(f'{path} holds no list of features. Export it as GeoJSON.')
    return features


def _warn_if_partial(members: Mapping[str, Any], count: int, path: Path) -> None:
    """A service hands out one page at a time. Most count, and ArcGIS only says so."""
    total = first_of(members, 'numbermatched', 'totalfeatures', 'totalcount')
    more = members.get('properties')
    is_counted = isinstance(total, int) and total > count
    flags = {**members, **plain_keys(more if isinstance(more, dict) else {})}
    if is_counted or flags.get('exceededtransferlimit') is True:
        _log.warning(
            '%s is only part of an export: it holds %s features of %s. What the rest would close '
            'is open. Export a smaller area, or list every page in the recipe.',
            *(path, f'{count:,}', f'{total:,}' if is_counted else 'more'),
        )


def crs_of(documents: list[Any], path: Path, key: str, given: str | None) -> pyproj.CRS:
    """The recipe's CRS, else the `crs` member of older GeoJSON, else longitude and latitude."""
    if given:
        return parse_crs(given, f'{key}.crs')
    member = documents[0].get('crs') if isinstance(documents[0], dict) else None
    if isinstance(member, dict) and isinstance(member.get('properties'), dict):
        member = member['properties'].get('name') or member['properties'].get('code', '')
    return LON_LAT if member is None else parse_crs(member, f'Set {key}.crs: the CRS of {path}')


def plain_keys(members: Mapping[str, Any]) -> dict[str, Any]:
    """Members that have a value, each under its `plain_name`."""
    return {
        plain_name(name): value
        for name, value in members.items()
        if value is not None and value != '' and value == value  # NaN is how pandas says nothing
    }


def properties_of(feature: Mapping[str, Any]) -> dict[str, Any]:
    """With `plain_keys`, and with the tags that osmtogeojson and ogr2ogr nest brought up.

    OpenAIP's JSON has them beside the geometry.
    """
    is_flat = 'properties' not in feature and str(feature.get('type')).lower() != 'feature'
    properties = plain_keys(feature if is_flat else feature.get('properties') or {})
    for name in ('tags', 'othertags', 'alltags', 'osmtags'):
        tags = properties.get(name)
        if isinstance(tags, str):
            pairs = ((k, v.replace('\\"', '"')) for k, v in _HSTORE.findall(tags[:20_000]))
            tags = json.loads(tags) if tags.startswith('{') else dict(pairs)
        if isinstance(tags, dict):
            properties = plain_keys(tags) | properties
    return properties


def first_of(properties: Mapping[str, Any], *names: str) -> Any:
    return next((properties[name] for name in names if name in properties), None)


@dataclass(frozen=True)
class Unusable:
    """In place of a geometry that another format's reader could not make. A part may be `known`."""

    cause: str
    known: Any = None


def shapes_of(geometry: Any) -> list[shapely.Geometry]:
    """The single points, lines and polygons of a geometry, valid or not."""
    if not isinstance(geometry, dict):
        raise InputError(geometry.cause if isinstance(geometry, Unusable) else 'it has no geometry')
    kind = str(geometry.get('type')).lower()
    if kind == 'geometrycollection':
        shapes = [shape for member in geometry['geometries'] for shape in shapes_of(member)]
    elif kind.removeprefix('multi') in ('point', 'linestring', 'polygon'):
        parts = geometry['coordinates'] if kind.startswith('multi') else [geometry['coordinates']]
        shapes = [_shape(kind.removeprefix('multi'), part) for part in parts]
    else:
        raise InputError(f'its geometry is of the unknown type {show(geometry.get("type"))}')
    if not shapes:
        raise InputError('its geometry is empty')
    return shapes


def as_array(shapes: list[shapely.Geometry], crs: pyproj.CRS, path: Path, key: str) -> Shapes:
    """Shapes as an array, checked to be in degrees where their CRS is."""
    array = np.array(shapes, dtype=object)
    if crs.is_geographic and shapes:
        reach = np.abs(shapely.total_bounds(array))
        if (reach > (540, 90, 540, 90)).any():
            raise InputError(
                f'The coordinates of {path} reach {reach.max():,.0f}, so they are not longitude '
                f'and then latitude. Name their CRS as {key}.crs, such as EPSG:2056.'
            )
    return array


def _shape(kind: str, coordinates: Any) -> shapely.Geometry:
    if kind == 'point':
        return shapely.points(_positions([coordinates])[0])
    shell, *holes = map(_positions, coordinates if kind == 'polygon' else [coordinates])
    if len(shell) == 1:
        return shapely.points(shell[0])
    # OpenStreetMap's outlines often come as closed lines.
    is_area = kind == 'polygon' or (len(shell) > 3 and (shell[0] == shell[-1]).all())
    if len(shell) == 2 or not is_area:
        return shapely.linestrings(shell)
    rings = [shapely.linearrings(hole) for hole in holes if len(hole) > 2]
    return shapely.polygons(shell, rings or None)


def _positions(positions: Any) -> Floats:
    xy = np.array([position[:2] for position in positions], dtype=np.float64)
    if xy.ndim != 2 or xy.shape[1] != 2 or not np.abs(xy).max() < 1e9:
        raise InputError(f'its coordinates {show(positions)} are not positions')
    return xy


@dataclass
class Unreadable:
    """Features that cannot be read stop the build, unless the recipe says `lenient`."""

    path: Path
    key: str
    lenient: bool
    outcomes: dict[str, list[str]] = field(default_factory=dict)

    @contextmanager
    def guard(self, feature: str, outcome: str) -> Iterator[None]:
        """Around the reading of one feature. `outcome` is what then becomes of it."""
        try:
            yield
        except (*MALFORMED, shapely.errors.ShapelyError) as error:
            cause = error if isinstance(error, InputError) else f'it is malformed ({error!r:.150})'
            if not self.lenient:
                raise InputError(
                    f'Cannot read {feature} of {self.path}: {cause}. Mend it, or set '
                    f'{self.key}.lenient to true to have it {outcome}.'
                ) from error
            self.outcomes.setdefault(outcome, []).append(f'{feature}: {cause}')

    def report(self, record: Record) -> str:
        """Warn of what was let pass, and say it in short for the map's sources."""
        for outcome, causes in self.outcomes.items():
            what = f'unreadable features, {outcome}'
            record.add_guess('unreadable', self.path.name, len(causes), what)
            _log.warning(
                '%s: %d unreadable, %s. The first is %s.',
                self.path,
                len(causes),
                outcome,
                causes[0],
            )
        return ''.join(f'; {len(c):,} unreadable, {o}' for o, c in self.outcomes.items())
