"""How tall and how wide a feature is, by its properties."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.sources.features import geojson
from voxel_risk_planner.sources.features.geojson import first_of
from voxel_risk_planner.sources.quantities import as_length, show
from voxel_risk_planner.sources.recipe import BuildingSource

_ALTERNATIVES = re.compile(r';|(?<=\d) ?[-–] ?(?=\d)')  # "10;15" and "10-15"
_UNKNOWN = -1  # As Microsoft's footprints say it.
# The last of each is what a Shapefile's ten letters leave of OpenStreetMap's tag.
_HEIGHTS = 'height', 'buildingheight', 'renderheight', 'estheight', 'buildingh'
_LEVELS = 'buildinglevels', 'numfloors', 'levels', 'buildingl'
_LIKELY = re.compile(r'height|hgt|h(oe|ö)he|hauteur|hoogte|floor|stor(e?y|ie)|level|etage|geschoss')
# Their levels say nothing of their height.
_LOFTY = re.compile(
    r'church|cathedral|chapel|mosque|temple|synagogue|tower|hall|hangar|stadium|silo|tank|'
    r'industrial|warehouse|chimney|mast'
)
_STANDING = {
    'manmade': 'mast tower communications_tower water_tower chimney crane silo storage_tank '
    'gasometer lighthouse antenna windmill flagpole cooling_tower obelisk bridge',
    'power': 'pole portal minor_line',
    'aerialway': 'drag_lift t-bar j-bar platter rope_tow',
    'attraction': 'big_wheel roller_coaster',
}
_CABLEWAYS = ('cable_car', 'gondola', 'chair_lift', 'mixed_lift', 'goods', 'zip_line', 'pylon')
# Metres that few of each kind exceed.
_TREE, _PYLON, _TURBINE, _ROTOR = 35.0, 80.0, 250.0, 170.0


@dataclass(frozen=True)
class Extent:
    """What the height rests on, and metres: from the ground, and all round the outline."""

    basis: str
    base: float = 0.0
    top: float = 0.0
    radius: float = 0.0


def extent_of(feature: Mapping[str, Any], source: BuildingSource) -> Extent:
    tags = geojson.properties_of(feature)
    underground = str(tags.get('isunderground')).lower() in ('true', '1', 'yes')
    if underground or str(tags.get('location')).lower() == 'underground':
        return Extent('underground')

    basis, height = 'stated', max(_values(tags, *source.height_fields, *_HEIGHTS))
    if _is_turbine(tags):
        return _turbine(tags, height, source)
    if not height and (levels := max(_values(tags, *source.level_fields, *_LEVELS))):
        roof = max(_values(tags, 'roofheight'))
        roof = roof or max(_values(tags, 'rooflevels')) * source.level_height
        basis, height = 'levels', levels * source.level_height + roof
        kinds = ' '.join(
            str(tags.get(key)) for key in ('building', 'buildingpart', 'manmade', 'class')
        )
        if height < source.default_height and _LOFTY.search(kinds.lower()):
            basis, height = 'default', source.default_height
    if not height:
        if str(feature['geometry']['type']).lower() == 'point' and _is_label(tags):
            return Extent('label')
        basis, height = 'default', source.default_height
        if (usual := _usual_height(tags)) > height:
            basis, height = 'kind', usual

    base = min(_values(tags, 'minheight', 'buildingminheight', 'renderminheight'))
    base = base or min(_values(tags, 'buildingminlevel', 'minfloor')) * source.level_height
    if base >= height:  # then the height was measured from the underside, or one of them is wrong
        base, height = 0, base + height
    return Extent(basis, base, height, _width(tags, 'diametercrown') / 2)


def radius_of(feature: Mapping[str, Any], source: BuildingSource) -> float:
    """How far it reaches beyond its outline."""
    tags = geojson.properties_of(feature)
    is_wide = _is_turbine(tags) or 'diametercrown' in tags
    return extent_of(feature, source).radius if is_wide else 0.0


def is_obstacle(feature: Mapping[str, Any]) -> bool:
    """Of all that OpenStreetMap holds."""
    tags = geojson.properties_of(feature)
    return (
        any(tags.get(key, 'no') != 'no' for key in ('building', 'buildingpart'))
        or any(name in tags for name in _HEIGHTS)
        or any(str(tags.get(key)) in values.split() for key, values in _STANDING.items())
        or _is_turbine(tags)
        or _usual_height(tags) > 0
    )


def likely_fields(feature: Mapping[str, Any]) -> list[str]:
    """Those of its own that may hold its height or its storeys."""
    known = {*_HEIGHTS, *_LEVELS, 'minheight', 'minfloor', 'roofheight', 'rooflevels', 'level'}
    return [
        name
        for name, value in dict(feature.get('properties') or {}).items()
        if _LIKELY.search(name.lower()) and geojson.plain_keys({name: value}).keys() - known
    ]


def _is_turbine(tags: Mapping[str, Any]) -> bool:
    return 'wind' in str(tags.get('generatorsource')).lower() or 'rotordiameter' in tags


def _turbine(tags: Mapping[str, Any], height: float, source: BuildingSource) -> Extent:
    """Its rotor may face any way."""
    hub, rotor = _width(tags, 'heighthub'), _width(tags, 'rotordiameter')
    is_stated = bool((hub and rotor) or (height and not hub))
    rotor = rotor or min(_ROTOR, 1.5 * hub or height or _ROTOR)
    top = max(height, hub and hub + rotor / 2) or max(_TURBINE, source.default_height)
    return Extent('stated' if is_stated else 'kind', 0, top, rotor / 2)


def _usual_height(tags: Mapping[str, Any]) -> float:
    if tags.get('power') in ('tower', 'line') or tags.get('aerialway') in _CABLEWAYS:
        return _PYLON
    if tags.get('landuse') == 'forest':
        return _TREE
    return _TREE if tags.get('natural') in ('tree', 'tree_row', 'wood') else 0.0


def _width(tags: Mapping[str, Any], name: str) -> float:
    """0 if it cannot be read, since the rest of the feature still counts."""
    try:
        return min(max(_values(tags, name)), 1000)
    except InputError:
        return 0.0


def _values(tags: Mapping[str, Any], *names: str) -> list[float]:
    """The one or several values of the first of these tags; 0 if there is none."""
    value = first_of(tags, *names)
    if value is None:
        return [0.0]
    written = _ALTERNATIVES.split(value) if isinstance(value, str) else [value]
    values = [as_length(item) for item in written]
    if values == [_UNKNOWN] and 'min' not in names[-1]:
        return [0.0]
    if min(values) < 0 and 'min' not in names[-1]:
        raise InputError(f'its height or number of levels, {show(value)}, is negative')
    return values


def _is_label(tags: Mapping[str, Any]) -> bool:
    """Whether a point without a height only marks an address or a door. Others may be masts."""
    if {'building', 'manmade', 'power', 'natural'} & set(tags):
        return False
    return any(name.startswith(('addr', 'entrance', 'labelplacement')) for name in tags)
