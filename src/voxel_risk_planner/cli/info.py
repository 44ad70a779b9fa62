"""Show a map's grid, place on the Earth, layers and sources."""

import argparse
import importlib.util
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from voxel_risk_planner.cli.arguments.map_file import add_map_arguments, open_map
from voxel_risk_planner.clock import show_period
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.forecast.forecast import Forecast
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Grid, show_point
from voxel_risk_planner.operations.hours import TimedZone, timed_zones
from voxel_risk_planner.pictures.saving import check_picture, is_page
from voxel_risk_planner.risk_map import RiskMap

_MOST_ZONES = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_map_arguments(parser)
    parser.add_argument(
        '--plot',
        metavar='FILE',
        help='draw the map and its layers: .html to turn and to print, or .png, .svg or .pdf',
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        check_picture(arguments.plot, or_page=True)
    risk_map = open_map(arguments, layers=True)
    print(describe(risk_map))
    if is_page(arguments.plot):
        from voxel_risk_planner.pictures.web.page import write_page

        words = describe(risk_map, with_sources=False)  # The page has a table of them.
        write_page(arguments.plot, risk_map, Path(arguments.map).name, words)
    elif arguments.plot:
        from voxel_risk_planner.pictures.flat.layers import plot_layers

        plot_layers(risk_map, arguments.plot)


def describe(risk_map: RiskMap, *, with_sources: bool = True) -> str:
    grid, risk = risk_map.grid, risk_map.risk
    is_open = risk < 1
    closed = risk.size - np.count_nonzero(is_open)
    size = ' × '.join(f'{side:g}' for side in grid.voxel_size)
    timed = timed_zones(risk_map)
    sections = {
        'voxels': [f'{" × ".join(map(str, grid.shape))} of {size} m'],
        'extent': [f'{show_point(grid.origin)} to {show_point(grid.far_corner)} m'],
        'place': _place(risk_map.georeference, grid),
        'forecast': _steps(risk_map),
        'closed': [f'{closed:,} of {risk.size:,} voxels ({closed / risk.size:.1%})'],
        'open air': [f'risk {_spread(risk, is_open)}' if is_open.any() else 'none'],
        'layers': [
            f'{name}: {_summary(layer)}' + ' at all times' * (name == 'zones' and bool(timed))
            for name, layer in risk_map.layers.items()
        ],
        'hours': _hours(timed, grid),
        'wind': []
        if risk_map.wind is None or not is_open.any()
        else [f'{_spread(np.hypot(*risk_map.wind.T).T, is_open)} m/s'],
        'sources': list(risk_map.sources) if with_sources else [],
    }
    return '\n'.join(
        f'{"" if number else title:<10}{_printable(line)}'
        for title, lines in sections.items()
        for number, line in enumerate(lines)
    )


def _steps(risk_map: RiskMap) -> list[str]:
    if not isinstance(risk_map, Forecast):
        return []
    times = risk_map.times
    steps = f'{len(times) - 1:,} steps {show_period(times[0], times[-1])}'
    return [steps, 'the figures below are for the worst of them']


def _hours(zones: list[TimedZone], grid: Grid) -> list[str]:
    """The zones that come and go, which are in no layer."""
    lines = []
    for zone in zones[:_MOST_ZONES]:
        region, covered = zone.region, np.zeros(grid.shape, bool)
        for low, high in region.boxes.tolist():
            covered[tuple(map(slice, low, high))] = True
        effect = _summary(covered)
        if region.risk < 1:
            effect = f'risk {region.risk:g} in {covered.mean():.1%}'
        lines.append(f'zone "{region.cause.name}": {effect} {zone.hours()}')
    return lines + [f'and {len(zones) - _MOST_ZONES:,} more'] * (len(zones) > _MOST_ZONES)


def _printable(text: str) -> str:
    """Names come from files, and must not drive the terminal."""
    return ''.join(character if character.isprintable() else ' ' for character in text)


def _summary(layer: NDArray[Any]) -> str:
    if layer.dtype == bool:
        return f'blocks {np.count_nonzero(layer) / layer.size:.1%}'
    return _spread(layer, np.isfinite(layer))


def _spread(values: NDArray[Any], where: NDArray[np.bool_]) -> str:
    if not where.any():
        return 'nowhere'
    some = values.flat[np.argmax(where)]
    low, high = values.min(where=where, initial=some), values.max(where=where, initial=some)
    mean = values.sum(where=where, dtype=np.float64) / np.count_nonzero(where)
    return f'{low:.3g} to {high:.3g}, mean {mean:.3g}'


def _place(georeference: Georeference | None, grid: Grid) -> list[str]:
    if georeference is None:
        return ['not tied to the Earth']
    level = f'z = 0 is {georeference.altitude:g} m above sea level'
    if importlib.util.find_spec('pyproj') is None:
        method = re.search(r'(?:METHOD|PROJECTION)\["([^"]*)', georeference.crs_wkt)
        return [f'{method[1] if method else "projected"}; {level}']
    import pyproj

    try:
        south_west, north_east = georeference.to_earth(grid.to_metres([(0, 0, 0), grid.shape]))
    except InputError:
        return [f'its projection is unknown or does not hold the map; {level}']
    crs = pyproj.CRS(georeference.crs_wkt)
    with warnings.catch_warnings():
        warnings.simplefilter('ignore')  # that a PROJ string says less than WKT
        name = crs.to_proj4().split(' +no_defs')[0] if crs.name == 'unknown' else crs.name
    return [
        'lat {:.5f}, lon {:.5f} to lat {:.5f}, lon {:.5f}'.format(*south_west[:2], *north_east[:2]),
        name,
        level,
    ]
