"""A length among a feature's properties, with its unit wherever the file keeps that."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.sources.features.geojson import first_of, plain_keys
from voxel_risk_planner.sources.quantities import FOOT, length_unit, show

OPENAIP_UNITS: dict[Any, str] = {0: 'M', 1: 'FT', 6: 'FL'}
OPENAIP_REFERENCES: dict[Any, str] = {0: 'GND', 1: 'MSL', 2: 'STD'}
SHARED_UNITS = 'uom', 'uomdimensions', 'unit', 'units'

_SUFFIXES = 'm', 'meters', 'metres', 'ft', 'feet', 'km', 'nm'


@dataclass(frozen=True)
class Measure:
    """The value of the field `name`. `unit` is in metres. The value may state one of its own."""

    name: str
    value: Any
    unit: float | None = None
    reference: str | None = None


def measure_of(properties: Mapping[str, Any], names: tuple[str, ...]) -> Measure | None:
    """Return the first of these fields that has a value.

    Its unit may end its name (height_ft), stand beside it (height_uom), or be part of it, as in
    {"value": 90, "unit": "ft"}.
    """
    spellings = _spellings(names)
    if not (present := spellings.keys() & properties.keys()):
        return None
    key = min(present, key=spellings.__getitem__)
    (_, name, suffix), value = spellings[key], properties[key]
    beside = (*(name + end for end in ('unit', 'units', 'uom')), f'uom{name}', f'unit{name}')
    unit, reference = suffix or first_of(properties, *beside), None
    if isinstance(value, dict):
        own = plain_keys(value)
        value, unit = own['value'], first_of(own, *SHARED_UNITS)
        reference = first_of(own, 'referencedatum', 'reference')
        unit, reference = (
            OPENAIP_UNITS.get(unit, unit),
            OPENAIP_REFERENCES.get(reference, reference),
        )
    if unit is None and name.endswith(('ft', 'feet')):
        return Measure(name, value, FOOT, reference)
    return Measure(name, value, None if unit is None else as_unit(unit), reference)


def as_unit(name: object) -> float:
    if (unit := length_unit(str(name))) is None:
        raise InputError(f'its unit {show(name)} is not one such as m or ft')
    return unit


@lru_cache(maxsize=64)
def _spellings(names: tuple[str, ...]) -> dict[str, tuple[int, str, str]]:
    """Each way to write each name: its rank, the name, and the unit that it ends in."""
    endings = [('', ''), *((word + unit, unit) for word in ('', 'in') for unit in _SUFFIXES)]
    listed = [(name + ending, name, unit) for name in names for ending, unit in endings]
    return {key: (rank, name, unit) for rank, (key, name, unit) in reversed([*enumerate(listed)])}
