"""The radius of a circular zone, in whichever unit its file gives it."""

from collections.abc import Mapping
from typing import Any

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.sources.features.geojson import first_of
from voxel_risk_planner.sources.features.measures import SHARED_UNITS, as_unit, measure_of
from voxel_risk_planner.sources.quantities import lengths, show
from voxel_risk_planner.sources.recipe import ZoneSource
from voxel_risk_planner.sources.zones.limits import has_limits

DOUBTFUL_RADIUS = (
    'zones have a small radius without a unit, which is taken in metres. Set {key}.radius_units '
    'to m, km or NM'
)

# Of radii that are given in metres. A smaller number is more likely miles or kilometres.
_SMALLEST, _SMALL, _WIDEST = 10.0, 60.0, 100_000.0


def radius_of(fields: Mapping[str, Any], prescribed: float | None, source: ZoneSource) -> float:
    """In metres. `prescribed` is the unit that the format gives it, if any."""
    metres, has_unit = _read(fields, prescribed, source)
    if not has_unit and 0 < metres < _SMALLEST:
        raise InputError(
            f'its radius, {metres:g}, has no unit and is too small for metres, so '
            f'{source.key}.radius_units must be m, km or NM'
        )
    return metres


def has_doubtful_radius(properties: Mapping[str, Any], source: ZoneSource) -> bool:
    try:
        metres, has_unit = _read(properties, None, source)
    except InputError:  # It has none, or that is reported where it is needed.
        return False
    return not has_unit and _SMALLEST <= metres <= _SMALL


def _read(
    fields: Mapping[str, Any], prescribed: float | None, source: ZoneSource
) -> tuple[float, bool]:
    """Metres, and whether anything gave the unit."""
    if (radius := measure_of(fields, ('radius',))) is None:
        raise InputError('it is a point without a radius')
    unit = radius.unit or prescribed or _shared_unit(fields) or source.radius_unit
    *smaller, metres = lengths(radius.value, unit or 1.0, most=_WIDEST)
    if smaller and smaller[0] >= _SMALLEST:
        raise InputError(f'its radius {show(radius.value)} may have thousands or decimals')
    return metres, bool(unit) or not str(radius.value).strip()[-1].isdigit()


def _shared_unit(fields: Mapping[str, Any]) -> float | None:
    """The unit of the whole zone. Where it has limits too, feet may be meant for those alone."""
    if name := first_of(fields, 'distanceunit', 'distanceunits', 'horizontalunit'):
        return as_unit(name)
    name = first_of(fields, *SHARED_UNITS)
    if name is None or str(name).upper() == 'FL' or (as_unit(name) < 1 and has_limits(fields)):
        return None
    return as_unit(name)
