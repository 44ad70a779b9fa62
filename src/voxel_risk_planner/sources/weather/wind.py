"""The wind as a vector on the map's axes, from components or from speed and direction."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.grid import Floats, Mask, Volume
from voxel_risk_planner.risk.columns import Ground
from voxel_risk_planner.risk.weather_levels import Field
from voxel_risk_planner.sources.quantities import Span, speed_unit
from voxel_risk_planner.sources.recipe import WeatherSource
from voxel_risk_planner.sources.reported_wind import ReportedWind
from voxel_risk_planner.sources.site import LON_LAT, Site
from voxel_risk_planner.sources.weather.factor import blend, read_components, uncovered
from voxel_risk_planner.sources.weather.opening import open_weather
from voxel_risk_planner.sources.weather.quantity import Quantity

_WIND_NAME = re.compile(r'((grid_)?(east|north)ward|[xy])_wind|wind_(speed|(from|to)_direction)')
_TOWARD = re.compile(
    r'\b(towards?|to (dir(ection)?|which|where)|(blow|go|mov|head|point)\w* to|oceanograph\w*)\b'
    r'|\(to\)'
)
_FROM = re.compile(r'\b(from|meteorolog\w*)\b')
# These say how the angle is measured, not which way the air moves.
_ANGLE = re.compile(
    r'\b(from|towards?|to) (the |true |grid |geographic )*(north|east|\d+)\b'
    r'|\b(relative|respect|reference|\w+ed) (to|from)\b'
)
_NOTICEABLE = np.radians(2)


def read_wind(
    source: WeatherSource | ReportedWind, site: Site, ground: Ground, terrain: Mask
) -> tuple[Volume, str]:
    """East and north in m/s, and a line about where it came from."""
    if isinstance(source, ReportedWind):
        angle = site.bearing_of_x(LON_LAT) - np.radians(source.direction + 90)
        steady = source.speed * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        return steady[:, :, None].astype(np.float32), f'wind: {source}, at every place and height'
    (found,) = read_winds(source, [source.time], site, ground, terrain)
    return found


def read_winds(
    source: WeatherSource, spans: Sequence[Span | None], site: Site, ground: Ground, terrain: Mask
) -> Iterator[tuple[Volume, str]]:
    """The same for each span. A vector has no worst, so that of the middle stands for all."""
    strongest = 0.0
    with open_weather(source, site) as quantities:
        for span in spans:
            middle = span.start + (span.end - span.start) / 2 if span else None
            steps, when = read_components(quantities, source, middle)
            vectors = [(share, _vector(quantities, source, site, *pair)) for share, pair in steps]
            wind = _on_the_map(vectors, source, site, ground, terrain)
            strongest = max(strongest, *(float(np.hypot(*sheet.T).max()) for sheet in wind))
            when = when if len(spans) == 1 else f', in {len(spans):,} steps'
            names = ', '.join(source.variables)
            yield wind, f'wind: {names} of {source.file.name}{when}; up to {strongest:.3g} m/s'


def _on_the_map(
    vectors: list[tuple[float, tuple[Field, Field]]],
    source: WeatherSource,
    site: Site,
    ground: Ground,
    terrain: Mask,
) -> Volume:
    parts = [
        blend([(share, pair[axis]) for share, pair in vectors], source, site, ground)
        for axis in range(2)
    ]
    wind = np.stack(parts, axis=-1)
    gaps = np.isnan(wind).any(axis=-1)
    in_air = gaps & ~(terrain if gaps.shape == terrain.shape else terrain[:, :, -1:])
    if in_air.any():
        raise uncovered(source, site, vectors[0][1][0], in_air, cure='nearest')
    wind[gaps] = 0
    return wind


def _vector(
    quantities: list[Quantity], source: WeatherSource, site: Site, first: Field, second: Field
) -> tuple[Field, Field]:
    """Turned at the model's own nodes, each by the angle of the map's column nearest to it."""
    one, other = quantities
    words = [_words(one), _words(other)]
    if _units(one).startswith('deg') or (_is_north(words[0]) and not _is_north(words[1])):
        one, other, first, second, words = other, one, second, first, words[::-1]
    if is_polar := _units(other).startswith('deg'):
        toward = np.radians(second.values) + (0 if _blows_toward(other, source) else np.pi)
        x, y = first.values * _scale(one) * np.array([np.sin(toward), np.cos(toward)])
    else:
        x, y = first.values * _component_scale(one), second.values * _component_scale(other)
    east, along_grid = _at_nodes(first, site.bearing_of_x(LON_LAT)), _at_nodes(first, first.bearing)
    is_along = source.along == 'grid'
    if source.along is None and not is_polar:
        is_along = _runs_along_grid(one, words[0], along_grid - east)
    turned = (x + 1j * y) * np.exp(1j * (along_grid if is_along else east))
    return replace(first, values=turned.real), replace(first, values=turned.imag)


def _blows_toward(direction: Quantity, source: WeatherSource) -> bool:
    """Unless something says otherwise, a wind's direction is where it comes from."""
    if source.convention:
        return source.convention == 'to'
    words = _ANGLE.sub('', _words(direction)).strip()
    is_toward, is_from = bool(_TOWARD.search(words)), bool(_FROM.search(words))
    if is_toward == is_from and (is_toward or 'to' in words.split()):
        raise InputError(
            f'it is unclear whether {direction.name} is where the wind comes from or where it '
            'goes. Set wind.convention to "from" or "to".'
        )
    return is_toward


def _runs_along_grid(variable: Quantity, words: str, turn: Floats) -> bool:
    if variable.along_grid is not None:
        return variable.along_grid
    if re.search(r'\b(x wind|grid)\b', words):
        return True
    if 'eastward' not in words and (angle := np.abs(turn).max()) > _NOTICEABLE:
        raise InputError(
            f'it does not say whether {variable.name} runs east or along its grid, which differ '
            f'by {np.degrees(angle):.0f}° here. Set wind.along to earth or to grid.'
        )
    return False


def _at_nodes(field: Field, bearings: Floats) -> Floats:
    """The bearing at each of the model's rows and columns."""
    stride = max(1, bearings.size // 10_000)
    places, turns = field.position.reshape(2, -1).T[::stride], bearings.ravel()[::stride]
    _, nearest = KDTree(places).query(np.moveaxis(np.indices(field.values.shape[1:]), 0, -1))
    return np.asarray(turns[nearest])


def _words(variable: Quantity) -> str:
    """CF defines what a standard name means, so no free text can overrule it."""
    name = variable.standard_name.lower()
    return re.sub(r'[_-]', ' ', name if _WIND_NAME.fullmatch(name) else variable.words.lower())


def _is_north(words: str) -> bool:
    return bool(
        re.search(r'(nor|sou)thward|\by wind|^v(grd|wnd)?(\d+m?)?\b|\bv (wind )?comp', words)
    )


def _units(variable: Quantity) -> str:
    return re.sub(r'[\s*^.]', '', variable.units.lower())


def _component_scale(variable: Quantity) -> float:
    words = _words(variable)
    if words == 'wind speed':
        raise InputError(f'{variable.name} is a speed, so name its direction in degrees with it.')
    is_backward = re.search('(west|south)ward', words) and not re.search('(east|north)ward', words)
    return -_scale(variable) if is_backward else _scale(variable)


def _scale(variable: Quantity) -> float:
    if (scale := speed_unit(variable.units)) is None:
        raise InputError(
            f'{variable.name} is in "{variable.units}", which is no speed. '
            'Name its east and north components, or its speed and direction.'
        )
    return scale
