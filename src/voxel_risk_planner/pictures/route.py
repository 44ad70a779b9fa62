"""A route from above, and in a section along itself. Needs matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.figure import Figure

from voxel_risk_planner.formats.files import PathLike
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.pictures.saving import save_picture
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.ground import ground_under
from voxel_risk_planner.planning.costs.metrics import measure
from voxel_risk_planner.planning.geometry.polyline import arc_lengths, project
from voxel_risk_planner.risk_map import RiskMap

RISK_COLOURS = colormaps['YlOrRd'].with_extremes(bad='0.4')
ROUTE_COLOUR = '#0b57d0'
HALO = [patheffects.withStroke(linewidth=4.5, foreground='white')]


def plot_route(
    risk_map: RiskMap,
    line: Floats,
    config: PlannerConfig,
    path: PathLike,
    breaches: Sequence[Floats] = (),
) -> None:
    """`breaches` are the places on the line at which it breaks a limit."""
    max_risk, grid = config.max_risk, risk_map.grid
    figure = Figure(figsize=(13, 5.6), constrained_layout=True)
    above, along = figure.subplots(1, 2)
    draw_from_above(above, risk_map, line, max_risk)
    figure.colorbar(draw_section(along, risk_map, line, max_risk), ax=along, label='risk')
    _draw_bands(along, risk_map, line, config)
    for place in breaches:
        shares, offsets = project(line, place)
        nearest = int(np.linalg.norm(offsets, axis=1).argmin())
        arc = np.interp(nearest + shares[nearest], np.arange(len(line)), _level_arcs(line))
        for panel, at in ((above, place[:2]), (along, (arc, place[2]))):
            panel.plot(*at, 'X', color='#d50000', markeredgecolor='white', markersize=13)
    m = measure(risk_map, line.clip(grid.origin, grid.far_corner))
    figure.suptitle(f'{m.length:,.0f} m, total risk {m.total_risk:.2f}, highest {m.max_risk:.2f}')
    save_picture(figure, path)


def draw_from_above(panel: Any, risk_map: RiskMap, line: Floats, max_risk: float = 1) -> None:
    grid, closed = risk_map.grid, risk_map.risk >= np.float32(max_risk)
    # The first open voxel, not the last closed one, so that a zone overhead hides nothing.
    floor = grid.edges(2)[np.where(closed.all(axis=2), grid.shape[2], closed.argmin(axis=2))]
    extent = (*grid.edges(0)[[0, -1]], *grid.edges(1)[[0, -1]])
    image = panel.imshow(
        floor.T, origin='lower', extent=extent, cmap='Greys', interpolation='nearest'
    )
    panel.figure.colorbar(image, ax=panel, label='lowest open air, z (m)', shrink=0.85)
    _draw_line(panel, line[:, 0], line[:, 1])
    panel.locator_params(axis='x', nbins=4)
    panel.set(title='From above', xlabel='x, east (m)', ylabel='y, north (m)')


def draw_section(panel: Any, risk_map: RiskMap, line: Floats, max_risk: float = 1) -> Any:
    """The columns of air that the route passes, side by side."""
    grid, arcs, (_, points) = risk_map.grid, _level_arcs(line), _samples(line)
    i, j, _ = grid.nearest_index(points).T
    risk = np.ma.masked_greater_equal(risk_map.risk[i, j], np.float32(max_risk))
    image = panel.imshow(
        risk.T,
        origin='lower',
        extent=(0, arcs[-1] or 1, *grid.edges(2)[[0, -1]]),
        aspect='auto',
        cmap=RISK_COLOURS,
        vmin=0,
        vmax=risk.max() or 1,
        interpolation='nearest',
    )
    _draw_line(panel, arcs, line[:, 2])
    panel.set(
        title='Along the route (grey is closed)',
        xlabel='distance over the ground (m)',
        ylabel='z, up (m)',
    )
    return image


def _level_arcs(line: Floats) -> Floats:
    """Metres over the ground, so that slopes show as they are. A vertical route has its own."""
    arcs = arc_lengths(line * (1, 1, 0))
    return arcs if arcs[-1] else arc_lengths(line)


def _samples(line: Floats) -> tuple[Floats, Floats]:
    arcs = _level_arcs(line)
    distances = np.linspace(0, arcs[-1], 1500)
    return distances, np.column_stack([np.interp(distances, arcs, axis) for axis in line.T])


def _draw_bands(panel: Any, risk_map: RiskMap, line: Floats, config: PlannerConfig) -> None:
    """The edges of the air that both bands leave for the cruise."""
    distances, points = _samples(line)
    ground, limits = ground_under(risk_map, points), panel.get_ylim()
    edges = {
        'lowest cruise': (np.maximum(ground + config.min_height, config.min_altitude), '#00e5ff'),
        'highest cruise': (np.minimum(ground + config.max_height, config.max_altitude), '#76ff03'),
    }
    outline = [patheffects.withStroke(linewidth=2.2, foreground='black')]
    for label, (edge, colour) in edges.items():
        if np.isfinite(edge).any():
            panel.plot(
                distances,
                edge,
                colour,
                linewidth=1.2,
                label=label,
                path_effects=outline,
                zorder=1.9,
            )
            panel.legend(loc='best')
    panel.set_ylim(limits)


def _draw_line(panel: Any, across: Floats, up: Floats) -> None:
    panel.plot(across, up, color=ROUTE_COLOUR, linewidth=2, path_effects=HALO)
    style = {'markeredgecolor': 'white', 'color': ROUTE_COLOUR, 'clip_on': False}
    panel.plot(across[0], up[0], 'o', markersize=9, **style)
    panel.plot(across[-1], up[-1], '*', markersize=16, **style)
