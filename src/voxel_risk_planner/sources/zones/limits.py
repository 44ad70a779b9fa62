"""A zone's floor and ceiling. Where they can be read in several ways, all of those are closed."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.cf import metres_per
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.risk.columns import Ground
from voxel_risk_planner.sources.features.geojson import first_of, plain_keys
from voxel_risk_planner.sources.quantities import as_length, as_number, show
from voxel_risk_planner.sources.recipe import ZoneSource
from voxel_risk_planner.sources.zones import faa

_FOOT = 0.3048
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
_THOUSANDS_OF_FEET = re.compile(r"(?<=\d),(?=\d{3} ?('|FT|FEET))")
_OPENAIP_UNITS: dict[Any, str] = {0: 'M', 1: 'FT', 6: 'FL'}
_OPENAIP_REFERENCES: dict[Any, str] = {0: 'GND', 1: 'MSL', 2: 'STD'}
# A flight level is a pressure. This covers 950 to 1,050 hPa, and air 30 K off the standard.
_TRUE_SHARES, _TRUE_METRES = (0.88, 1.12), (-550, 350)
_ANY_UNIT = 'a limit has no unit, so both metres and feet are closed. Set {key}.units to m or ft'
_ANY_REFERENCE = 'a limit has no reference, so it is closed both above the ground and above the sea'
_ANY_SIDE = (
    "a zone looks like a cell of the FAA's facility maps, so it is closed above its ceiling too. "
    'Download the cells with all their fields, or give the zone a floor'
)
_ANY_PRESSURE = 'a flight level is widened to cover any usual pressure and temperature'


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
        if math.isinf(self.metres):
            return 'the ground' if self.metres < 0 else 'any height'
        return f'{self.metres:.0f} m {self.reference or "AGL or AMSL"}'

    def __str__(self) -> str:
        return self.height if math.isinf(self.metres) else f'{self.height} (given as {self.given})'


UNLIMITED = (Limit(-math.inf, 'AMSL'), Limit(math.inf, 'AMSL'))
EITHER_SIDE = (UNLIMITED[0], Limit(math.inf, 'AMSL', assumed=(_ANY_SIDE,)))


def limits_of(layer: Mapping[str, Any], source: ZoneSource) -> tuple[Limit, Limit]:
    if faa.is_facility_cell(layer):
        feet = as_number(layer['ceiling'])
        floor = Limit(feet * _FOOT, 'AGL', f"the FAA's ceiling of {feet:g} ft")
        return floor if feet > 0 else UNLIMITED[0], UNLIMITED[1]
    floors, ceilings = _readings(layer, 'lower', source), _readings(layer, 'upper', source)
    if floors and ceilings and not any(_is_below(*pair) for pair in _paired(floors, ceilings)):
        raise InputError(f'its floor, {floors[-1].given}, is not below its ceiling')
    return (
        min(floors or UNLIMITED[:1], key=lambda limit: limit.metres),
        max(ceilings or UNLIMITED[1:], key=lambda limit: limit.metres),
    )


def unit_of(layer: Mapping[str, Any]) -> float | None:
    """The one that serves all its lengths, if it has one."""
    name = first_of(layer, 'uom', 'uomdimensions', 'unit', 'units')
    if name is not None and (unit := metres_per(name)) is None:
        raise InputError(f'its unit {show(name)} is neither m nor ft')
    return None if name is None else unit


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
    for code in (layer.get(stem + end) for stem in stems for end in ('code', 'ref', 'datum')):
        reference = reference or (code if str(code).upper() in _REFERENCES else None)
    if isinstance(value, dict):
        own = plain_keys(value)
        value, unit, reference = own['value'], own.get('unit'), own.get('referencedatum')
        unit, reference = (
            _OPENAIP_UNITS.get(unit, unit),
            _OPENAIP_REFERENCES.get(reference, reference),
        )
    texts = []
    for text in (str(each).strip().upper()[:100] for each in (unit or '', value)):
        found = _WITH_REFERENCE.fullmatch(text)
        texts.append(_THOUSANDS_OF_FEET.sub('', found[1] if found else text))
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
    if value.startswith('FL') or own_unit == 'FL':
        level = as_number(value.removeprefix('FL'))
        return _at_pressure(level * 100 * _FOOT, f'FL {level:g}')
    unit = metres_per(own_unit) or unit_of(layer) or source.unit
    lengths = sorted({as_length(value, each) for each in ([unit] if unit else (1.0, _FOOT))})
    has_unit = as_length(value, 1.0) == as_length(value, _FOOT)
    given = value.lower() + ('' if has_unit else {1.0: ' m', _FOOT: ' ft'}.get(unit or 0, ''))
    if datum == 'STD':
        return [limit for metres in lengths for limit in _at_pressure(metres, given)]
    if datum == 'WGS84':
        if source.geoid_height is None:
            raise InputError(
                f'its limits are above the WGS84 ellipsoid, which needs {source.key}.geoid_height, '
                'the height of sea level above the ellipsoid there'
            )
        lengths, datum = [metres - source.geoid_height for metres in lengths], 'AMSL'
    assumed = (_ANY_UNIT.format(key=source.key),) * (len(lengths) > 1)
    assumed += (_ANY_REFERENCE,) * (datum is None and any(lengths))
    return [Limit(metres, datum, given, assumed) for metres in lengths]


def _at_pressure(metres: float, given: str) -> list[Limit]:
    ends = zip(_TRUE_SHARES, _TRUE_METRES, strict=True)
    return [Limit(metres * share + more, 'AMSL', given, (_ANY_PRESSURE,)) for share, more in ends]
