"""Reading a recipe: its keys, their defaults, and what is refused."""

import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.files import PathLike
from voxel_risk_planner.grid import MAX_VOXELS, Grid
from voxel_risk_planner.risk_map import DENSITY_LAYER
from voxel_risk_planner.sources.quantities import (
    Span,
    as_number,
    as_span,
    length_unit,
    plain_name,
    show,
)
from voxel_risk_planner.sources.recipe import (
    BuildingSource,
    PopulationSource,
    Recipe,
    TerrainSource,
    WeatherSource,
    ZoneSource,
)
from voxel_risk_planner.sources.recipe_table import (
    Table,
    as_flag,
    as_list,
    as_mapping,
    as_text,
    between,
    load_yaml,
    number_or,
    several,
)
from voxel_risk_planner.sources.reported_wind import (
    ReportedWind,
    as_direction,
    as_report,
    as_wind_speed,
)

_FORMAT_VERSION = 1
_MOST_STEPS = 2000
_ALTITUDE = between(-12_000, 100_000)
_GEOID = between(-120, 120)
_HEIGHT = between(0, 10_000, above=True)
_POPULATION_LAYERS = ('population', 'population_closed', DENSITY_LAYER)
_WIND_FILE_KEYS = 'file variables along convention time heights select missing'

KEYS = {
    '': 'version area voxel_size max_voxels time time_step terrain buildings zones weather '
    'wind population ahp',
    'area': 'center size altitude',
    'center': 'lat lon alt',
    'terrain': 'file elevation crs units geoid_height missing',
    'buildings': 'file layer crs default_height level_height height_field levels_field '
    'units lenient',
    'zones': 'file layer crs risk cleared units radius_units geoid_height lenient',
    'weather': 'name file variables limits close weight time heights select missing',
    'wind': f'{_WIND_FILE_KEYS} speed direction',
    'population': 'file unit limits weight close crs missing',
}


def read_recipe(recipe: PathLike | Mapping[str, object]) -> Recipe:
    """From a YAML file, or from a mapping whose paths start at the working folder."""
    if isinstance(recipe, str | os.PathLike):
        values, folder = load_yaml(recipe), Path(recipe).parent
    else:
        values, folder = recipe, Path()
    _check_version(values)
    top = Table(values, '', KEYS[''], folder)
    area = top.table('area', KEYS['area'])
    center = Table(area.need('center', _as_center), 'area.center', KEYS['center'], folder)
    alt = center.get_or('alt', _ALTITUDE, 0.0)
    time = top.get('time', as_span)
    weather = top.tables('weather', KEYS['weather'])
    people = top.table('population', KEYS['population']) if 'population' in top else None
    factors = [*weather, people] if people else weather
    if 'ahp' in top and any('weight' in factor for factor in factors):
        raise InputError('The recipe has both ahp and weights for its factors. Keep one of them.')
    return Recipe(
        center=(center.need('lat', between(-90, 90)), center.need('lon', between(-180, 360)), alt),
        grid=_grid(top, area, alt),
        time=time,
        terrain=_terrain(top),
        buildings=tuple(map(_buildings, top.tables('buildings', KEYS['buildings']))),
        zones=tuple(map(_zones, top.tables('zones', KEYS['zones']))),
        weather=_all_weather(weather, time, _POPULATION_LAYERS if people else ()),
        ahp=top.get('ahp', several(several(as_number, len(factors)), len(factors))),
        wind=_wind(top, time) if 'wind' in top else None,
        population=_population(people) if people else None,
        steps=_steps(top, time) if 'time_step' in top else (),
    )


def _as_center(value: object) -> object:
    """It may also be a latitude and a longitude, as a web map copies them or as a list."""
    if isinstance(value, Mapping):
        return value
    numbers = value.replace(',', ' ').split() if isinstance(value, str) else as_list(value)
    if len(numbers) != 2:
        raise InputError('give a latitude and a longitude, as in {lat: 47.3761, lon: 8.5403}')
    return dict(zip(('lat', 'lon'), numbers, strict=True))


def _steps(top: Table, time: Span | None) -> tuple[Span, ...]:
    seconds = top.need('time_step', between(1, 366 * 86_400))
    if time is None or time.start == time.end:
        raise InputError("The recipe's time_step needs time: [from, until]. Add that.")
    count = math.ceil((time.end - time.start).total_seconds() / seconds - 1e-9)
    if count > _MOST_STEPS:
        raise InputError(
            f'The forecast would have {count:,} steps, above the limit of {_MOST_STEPS:,}. '
            'time_step is in seconds. Raise it, or shorten time.'
        )
    edges = [time.start + timedelta(seconds=n * seconds) for n in range(count)]
    return tuple(itertools.starmap(Span, itertools.pairwise([*edges, time.end])))


def _check_version(values: object) -> None:
    """Before anything else, since a later format's keys would be refused as misspelt."""
    if isinstance(values, Mapping) and as_number(values.get('version', 1)) > _FORMAT_VERSION:
        raise InputError(
            f'The recipe is in format {values["version"]}, and this release reads up to '
            f'{_FORMAT_VERSION}. Upgrade voxel_risk_planner.'
        )


def _grid(top: Table, area: Table, alt: float) -> Grid:
    size = area.need('size', several(between(0, 2_000_000, above=True), 1, 2))
    east, north = size[0] / 2, size[-1] / 2
    floor, ceiling = area.need('altitude', several(_ALTITUDE, 2))
    if floor >= ceiling:
        raise InputError('In the recipe, area.altitude must be [lowest, highest] above sea level.')
    voxel_size = top.need('voxel_size', several(between(0.001, 100_000), 1, 3))
    grid = Grid.covering((-east, -north, floor - alt), (east, north, ceiling - alt), voxel_size)
    grid.check_size(int(top.get_or('max_voxels', between(1), float(MAX_VOXELS))))
    return grid


def _terrain(top: Table) -> TerrainSource:
    if 'terrain' not in top:
        return TerrainSource()
    table = top.table('terrain', KEYS['terrain'])
    if ('file' in table) == ('elevation' in table):
        raise InputError("The recipe's terrain takes either a file or an elevation.")
    if 'elevation' in table:
        return TerrainSource(elevation=table.need('elevation', _ALTITUDE))
    files = table.need('file', several(table.as_path))
    if not files:
        raise InputError('In the recipe, terrain.file is empty. Name a raster, such as a GeoTIFF.')
    return TerrainSource(
        files,
        crs=table.get('crs', as_text),
        unit=table.get('units', _as_unit),
        missing=table.get('missing', number_or('closed')),
        geoid_height=table.get('geoid_height', _GEOID),
    )


def _as_unit(value: object) -> float:
    if (unit := length_unit(as_text(value))) is None:
        raise InputError(f'{show(value)} is not a unit such as m or ft')
    return unit


def _as_field(value: object) -> str:
    return plain_name(as_text(value))


def _as_layer(value: object) -> str:
    return as_text(value).casefold()


def _buildings(table: Table) -> BuildingSource:
    return BuildingSource(
        table.key,
        table.need('file', table.as_path),
        crs=table.get('crs', as_text),
        layers=table.get_or('layer', several(_as_layer), ()),
        default_height=table.get_or('default_height', _HEIGHT, 20.0),
        level_height=table.get_or('level_height', _HEIGHT, 3.0),
        height_fields=table.get_or('height_field', several(_as_field), ()),
        level_fields=table.get_or('levels_field', several(_as_field), ()),
        unit=table.get('units', _as_unit),
        lenient=table.get_or('lenient', as_flag, False),
    )


def _zones(table: Table) -> ZoneSource:
    return ZoneSource(
        table.key,
        table.need('file', table.as_path),
        crs=table.get('crs', as_text),
        layers=table.get_or('layer', several(_as_layer), ()),
        risk=table.get_or('risk', as_mapping(between(0, 1)), {}),
        cleared=table.get_or('cleared', several(as_text), ()),
        unit=table.get('units', _as_unit),
        radius_unit=table.get('radius_units', _as_unit),
        geoid_height=table.get('geoid_height', _GEOID),
        lenient=table.get_or('lenient', as_flag, False),
    )


def _all_weather(
    tables: list[Table], time: Span | None, others: tuple[str, ...]
) -> tuple[WeatherSource, ...]:
    sources = tuple(_weather(table, time) for table in tables)
    taken = {'terrain', 'buildings', 'zones', 'zone_risk', 'weather_closed', *others}
    for source in sources:
        if source.name in taken:
            raise InputError(f'A layer is already called {source.name}. Change {source.key}.name.')
        taken.add(source.name)
    return sources


def _scaling(table: Table) -> tuple[tuple[float, float] | None, bool, float]:
    limits = table.get('limits', several(between(-1e30, 1e30), 2))
    if limits and limits[0] == limits[1]:
        raise InputError(f'In the recipe, {table.key}.limits must be two different numbers.')
    close = table.get_or('close', as_flag, False)
    if close and not limits:
        raise InputError(
            f'{table.key}.close closes the air beyond a limit. Add {table.key}.limits.'
        )
    return (
        (limits[0], limits[1]) if limits else None,
        close,
        table.get_or('weight', between(0), 1.0),
    )


def _population(table: Table) -> PopulationSource:
    unit, files = (
        table.get_or('unit', as_text, '').lower(),
        table.need('file', several(table.as_path)),
    )
    if unit not in ('count', 'density'):
        raise InputError(
            'Set population.unit, since such files do not say: count for people in a pixel, as in '
            'GHS-POP, or density for people per km².'
        )
    if not files:
        raise InputError('In the recipe, population.file is empty. Name a raster.')
    return PopulationSource(
        table.key,
        'population',
        *_scaling(table),
        files,
        unit,
        crs=table.get('crs', as_text),
        missing=table.get('missing', between(0, 1e7)),
    )


def _weather(table: Table, time: Span | None) -> WeatherSource:
    variables = table.need('variables', several(as_text, 1, 2, 3))
    files = tuple(dict.fromkeys(itertools.chain(*table.need('file', several(table.as_paths)))))
    if not files:
        raise InputError(f'In the recipe, {table.key}.file is empty. Name a weather file.')
    more = f' and {len(files) - 1:,} more' * (len(files) > 1)
    return WeatherSource(
        table.key,
        table.get_or('name', as_text, '_'.join(variables)),
        *_scaling(table),
        files[0].with_name(files[0].name + more),
        files,
        'time' not in table,
        variables,
        time=table.get('time', as_span) or time,
        heights=table.get('heights', as_text),
        select=table.get_or('select', as_mapping(as_number), {}),
        missing=table.get('missing', number_or('closed', 'nearest')),
    )


def _wind(top: Table, time: Span | None) -> WeatherSource | ReportedWind:
    if top.is_text('wind'):
        return top.need('wind', as_report)
    table = top.table('wind', KEYS['wind'])
    if 'speed' not in table and 'direction' not in table:
        return _wind_file(table, time)
    if others := [name for name in _WIND_FILE_KEYS.split() if name in table]:
        raise InputError(
            f"The recipe's wind takes either a file, or a speed and a direction. Remove "
            f'wind.{others[0]}, or name the two as wind.variables.'
        )
    return ReportedWind(table.need('speed', as_wind_speed), table.need('direction', as_direction))


def _wind_file(table: Table, time: Span | None) -> WeatherSource:
    source, along = _weather(table, time), table.get('along', lambda value: as_text(value).lower())
    if len(source.variables) != 2:
        raise InputError(
            'In the recipe, wind.variables must be two: east and north, or speed and direction.'
        )
    if source.missing not in (None, 'nearest'):
        raise InputError('In the recipe, wind.missing can only be nearest.')
    if along not in (None, 'earth', 'grid'):
        raise InputError('In the recipe, wind.along must be earth or grid.')
    convention = table.get('convention', lambda value: as_text(value).lower())
    if convention not in (None, 'from', 'to'):
        raise InputError('In the recipe, wind.convention must be "from" or "to".')
    return replace(source, name='wind', along=along, convention=convention)
