"""From a recipe's sources to layers, and from those to the risk map or the forecast."""

import logging
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.forecast.changes import Cutter
from voxel_risk_planner.grid import Mask, Volume
from voxel_risk_planner.map_details.provenance import Cause, CauseKind, boxes_of_mask
from voxel_risk_planner.risk.ahp import ahp_weights
from voxel_risk_planner.risk.columns import Ground, Spans
from voxel_risk_planner.risk.flight_risk import WORST_OPEN, flight_risk
from voxel_risk_planner.risk.weather import shares, weather_risk
from voxel_risk_planner.risk_map import (
    DENSITY_LAYER,
    RiskMap,
    unrepeated,
    with_elevation,
    with_provenance,
)
from voxel_risk_planner.sources.buildings.cityjson import add_city_objects, is_cityjson
from voxel_risk_planner.sources.buildings.footprints import add_footprints
from voxel_risk_planner.sources.buildings.heights import is_obstacle
from voxel_risk_planner.sources.factors import Factor
from voxel_risk_planner.sources.features import geojson
from voxel_risk_planner.sources.features.reading import Documents, Purpose, read_features
from voxel_risk_planner.sources.population import read_population
from voxel_risk_planner.sources.recipe import BuildingSource, Recipe, TerrainSource, WeatherSource
from voxel_risk_planner.sources.site import Site
from voxel_risk_planner.sources.steps import Steps, warning_once
from voxel_risk_planner.sources.terrain import read_terrain
from voxel_risk_planner.sources.weather.factor import read_factor, read_steps
from voxel_risk_planner.sources.weather.wind import read_wind, read_winds
from voxel_risk_planner.sources.zones.restrictions import add_zones

_OBSTACLES = Purpose(is_obstacle, 'features that are no obstacle', lines_enclose=False)
_BY_TYPE = 'as a tall one of their type, such as a tree or a mast'

_log = logging.getLogger(__name__)


def assemble(recipe: Recipe, *, progress: bool) -> RiskMap:
    site = Site.around(recipe.center, recipe.grid, progress=progress)
    weights, weights_notes = _weights(recipe)
    ground, note = _ground(recipe.terrain, site)
    terrain = ground.voxels(site.grid)
    obstacles: dict[str, NDArray[Any]] = {'terrain': terrain}
    sources = [note]
    if terrain.all():
        _warn_of_a_buried_area(ground, site)

    for source in recipe.buildings:
        voxels, note = _buildings(source, site, recipe.terrain, ground, terrain)
        obstacles['buildings'] = voxels | obstacles.get('buildings', False)
        sources.append(note)

    by_risk: dict[float, Spans] = {}
    timed = Cutter() if recipe.steps else None
    sources += [
        add_zones(source, site, ground, recipe.time, by_risk, timed) for source in recipe.zones
    ]
    if recipe.zones:
        obstacles['zones'] = by_risk.pop(1.0, Spans(site.grid)).voxels()

    weather = {}
    for factor_source in site.track(recipe.weather, 'weather'):
        if recipe.steps and factor_source.follows_steps:
            weather[factor_source.name] = np.zeros((1, 1, 1), np.float32)  # The steps add theirs.
            continue
        factor = read_factor(factor_source, site, ground, terrain)
        weather[factor_source.name] = factor.values
        _close(obstacles, 'weather', factor_source.name, factor, site)
        sources.append(f'{factor.note}; weight {weights[factor_source.name]:.3g}')

    extras = {}
    if recipe.population:
        factor, density = read_population(recipe.population, site, ground, terrain)
        weather['population'], extras[DENSITY_LAYER] = factor.values, density[:, :, None]
        _close(obstacles, 'population', 'the population', factor, site)
        sources.append(f'{factor.note}; weight {weights["population"]:.3g}')

    wind = None
    if recipe.wind and not _changing_wind(recipe):
        wind, note = read_wind(recipe.wind, site, ground, terrain)
        sources.append(note)

    risk_map = flight_risk(
        site.grid,
        obstacles,
        weather,
        weights,
        limits=dict.fromkeys(weather, (0.0, 1.0)),  # they are normalised already
        restrictions={'zone_risk': _graded(by_risk, site)} if by_risk else None,
        georeference=site.georeference,
        sources=sources + weights_notes,
        wind=wind,
        extras=extras,
    )
    if risk_map.risk.min() == 1 and not terrain.all():
        closing = ', '.join(name for name, layer in obstacles.items() if layer.any())
        _log.warning('Every voxel is closed, by %s. area.altitude is above sea level.', closing)
    # A recipe without terrain says nothing of the ground under a map that floats above the sea.
    if recipe.terrain.files or recipe.terrain.elevation or terrain.any():
        risk_map = with_elevation(risk_map, ground)
    if timed:
        with warning_once():
            return _in_steps(recipe, site, ground, risk_map, weights, timed)
    return with_provenance(risk_map, site.record.provenance())


def _in_steps(
    recipe: Recipe,
    site: Site,
    ground: Ground,
    still: RiskMap,
    weights: dict[str, float],
    timed: Cutter,
) -> RiskMap:
    """Return the forecast in which the weather changes over the map of all that lasts."""
    spans, terrain, layers = recipe.steps, still.layers['terrain'], dict(still.layers)
    changing = [source for source in recipe.weather if source.follows_steps]
    readers = [read_steps(source, spans, site, ground, terrain) for source in changing]
    steps, notes = Steps(still, site, timed), {}
    for span, *factors in zip(site.track(spans, 'steps'), *readers, strict=True) if readers else ():
        closed: dict[Cause, Mask] = {}
        for source, factor in zip(changing, factors, strict=True):
            layers[source.name] = factor.values
            closed |= {
                Cause('weather', source.name, why): air for why, air in factor.closed.items()
            }
            notes[source.name] = f'{factor.note}; weight {weights[source.name]:.3g}'
        risk = weather_risk({name: unrepeated(layers[name]) for name in weights}, weights)
        steps.add_risk(span, np.maximum(still.risk, np.minimum(risk, WORST_OPEN, out=risk)), closed)
    if source_of_wind := _changing_wind(recipe):
        for wind, note in read_winds(source_of_wind, spans, site, ground, terrain):
            steps.add_wind(wind)
            notes[''] = note  # No factor has that name.
    lasting = {name: each for name, each in still.layers.items() if name not in notes}
    return steps.forecast(spans, lasting, list(notes.values()))


def _changing_wind(recipe: Recipe) -> WeatherSource | None:
    wind = recipe.wind
    return wind if recipe.steps and isinstance(wind, WeatherSource) and wind.follows_steps else None


def _close(
    obstacles: dict[str, NDArray[Any]], kind: CauseKind, name: str, factor: Factor, site: Site
) -> None:
    """Add the air that a factor closes to the layer of its kind, and note why it is closed."""
    for reason, closed in factor.closed.items():
        obstacles[f'{kind}_closed'] = closed | obstacles.get(f'{kind}_closed', False)
        site.record.add_region(Cause(kind, name, reason), boxes_of_mask(site.grid, closed))


def _weights(recipe: Recipe) -> tuple[dict[str, float], list[str]]:
    names = [source.name for source in recipe.factors]
    if recipe.ahp is None:
        return shares(names, {source.name: source.weight for source in recipe.factors}), []
    priorities = ahp_weights(names, recipe.ahp)
    return priorities.weights, [
        f'weights: AHP, consistency ratio {priorities.consistency_ratio:.3f}'
    ]


def _ground(source: TerrainSource, site: Site) -> tuple[Ground, str]:
    if not source.files:
        level = np.full(site.grid.shape[:2], source.elevation - site.altitude)
        return Ground(level, level), f'terrain: flat, {source.elevation:g} m above sea level'
    ground, note = read_terrain(source, site)
    if not (ground.high > site.grid.origin[2]).any():
        _log.warning('%s has no ground as high as area.altitude.', source.files[0])
    return ground, note


def _warn_of_a_buried_area(ground: Ground, site: Site) -> None:
    if np.isnan(ground.high).all():
        _log.warning('Every voxel is closed, because the terrain has no data in the area.')
        return
    low, high = np.nanmin(ground.low) + site.altitude, np.nanmax(ground.high) + site.altitude
    bottom, top = site.grid.edges(2)[[0, -1]] + site.altitude
    _log.warning(
        'Every voxel is closed, because the whole map is underground. The ground here is %.0f to '
        '%.0f m above sea level, and area.altitude counts from sea level too. Try [%.0f, %.0f].',
        low,
        high,
        np.floor(low / 10) * 10,
        np.ceil((high + top - bottom) / 10) * 10,
    )


def _buildings(
    source: BuildingSource, site: Site, relief: TerrainSource, ground: Ground, terrain: Mask
) -> tuple[Mask, str]:
    unreadable = geojson.Unreadable(source.file, source.key, source.lenient)
    spans, tally, notes = Spans(site.grid), Counter[str](), ''
    for found in read_features(source, site, _OBSTACLES):
        unreadable.path = found.file
        if isinstance(found, Documents) and is_cityjson(found.values):
            named = replace(source, file=found.file)
            tally += add_city_objects(found.values, named, site, ground, spans, unreadable)
        else:
            collection = found.collection(source) if isinstance(found, Documents) else found
            tally += add_footprints(collection, source, site, relief, ground, spans, unreadable)
            notes += collection.note
    voxels = spans.voxels()
    site.record.add_region(Cause('building'), spans.boxes())
    for basis, how in (
        ('levels', f'from levels of {source.level_height:g} m'),
        ('default', f'as {source.default_height:g} m'),
        ('kind', _BY_TYPE),
    ):
        site.record.add_guess('height', source.file.name, tally[basis], f'heights guessed {how}')
    if not tally:
        _log.warning(
            '%s has nothing in the area. Check area.center and %s.crs.', source.file, source.key
        )
    elif not ((voxels & ~terrain).any() or terrain.all()):
        _log.warning(
            '%s has nothing in the area that rises above the ground and into area.altitude. '
            "Check the recipe's terrain, which is at sea level when left out.",
            source.file,
        )
    account = _account(tally, source) + notes + unreadable.report(site.record)
    return voxels, f'buildings: {source.file.name}; {account}'


def _account(tally: Counter[str], source: BuildingSource) -> str:
    guessed = tally['levels'] + tally['default'] + tally['kind']
    account = f'{guessed + tally["stated"]:,} in the area, {guessed:,} heights guessed'
    if guessed:
        account += (
            f' ({tally["levels"]:,} from levels of {source.level_height:g} m, '
            f'{tally["default"]:,} as {source.default_height:g} m'
            + f', {tally["kind"]:,} {_BY_TYPE}' * bool(tally['kind'])
            + ')'
        )
        key = 'default_height' if tally['default'] else 'level_height'
        cure = f'check {source.key}.{key}' if guessed > tally['kind'] else 'add the true heights'
        _log.warning('%s: %s. A taller building is not seen: %s.', source.file.name, account, cure)
    for basis, words in (('underground', 'underground'), ('label', 'address points')):
        if tally[basis]:
            account += f'; {tally[basis]:,} {words} left out'
    return account


def _graded(by_risk: dict[float, Spans], site: Site) -> Volume:
    layer = np.zeros(site.grid.shape, np.float32)
    for risk in sorted(by_risk):
        layer[by_risk[risk].voxels()] = risk
    return layer
