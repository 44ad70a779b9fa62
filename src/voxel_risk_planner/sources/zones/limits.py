"""A zone's floor and ceiling. Where they can be read in several ways, all of those are closed."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.risk.columns import Ground
from voxel_risk_planner.sources.features.geojson import first_of, plain_keys
from voxel_risk_planner.sources.features.measures import (
    OPENAIP_REFERENCES,
    OPENAIP_UNITS,
    SHARED_UNITS,
    as_unit,
)
from voxel_risk_planner.sources.quantities import FOOT, HIGHEST_AIRSPACE, as_number, lengths, show
from voxel_risk_planner.sources.recipe import ZoneSource
from voxel_risk_planner.sources.zones import faa

_NAMES = {
    'lower': ('lower', 'lowerlimit', 'floor', 'minaltitude'),
    'upper': ('upper', 'upperlimit', 'ceiling', 'maxaltitude'),
}
_REFERENCES = {
    **dict.fromkeys(('AGL', 'GND', 'SFC', 'GROUND', 'SURFACE'), 'AGL'),
    **dict.fromkeys(('AMSL', 'MSL', 'ASL'), 'AMSL'),
    'WGS84': 'WGS84',
    'STD': 'STD',
}
_WITH_REFERENCE = re.compile(rf'(.*?) ?({"|".join(_REFERENCES)})')
_FLIGHT_LEVEL = re.compile(r'FL|FLIGHT[ _]?LEVELS?')
_LOWEST_CEILING = 3.0  # Metres. No zone is meant to end lower.
_HEIGHT_LIMIT = re.compile(r'(alt|height).*(limit|restrict|max)|(limit|max).*(alt|height)')
# A flight level is a pressure. This covers 950 to 1,050 hPa, and air 30 K off the standard.
_TRUE_SHARES, _TRUE_METRES = (0.88, 1.12), (-550, 350)
_ANY_UNIT = 'a limit has no unit, so both metres and feet are closed. Set {key}.units to m or ft'
_ANY_REFERENCE = 'a limit has no reference, so it is closed both above the ground and above the sea'
_ANY_SIDE = (
    "a zone looks like a cell of the FAA's facility maps, so it is closed above its ceiling too. "
    'Download the cells with all their fields, or give the zone a floor'
)
_ANY_MARK = 'a limit such as 2.500 may have thousands or decimals, so both readings are closed'
_MAY_BE_ALLOWED = (
    'the ceiling may be the most that is allowed, so every height is closed. Write what is '
    'forbidden as floor and ceiling'
)
_ANY_PRESSURE = 'a flight level is widened to cover any usual pressure and temperature'
_NO_CEILING = 30_000  # Metres. Files write 99999 m or 99999 ft for unlimited.


@dataclass(frozen=True)
class Limit:
    """A floor or a ceiling, in metres AGL or AMSL. Without a reference it could be either."""

    metres: float
    reference: str | None
    given: str = ''  # In the file's own words.
    assumed: tuple[str, ...] = ()

    def as_floor(self, ground: Ground, columns: Any, sea: float) -> Floats:
        """Its z in these columns, where sea level is at z = `sea`.

        A floor at sea level stands for the surface, also where the land lies lower.
        """
        low = ground.low.ravel()[columns]
        datum = {'AMSL': np.full_like(low, sea), 'AGL': low, None: np.minimum(low, sea)}
        is_surface = self.metres == 0 and self.reference == 'AMSL'
        return np.asarray(datum[None if is_surface else self.reference] + self.metres)

    def as_ceiling(self, ground: Ground, columns: Any, sea: float) -> Floats:
        """Ground below sea level may be a sea bed, and then heights count from the water."""
        high = np.maximum(ground.high.ravel()[columns], sea)
        return np.asarray(
            (np.full_like(high, sea) if self.reference == 'AMSL' else high) + self.metres
        )

    @property
    def height(self) -> str:
        if self.metres == -math.inf:
            return 'the ground'
        if self.metres >= _NO_CEILING:
            return 'any height'
        return f'{self.metres:.0f} m {self.reference or "AGL or AMSL"}'

    def __str__(self) -> str:
        return self.height if math.isinf(self.metres) else f'{self.height} (given as {self.given})'


UNLIMITED = (Limit(-math.inf, 'AMSL'), Limit(math.inf, 'AMSL'))
EITHER_SIDE = (UNLIMITED[0], Limit(math.inf, 'AMSL', assumed=(_ANY_SIDE,)))


def limits_of(layer: Mapping[str, Any], source: ZoneSource) -> tuple[Limit, Limit]:
    if faa.is_facility_cell(layer):
        feet = as_number(layer['ceiling'])
        floor = Limit(feet * FOOT, 'AGL', f"the FAA's ceiling of {feet:g} ft")
        return floor if feet > 0 else UNLIMITED[0], UNLIMITED[1]
    floors, ceilings = _readings(layer, 'lower', source), _readings(layer, 'upper', source)
    if floors and ceilings and not any(_is_below(*pair) for pair in _paired(floors, ceilings)):
        raise InputError(f'its floor, {floors[-1].given}, is not below its ceiling')
    if ceilings and _may_be_allowed(layer, floors, ceilings):
        return UNLIMITED[0], Limit(math.inf, 'AMSL', assumed=(_MAY_BE_ALLOWED,))
    return (
        min(floors or UNLIMITED[:1], key=lambda limit: limit.metres),
        max(ceilings or UNLIMITED[1:], key=lambda limit: limit.metres),
    )


def has_limits(layer: Mapping[str, Any]) -> bool:
    return any(name.startswith((*_NAMES['lower'], *_NAMES['upper'])) for name in layer)


def _likely_units(layer: Mapping[str, Any], source: ZoneSource) -> list[float]:
    """Of a limit that has none of its own. A circle's miles or kilometres may be its radius's."""
    name = first_of(layer, *SHARED_UNITS)
    shared = [] if name is None or _FLIGHT_LEVEL.fullmatch(str(name).upper()) else [as_unit(name)]
    if shared and not (shared[0] > 1 and any(key.startswith('radius') for key in layer)):
        return shared
    return [source.unit] if source.unit else [FOOT, 1.0, *shared]


def _may_be_allowed(layer: Mapping[str, Any], floors: list[Limit], ceilings: list[Limit]) -> bool:
    """Some files give the height up to which one may fly, which is 0 where one may not."""
    if any(floor.metres > 0 for floor in floors):
        return False
    is_maximum = first_of(layer, *_NAMES['upper'][:-1]) is None and 'maxaltitude' in layer
    kind = str(first_of(layer, 'restriction', 'type')).lower()
    is_flat = max(ceiling.metres for ceiling in ceilings) < _LOWEST_CEILING
    return is_flat or (is_maximum and not floors) or bool(_HEIGHT_LIMIT.search(kind[:100]))


def _paired(floors: list[Limit], ceilings: list[Limit]) -> list[tuple[Limit, Limit]]:
    """Two limits that both lack a unit have the same one."""
    if len(floors) == len(ceilings):
        return list(zip(floors, ceilings, strict=True))
    return [(floors[0], ceilings[-1])]


def _is_below(floor: Limit, ceiling: Limit) -> bool:
    return floor.reference != ceiling.reference or floor.metres < ceiling.metres


def _readings(layer: Mapping[str, Any], side: str, source: ZoneSource) -> list[Limit]:
    """Each that is likely, and none if it is unlimited."""
    value = first_of(layer, *_NAMES[side])
    if value is not None:
        return _read(*_parts(layer, side, value), layer, source)
    # The names of the FAA's airspace and of OpenAIP. Its -9998 stands for no limit of its own.
    value = first_of(layer, f'{side}val', f'{side}value', f'{side}ceiling')
    try:
        found = [] if value is None else _read(*_parts(layer, side, value), layer, source)
    except InputError:
        return []
    return [] if any(limit.metres < -1000 for limit in found) else found


def _parts(layer: Mapping[str, Any], side: str, value: Any) -> tuple[str, str, str | None]:
    """The number, its own unit and its reference, from whichever fields hold them."""
    stems = (*_NAMES[side], {'lower': 'low', 'upper': 'up'}[side])
    unit = first_of(layer, *(stem + end for stem in stems for end in ('uom', 'unit', 'units')))
    names = f'{side}verticalreference', *(f'{stem}reference' for stem in stems)
    reference = first_of(layer, *names)
    ends = 'code', 'ref', 'datum', 'type', 'reference', 'verticalreference'
    for code in (str(layer.get(stem + end)).strip().upper() for stem in stems for end in ends):
        if _FLIGHT_LEVEL.fullmatch(code):
            unit, reference = unit or 'FL', 'STD'
        reference = reference or (code if code in _REFERENCES else None)
    if unit is None and _FLIGHT_LEVEL.fullmatch(str(first_of(layer, *SHARED_UNITS)).upper()):
        unit = 'FL'
    if isinstance(value, dict):
        own = plain_keys(value)
        value, unit, reference = own['value'], own.get('unit'), own.get('referencedatum')
        unit, reference = (
            OPENAIP_UNITS.get(unit, unit),
            OPENAIP_REFERENCES.get(reference, reference),
        )
    texts = []
    for text in (str(each).strip().upper()[:100] for each in (unit or '', value)):
        found = _WITH_REFERENCE.fullmatch(text)
        texts.append(found[1] if found else text)
        reference = found[2] if found else reference
    return texts[1] or '0', texts[0], reference or layer.get('reference')


def _read(
    value: str, own_unit: str, reference: str | None, layer: Mapping[str, Any], source: ZoneSource
) -> list[Limit]:
    if value in ('UNL', 'UNLIMITED', 'UNLTD'):
        return []
    if reference is not None and (reference := reference.strip().upper()) not in _REFERENCES:
        raise InputError(f'its reference {show(reference)} is not AGL, AMSL or WGS84')
    datum = _REFERENCES.get(reference or '')
    is_level = _FLIGHT_LEVEL.fullmatch(own_unit) or (datum == 'STD' and not own_unit)
    if 'FL' in value or (is_level and re.fullmatch(r'\d{1,3}(\.0*)?', value)):
        level = as_number(value.removeprefix('FL').removesuffix('FL'))
        return _at_pressure(level * 100 * FOOT, f'FL {level:g}')
    units = [as_unit(own_unit)] if own_unit and not is_level else _likely_units(layer, source)
    unit, readings = units[0] if len(units) == 1 else None, [lengths(value, each) for each in units]
    heights = sorted({metres for each in readings for metres in each})
    heights = heights[:2] + [metres for metres in heights[2:] if metres <= HIGHEST_AIRSPACE]
    has_unit = lengths(value, 1.0) == lengths(value, FOOT)
    given = value.lower() + ('' if has_unit else {1.0: ' m', FOOT: ' ft'}.get(unit or 0, ''))
    if datum == 'STD':
        return [limit for metres in heights for limit in _at_pressure(metres, given)]
    if datum == 'WGS84':
        if source.geoid_height is None:
            raise InputError(
                f'its limits are above the WGS84 ellipsoid, which needs {source.key}.geoid_height, '
                'the height of sea level above the ellipsoid there'
            )
        heights, datum = [metres - source.geoid_height for metres in heights], 'AMSL'
    assumed = (_ANY_UNIT.format(key=source.key),) * (not unit and not has_unit and any(readings[0]))
    assumed += (_ANY_MARK,) * any(len(each) > 1 for each in readings)
    assumed += (_ANY_REFERENCE,) * (datum is None and any(heights))
    return [Limit(metres, datum, given, assumed) for metres in heights]


def _at_pressure(metres: float, given: str) -> list[Limit]:
    ends = zip(_TRUE_SHARES, _TRUE_METRES, strict=True)
    return [Limit(metres * share + more, 'AMSL', given, (_ANY_PRESSURE,)) for share, more in ends]
