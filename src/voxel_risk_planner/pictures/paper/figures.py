"""The equivalents of the paper's Figures 8 to 13. Needs matplotlib."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.spatial import KDTree

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.pictures.flat.symbols import HALO, ROUTE_COLOUR
from voxel_risk_planner.pictures.paper.risk_views import draw_from_above, draw_risk_along
from voxel_risk_planner.pictures.paper.voxels import draw_voxels, project
from voxel_risk_planner.pictures.saving import save_picture
from voxel_risk_planner.planner import Planner
from voxel_risk_planner.planning.costs.metrics import evaluate
from voxel_risk_planner.planning.geometry.polyline import arc_lengths
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.simulation.city import VERTIPORTS, vertiport
from voxel_risk_planner.simulation.experiment import Scenario

_BUILDINGS, _ZONES, _WEATHER = '#a9c1dd', to_rgba('#e5484d', 0.3), to_rgba('#f5a623', 0.22)
_SLOPES = ListedColormap(['#9ec5f0', '#f4f4f4', '#f5b38b'])
_STYLES: dict[str, dict[str, Any]] = {
    'reference': {'color': '#222222', 'linestyle': (0, (3, 1.5))},
    'optimal': {'color': '#c2187a'},
    'smoothed (paper)': {'color': '#0f9d58'},
    'smoothed (default)': {'color': ROUTE_COLOUR},
}


def draw_figures(risk_map: RiskMap, scenarios: list[Scenario], folder: Path) -> None:
    figures = {
        '08_city': _city(risk_map),
        '09_risk': _risk(risk_map),
        '10_wavefront': _wavefront(risk_map),
        '11_optimal_path': _optimal(risk_map, scenarios[0]),
        '12_smoothing': _smoothing(risk_map, scenarios[0]),
        '13_scenarios': _scenarios(risk_map, scenarios),
    }
    for name, figure in figures.items():
        save_picture(figure, folder / f'figure_{name}.png')


def _figure(width: float, height: float) -> Any:
    return Figure(figsize=(width, height), constrained_layout=True)


def _draw_city(panel: Any, risk_map: RiskMap, *, weather: bool = False) -> list[Patch]:
    layers, levels = risk_map.layers, np.arange(risk_map.grid.shape[2])
    hills = colormaps['gist_earth'](np.interp(levels, (0, 28), (0.42, 0.88)))
    bodies = {
        'terrain': (layers['terrain'], hills),
        'buildings': (layers['buildings'], np.array(to_rgba(_BUILDINGS))),
        'no-fly zones': (layers['no_fly_zones'], np.array(_ZONES)),
    }
    if weather:
        risky = (risk_map.risk > 1 / 3) & (risk_map.risk < 1)
        bodies['weather risk above 1/3'] = risky, np.array(_WEATHER)
    draw_voxels(panel, risk_map.grid, list(bodies.values()))
    for name in VERTIPORTS:
        _label(panel, project(vertiport(name)), name)
    return [
        Patch(color=paint if paint.ndim == 1 else paint[10], label=name)
        for name, (_, paint) in bodies.items()
    ]


def _label(panel: Any, at: Floats, name: str) -> None:
    ring = {'boxstyle': 'circle,pad=0.2', 'facecolor': 'white'}
    panel.text(*at, name, ha='center', va='center', bbox=ring, zorder=5)


def _draw_path(panel: Any, on_paper: Floats, name: str, label: str = '') -> Any:
    style = {'linewidth': 2.2, 'path_effects': HALO, 'label': label or name} | _STYLES[name]
    return panel.plot(*on_paper.T, **style)[0]


def _city(risk_map: RiskMap) -> Any:
    figure = _figure(7.5, 7.5)
    panel = figure.subplots()
    panel.legend(handles=_draw_city(panel, risk_map), loc='lower right', frameon=False)
    panel.set_title('The city: 100 × 100 × 100 voxels of 20 m')
    return figure


def _risk(risk_map: RiskMap) -> Any:
    figure, risk = _figure(14, 5.4), risk_map.risk
    colours = colormaps['YlOrRd'](risk, bytes=True) / np.float32(255)
    thirds = np.minimum((risk * 3).astype(int), 2)
    titles = ('Low risk: 0 to 1/3', 'Medium: 1/3 to 2/3', 'High: 2/3 to 1, with obstacles')
    for third, panel in enumerate(figure.subplots(1, 3)):
        draw_voxels(panel, risk_map.grid, [(thirds == third, colours)])
        panel.set_title(titles[third])
    return figure


def _wavefront(risk_map: RiskMap) -> Any:
    figure, grid, level = _figure(12.5, 5.4), risk_map.grid, VERTIPORTS['A'][2]
    field = Planner(risk_map).wavefront([vertiport('B'), vertiport('C')])
    distance, codes = field.distance[:, :, level], field.direction[:, :, level].astype(int)
    moves = np.array(np.unravel_index(codes - (codes <= 13) * (codes > 0), (3, 3, 3))) - 1
    closed, extent = np.isinf(distance), (*grid.edges(0)[[0, -1]], *grid.edges(1)[[0, -1]])
    panels, height = figure.subplots(1, 2), f'at z = {grid.centres(2)[level]:g} m'
    for panel, values, colours, title, label in (
        (
            panels[0],
            distance,
            colormaps['viridis'],
            f'RD to B or C, {height}',
            'risk-weighted distance',
        ),
        (panels[1], moves[2], _SLOPES, f'PD, {height}', 'descend, keep level, climb'),
    ):
        shading = colours.with_extremes(bad='0.4')
        image = panel.imshow(
            np.ma.array(values, mask=closed).T, shading, origin='lower', extent=extent
        )
        figure.colorbar(
            image, ax=panel, label=label, ticks=None if values is distance else (-1, 0, 1)
        )
        panel.set(title=f'{title} (grey is closed)', xlabel='x, east (m)', ylabel='y, north (m)')
        for name in VERTIPORTS:
            _label(panel, vertiport(name)[:2], name)
    east, north = (np.ma.array(move, mask=closed)[2::5, 2::5].T for move in moves[:2])
    panels[1].quiver(grid.centres(0)[2::5], grid.centres(1)[2::5], east, north, pivot='middle')
    return figure


def _optimal(risk_map: RiskMap, scenario: Scenario) -> Any:
    figure, path = _figure(16, 5.4), scenario.paths['optimal']
    view, above, along = figure.subplots(1, 3)
    _draw_city(view, risk_map, weather=True)
    _draw_path(view, project(path), 'optimal')
    view.set_title(f'The optimal path: of B and C, {scenario.goal} is the cheaper')
    draw_from_above(above, risk_map, path)
    figure.colorbar(draw_risk_along(along, risk_map, path), ax=along, label='risk', shrink=0.85)
    return figure


def _smoothing(risk_map: RiskMap, scenario: Scenario) -> Any:
    figure, paths = _figure(15, 5.4), dict(list(scenario.paths.items())[1:])
    whole, *details = figure.subplots(1, 3)
    _draw_city(whole, risk_map)
    _draw_path(whole, project(paths['smoothed (default)']), 'smoothed (default)')
    whole.set_title('The smoothed path')
    grid, voxels = risk_map.grid, paths['optimal']
    around = (risk_map.risk[i - 2 : i + 3, j - 2 : j + 3, k] for i, j, k in grid.index_of(voxels))
    tightest = voxels[np.argmax([(near >= 1).sum() for near in around][10:-10]) + 10]
    # Each column is shown at the height at which the path passes nearest to it.
    columns = np.indices(grid.shape[:2]).reshape(2, -1)
    levels = grid.index_of(voxels)[KDTree(grid.index_of(voxels)[:, :2]).query(columns.T)[1], 2]
    closed = (risk_map.risk[(*columns, levels)] >= 1).reshape(grid.shape[:2])
    places = {'Near the origin': voxels[5], 'Near an obstacle': tightest}
    for panel, (title, centre) in zip(details, places.items(), strict=True):
        panel.pcolormesh(
            grid.edges(0), grid.edges(1), closed.T, cmap='Greys', vmax=2, ec='0.92', lw=0.3
        )
        for name, path in paths.items():
            dots = {'marker': 'o', 'markersize': 4, 'linewidth': 1} if name == 'optimal' else {}
            panel.plot(*path[:, :2].T, label=name, **({'linewidth': 2} | _STYLES[name] | dots))
        panel.set(xlim=centre[0] + np.array([-170, 170]), ylim=centre[1] + np.array([-170, 170]))
        panel.set(aspect='equal', xlabel='x, east (m)', ylabel='y, north (m)')
        panel.set_title(f'{title}, from above (grey is closed)')
    details[0].legend()
    return figure


def _scenarios(risk_map: RiskMap, scenarios: list[Scenario]) -> Any:
    figure, grid = _figure(15, 5.4), risk_map.grid
    cells = figure.add_gridspec(len(scenarios), 3, width_ratios=(1.15, 1.1, 0.9))
    view, above = figure.add_subplot(cells[:, 0]), figure.add_subplot(cells[:, 1])
    key = _draw_city(view, risk_map, weather=True)
    figure.legend(handles=key, loc='upper left', frameon=False, ncol=2)
    for layer, colour in (('buildings', _BUILDINGS), ('no_fly_zones', _ZONES)):
        paint = risk_map.layers[layer].max(axis=2).T[:, :, None] * to_rgba(colour)
        above.imshow(
            paint, origin='lower', extent=(*grid.edges(0)[[0, -1]], *grid.edges(1)[[0, -1]])
        )
    above.set(title='From above', xlabel='x, east (m)', ylabel='y, north (m)')
    for name in VERTIPORTS:
        _label(above, vertiport(name)[:2], name)
    for row, scenario in enumerate(scenarios):
        profile = figure.add_subplot(cells[row, 2])
        for name, title in (('reference', 'shortest'), ('smoothed (default)', 'least risk')):
            path = scenario.paths[name]
            _draw_path(view, project(path), name)
            _draw_path(above, path[:, :2], name)
            metrics, arcs = evaluate(risk_map, path), arc_lengths(path)
            label = f'{title}: {metrics.length:,.0f} m, total risk {metrics.total_risk:.0f}'
            risk = risk_map.risk[tuple(grid.index_of(path).T)]
            _draw_path(profile, np.column_stack([arcs, risk]), name, label)
        title = f'From {scenario.start} to {scenario.goal}'
        profile.set(title=title, xlabel='distance (m)', ylabel='risk', ylim=(-0.02, 0.6))
        profile.spines[['top', 'right']].set_visible(False)
        profile.legend(frameon=False, loc='upper right')
    return figure
