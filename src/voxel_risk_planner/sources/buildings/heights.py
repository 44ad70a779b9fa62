"""How tall and how wide a feature is, by its properties."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.sources.buildings import faa, obstacle_types
from voxel_risk_planner.sources.buildings.obstacle_types import CABLE, CRANE, TURBINE, ObstacleType
from voxel_risk_planner.sources.features import geojson
from voxel_risk_planner.sources.features.collection import REACH
from voxel_risk_planner.sources.features.geojson import first_of
from voxel_risk_planner.sources.features.measures import SHARED_UNITS, Measure, as_unit, measure_of
from voxel_risk_planner.sources.quantities import FOOT, as_length, length_unit, show
from voxel_risk_planner.sources.recipe import BuildingSource

_ALTERNATIVES = re.compile(r';|(?<=\d) ?[-–] ?(?=\d)')  # "10;15" and "10-15"
_REFERENCE = re.compile(r'(?i)\s*\b(agl|amsl|msl)\s*$')
_UNKNOWN = -1  # As Microsoft's footprints say it.
# The last of each is what a Shapefile's ten letters leave of OpenStreetMap's tag.
_HEIGHTS = 'height', 'buildingheight', 'renderheight', 'estheight', 'buildingh'
_LEVELS = 'buildinglevels', 'numfloors', 'levels', 'buildingl'
# In lists of obstacles: the top above the ground, the top above the sea, and what may be either
# the top or the ground.
_AGL = (
    'agl',
    'heightagl',
    'aglheight',
    'maxheightagl',
    'heightaboveground',
    'obstacleheight',
    'valhgt',
)
_AMSL = 'amsl', 'topelevationamsl', 'elevationamsl', 'heightamsl', 'topelevation', 'elevationtop'
_ELEVATIONS = 'elevation', 'elev', 'valelev'
_VERTICAL_UNITS = (
    'verticalunit',
    'verticalunits',
    'verticaluom',
    'uomdistver',
    'heightunit',
    'heightuom',
)
_LIKELY = re.compile(
    r'height|hgt|agl|h(oe|ö)he|hauteur|hoogte|floor|stor(e?y|ie)|level|etage|geschoss'
)
# Their levels say nothing of their height.
_LOFTY = re.compile(
    r'church|cathedral|chapel|mosque|temple|synagogue|tower|hall|hangar|stadium|silo|tank|'
    r'industrial|warehouse|chimney|mast'
)
_ROTOR, _JIB = 170.0, 60.0  # Metres that few exceed.
_NO_UNIT = 'obstacles state no unit, and are taken in metres. Set {key}.units to m or ft'
_NO_SPAN = 'cables are given as points, so their spans are open. Add a file that has them as lines'


@dataclass(frozen=True)
class Extent:
    """What the height rests on, and metres: from the ground, and all round the outline.

    It reaches at least `altitude` above sea level. Each of `doubts` follows a count in a warning.
    """

    basis: str
    base: float = 0.0
    top: float = 0.0
    radius: float = 0.0
    altitude: float = -math.inf
    type: ObstacleType | None = None
    doubts: tuple[str, ...] = ()


def extent_of(feature: Mapping[str, Any], source: BuildingSource) -> Extent:
    tags = geojson.properties_of(feature)
    underground = str(tags.get('isunderground')).lower() in ('true', '1', 'yes')
    if underground or str(tags.get('location')).lower() == 'underground':
        return Extent('underground')
    is_point = str(feature['geometry']['type']).lower() in ('point', 'multipoint')
    extent = _stated(tags, source, obstacle_types.type_of(tags, is_point=is_point))
    if extent.type == TURBINE:
        extent = _turbine(extent, tags, source)
    elif extent.basis != 'stated':
        if is_point and not extent.type and _is_label(tags, source):
            return Extent('label')
        extent = _guessed(extent, tags, source)
    extent = _with_base(extent, tags, source)
    radius = max(extent.radius, _width(tags, 'diametercrown') / 2)
    if not is_point:
        return replace(extent, radius=radius)
    radius = max(radius, _width(tags, 'radius', 'horizontalextent'), _JIB * (extent.type == CRANE))
    across, up = faa.tolerances(tags)
    return replace(
        extent,
        top=extent.top and extent.top + up,
        altitude=extent.altitude + up,
        radius=min(radius + across + _width(tags, 'horizontalaccuracy'), REACH),
        doubts=extent.doubts + (_NO_SPAN,) * (extent.type == CABLE),
    )


def is_obstacle(feature: Mapping[str, Any]) -> bool:
    """Of all that OpenStreetMap holds."""
    tags = geojson.properties_of(feature)
    return (
        any(tags.get(key, 'no') != 'no' for key in ('building', 'buildingpart'))
        or any(name in tags for name in _HEIGHTS)
        or obstacle_types.tagged_type(tags) is not None
    )


def may_hang(feature: Mapping[str, Any]) -> bool:
    """Whether a line may span a valley, as a cable or a bridge does, and a wall does not."""
    return not {'barrier', 'building', 'natural', 'landuse'} & geojson.properties_of(feature).keys()


def likely_fields(feature: Mapping[str, Any]) -> list[str]:
    """Those of its own that may hold its height or its storeys."""
    known = {
        *_HEIGHTS,
        *_LEVELS,
        *_AGL,
        'minheight',
        'minfloor',
        'roofheight',
        'rooflevels',
        'level',
    }
    return [
        name
        for name, value in dict(feature.get('properties') or {}).items()
        if _LIKELY.search(name.lower()) and geojson.plain_keys({name: value}).keys() - known
    ]


def _stated(tags: Mapping[str, Any], source: BuildingSource, type_: ObstacleType | None) -> Extent:
    """Its top above the ground and above the sea, as far as it states them."""
    unit = _unit(tags, source)
    height = measure_of(tags, (*source.height_fields, *_HEIGHTS, *_AGL))
    top = measure_of(tags, _AMSL)
    if height and (height.name in _AMSL or _is_above_sea(height)):
        height, top = measure_of(tags, _AGL) if height.name not in _AGL else None, height
    metres = max(_lengths(height, unit))
    altitude = max(_lengths(top, unit, signed=True)) if top else -math.inf
    # A city's footprints have an elevation too, but that is the ground, and often in feet.
    elevation = measure_of(tags, _ELEVATIONS) if type_ and not top else None
    if elevation and (unit or _has_unit(elevation)):
        altitude = max(_lengths(elevation, unit, signed=True))
    listed = [each for each in (height, top) if each and each.name in (*_AGL, *_AMSL)]
    lacks_unit = unit is None and not all(map(_has_unit, listed))
    return Extent(
        'stated' if metres or (top and altitude) else 'default',
        top=metres,
        altitude=altitude,
        type=type_,
        doubts=(_NO_UNIT.format(key=source.key),) * lacks_unit,
    )


def _guessed(extent: Extent, tags: Mapping[str, Any], source: BuildingSource) -> Extent:
    usual = extent.type.height if extent.type else 0
    if levels := max(_numbers(tags, *source.level_fields, *_LEVELS)):
        roof = max(_lengths(measure_of(tags, ('roofheight',)), _unit(tags, source)))
        roof = roof or max(_numbers(tags, 'rooflevels')) * source.level_height
        height = levels * source.level_height + roof
        uses = ' '.join(
            str(tags.get(key)) for key in ('building', 'buildingpart', 'manmade', 'class')
        )
        least = max(usual, source.default_height) if _LOFTY.search(uses.lower()) else 0
        if height >= least:
            return replace(extent, basis='levels', top=height)
    if usual > source.default_height:
        return replace(extent, basis='kind', top=usual)
    return replace(extent, basis='default', top=source.default_height)


def _with_base(extent: Extent, tags: Mapping[str, Any], source: BuildingSource) -> Extent:
    stated = measure_of(tags, ('minheight', 'buildingminheight', 'renderminheight'))
    base = min(_lengths(stated, _unit(tags, source), signed=True)) if stated else 0
    base = (
        base
        or min(_numbers(tags, 'buildingminlevel', 'minfloor', signed=True)) * source.level_height
    )
    if base >= extent.top:  # then the height was measured from the underside, or one is wrong
        return replace(extent, top=base + extent.top)
    return replace(extent, base=base)


def _turbine(extent: Extent, tags: Mapping[str, Any], source: BuildingSource) -> Extent:
    """Its rotor may face any way."""
    height, hub, rotor = extent.top, _width(tags, 'heighthub'), _width(tags, 'rotordiameter')
    is_stated = bool((hub and rotor) or (extent.basis == 'stated' and not hub))
    rotor = rotor or min(_ROTOR, 1.5 * hub or height or _ROTOR)
    top = max(height, hub and hub + rotor / 2)
    if not (top or is_stated):
        top = max(TURBINE.height, source.default_height)
    return replace(extent, basis='stated' if is_stated else 'kind', top=top, radius=rotor / 2)


def _unit(tags: Mapping[str, Any], source: BuildingSource) -> float | None:
    """Of the heights that have none of their own. A building's `units` may be its flats."""
    if (name := first_of(tags, *_VERTICAL_UNITS)) is not None:
        return as_unit(name)
    shared = length_unit(str(first_of(tags, *SHARED_UNITS)))
    return shared or source.unit or (FOOT if faa.is_listed(tags) else None)


def _has_unit(measure: Measure) -> bool:
    text = _REFERENCE.sub('', str(measure.value)[:100]).strip()
    return measure.unit is not None or not text[-1:].isdigit()


def _is_above_sea(measure: Measure) -> bool:
    return any(
        str(each).strip().upper().endswith('MSL') for each in (measure.reference, measure.value)
    )


def _width(tags: Mapping[str, Any], *names: str) -> float:
    """0 if it cannot be read, since the rest of the feature still counts."""
    try:
        return min(max(_lengths(measure_of(tags, names), None)), 2 * REACH)
    except InputError:
        return 0.0


def _numbers(tags: Mapping[str, Any], *names: str, signed: bool = False) -> list[float]:
    value = first_of(tags, *names)
    return _lengths(None if value is None else Measure(names[0], value), None, signed=signed)


def _lengths(measure: Measure | None, unit: float | None, *, signed: bool = False) -> list[float]:
    """The one or several values of a field, in metres; 0 if there is none."""
    if measure is None:
        return [0.0]
    value, unit = measure.value, measure.unit or unit or 1.0
    written = (
        _ALTERNATIVES.split(_REFERENCE.sub('', value[:100])) if isinstance(value, str) else [value]
    )
    values = [as_length(item, unit) for item in written]
    if not signed and values == [_UNKNOWN * unit]:
        return [0.0]
    if not signed and min(values) < 0:
        raise InputError(f'its height or number of levels, {show(value)}, is negative')
    return values


def _is_label(tags: Mapping[str, Any], source: BuildingSource) -> bool:
    """Whether a point without a height only marks an address or a door. Others may be masts."""
    if {'building', 'manmade', 'power', 'natural', *source.level_fields, *_LEVELS} & set(tags):
        return False
    return any(name.startswith(('addr', 'entrance', 'labelplacement')) for name in tags)
