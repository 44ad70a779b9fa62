"""The zones that a source holds, and their outlines in the area."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from voxel_risk_planner.risk.footprints import Shapes
from voxel_risk_planner.sources.features import geojson
from voxel_risk_planner.sources.features.collection import Collection
from voxel_risk_planner.sources.features.geojson import first_of
from voxel_risk_planner.sources.recipe import ZoneSource
from voxel_risk_planner.sources.recipe_table import as_list
from voxel_risk_planner.sources.site import Site
from voxel_risk_planner.sources.zones import faa
from voxel_risk_planner.sources.zones.pins import Pins, is_pin
from voxel_risk_planner.sources.zones.radius import DOUBTFUL_RADIUS, has_doubtful_radius
from voxel_risk_planner.sources.zones.schedule import UNDATED, is_undated, periods_of
from voxel_risk_planner.sources.zones.volumes import volumes_of


@dataclass(frozen=True)
class Zone:
    """`names` are all that the zone goes by, its identifier first. `title` is for people."""

    names: tuple[str, ...]
    title: str
    kind: str
    periods: Any


@dataclass(frozen=True)
class Volume:
    """One outline of a zone, in map metres. `layer` holds its floor and ceiling."""

    zone: int
    parts: Shapes
    is_line: bool
    may_be_cell: bool
    layer: Mapping[str, Any]


@dataclass
class Found:
    """`is_whole` unless zones far from the area were passed over."""

    zones: list[Zone] = field(default_factory=list)
    volumes: list[Volume] = field(default_factory=list)
    is_whole: bool = True
    note: str = ''
    pins: Pins = field(default_factory=Pins)

    def add(
        self, collection: Collection, source: ZoneSource, site: Site, unreadable: geojson.Unreadable
    ) -> None:
        crs, file, outlines = collection.crs, collection.file, []
        doubtful = undated = 0
        for number, feature in enumerate(site.track(collection.features, file.name)):
            with unreadable.guard(f'zone {number}', 'left out'):
                members = geojson.plain_keys(feature)
                # ED-269 and OpenAIP's JSON have their fields beside the geometry.
                is_flat = isinstance(members.get('geometry'), list) or 'icaoclass' in members
                properties = members if is_flat else geojson.properties_of(members)
                zone, geometry = (
                    _zone(properties, members.get('id'), number, file),
                    members.get('geometry'),
                )
                if is_pin(geometry, properties):
                    self.pins.add_pin(number, zone.title * ('name' in properties), geometry, crs)
                    continue
                self.zones.append(zone)
                for shape, layer in volumes_of(geometry, properties, crs, source):
                    if not faa.is_cut_out(layer):
                        outlines.append((len(self.zones) - 1, shape, layer))
                doubtful += has_doubtful_radius(properties, source)
                undated += is_undated(properties) and not zone.periods
        site.record.add_doubt('zone', file.name, undated, UNDATED)
        site.record.add_doubt('zone', file.name, doubtful, DOUBTFUL_RADIUS.format(key=source.key))
        shapes = geojson.as_array([shape for _, shape, _ in outlines], crs, file, source.key)
        self.pins.add_outlines(shapes, [self.zones[n].title for n, _, _ in outlines], crs)
        owners, parts = site.place(shapes, crs, file)
        for owner in np.unique(owners).tolist():
            zone, shape, layer = outlines[owner]
            is_line = shapely.get_dimensions(shape) < 2
            may_be_cell = crs.is_geographic and faa.may_be_facility_cell(shape, layer)
            self.volumes.append(Volume(zone, parts[owners == owner], is_line, may_be_cell, layer))
        self.is_whole &= collection.is_whole
        self.note += collection.note


def is_area(feature: Mapping[str, Any]) -> bool:
    """What cannot be read may be one, so it is kept for its error."""
    try:
        return bool((shapely.get_dimensions(geojson.shapes_of(feature['geometry'])) == 2).any())
    except geojson.MALFORMED:
        return True


def plain_kind(name: object) -> str:
    plain = str(name).strip().lower().replace(' ', '_').replace('-', '_')
    return plain.replace('authorization', 'authorisation').replace('u_space', 'uspace')


def _zone(properties: Mapping[str, Any], feature_id: object, number: int, file: Path) -> Zone:
    # ED-318 has a name for each language.
    names = [n.get('text') if isinstance(n, dict) else n for n in as_list(properties.get('name'))]
    identifier = first_of(properties, 'identifier', 'id')
    titles = (*names, identifier, feature_id, f'number {number} of {file.name}')
    title = next(str(each).strip() for each in titles if each is not None and str(each).strip())
    names = [identifier, *names, feature_id]
    kind = first_of(properties, 'restriction', 'restrictio', 'type')
    return Zone(
        tuple(str(name).strip() for name in names if name is not None) or (str(number),),
        title,
        plain_kind('prohibited' if kind is None else kind),
        periods_of(properties),
    )
