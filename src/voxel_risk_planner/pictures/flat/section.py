"""A flight from the side, with the ground and the air that it passes. Needs matplotlib."""

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch

from voxel_risk_planner.grid import Floats, Mask, interpolated
from voxel_risk_planner.pictures.content.chart import Chart
from voxel_risk_planner.pictures.content.itinerary import Itinerary, clock, is_vertical, level_arcs
from voxel_risk_planner.pictures.content.scenery import range_of
from voxel_risk_planner.pictures.flat.labels import Labels
from voxel_risk_planner.pictures.flat.legend import Legend
from voxel_risk_planner.pictures.flat.sites import draw_reach_from_the_side
from voxel_risk_planner.pictures.flat.symbols import (
    CONTOUR_COLOUR,
    GROUND_COLOUR,
    SOLID_COLOUR,
    draw_area,
    draw_cells,
    draw_line,
)
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.costs.ground import ground_under
from voxel_risk_planner.risk_map import ground_levels

_SAMPLES = 1500, 20_000  # The fewest and the most. Between them, there are four to a voxel.
_RISK = LinearSegmentedColormap.from_list('risk', ['white', '#ffd9a0'])
_BAND_COLOUR = '#1b5e20'
_TIME_TICKS = 8


def draw_section(panel: Any, chart: Chart, itinerary: Itinerary, legend: Legend) -> None:
    """Distances are over the ground, so a take-off is upright."""
    risk_map, line, lift = chart.risk_map, itinerary.line, chart.sea_level
    grid, arcs = risk_map.grid, level_arcs(line)
    ends = (-1.0, 1.0) if is_vertical(line) else (0.0, arcs[-1])
    count = int(np.clip(4 * arcs[-1] / min(grid.voxel_size[:2]), *_SAMPLES))
    across, up = np.linspace(ends[0], ends[1], count + 1), grid.edges(2) + lift
    middles = (across[:-1] + across[1:]) / 2
    points = interpolated(middles, arcs, line)
    is_known = chart.is_over_the_map(points)
    for jump in np.flatnonzero(itinerary.jumps):
        is_known &= (middles < arcs[jump]) | (middles > arcs[jump + 1])
    voxels = grid.nearest_index(points)
    ground = np.where(is_known, ground_under(risk_map, points), np.nan) + lift
    bands = _bands(ground, itinerary.config, lift)

    altitudes, room = line[:, 2] + lift, 0.025 * (ends[1] - ends[0])
    bottom, top = _limits(altitudes, ground, bands, grid.voxel_size[2])
    panel.set(xlim=(ends[0] - room, ends[1] + room), ylim=(bottom, top), autoscale_on=False)
    panel.set_xlabel('distance over the ground (m)')
    panel.set_ylabel('altitude above sea level (m)' if chart.earth else 'z (m)')
    panel.ticklabel_format(style='plain', useOffset=False)
    panel.grid(color='0.5', linewidth=0.3, alpha=0.5)
    _draw_times(panel, arcs, itinerary.trajectory.times)

    risk = risk_map.risk[voxels[:, 0], voxels[:, 1]]
    _draw_risk(
        panel, risk, (risk < itinerary.config.max_risk) & is_known[:, None], across, up, legend
    )
    if itinerary.coverage:
        draw_reach_from_the_side(panel, itinerary.coverage, voxels, across, up, legend)
    if ground_levels(risk_map) is not None:
        panel.fill_between(middles, bottom, ground, color=GROUND_COLOUR, linewidth=0, zorder=2.2)
        panel.plot(middles, ground, color=CONTOUR_COLOUR, linewidth=0.8, zorder=2.3)
        legend.ground()
    for name, (edge, dashes) in bands.items():
        if ((edge > bottom) & (edge < top)).any():
            style = {'color': _BAND_COLOUR, 'linewidth': 1, 'linestyle': dashes, 'zorder': 3}
            legend.add(name, *panel.plot(middles, edge, **style))
    if not is_known.all() or top > up[-1]:
        unknown = {'facecolor': 'white', 'edgecolor': '0.8', 'hatch': '++'}
        cells = np.column_stack([~is_known, np.ones_like(is_known)])
        draw_cells(panel, cells, across, np.array([bottom, up[-1], max(top, up[-1])]), **unknown)
        legend.add('unknown, or beyond the map', Patch(**unknown))

    labels = Labels(panel)
    draw_line(panel, flown := np.column_stack([arcs, altitudes]), itinerary.jumps)
    labels.avoid(flown)
    labels.flight(itinerary, lambda each: np.array([each.metres, each.point[2] + lift]))
    is_seen = is_known[:, None] & (up[1:] > bottom) & (up[:-1] < top)
    for feature in chart.features:
        if not (cells := feature.in_columns(grid, voxels) & is_seen).any():
            continue
        if feature.letter:
            draw_area(panel, feature, cells, across, up, is_hatched=feature.is_in_force)
            labels.area(feature, cells, across, up)
            legend.area(feature, is_hatched=feature.is_in_force)
        else:
            draw_cells(panel, cells, across, up, facecolor=SOLID_COLOUR, zorder=2.1)
            legend.solid(feature)


def _bands(ground: Floats, config: PlannerConfig, lift: float) -> dict[str, tuple[Floats, str]]:
    """Return the edges of the air that both bands leave for the cruise, each with its dashes."""
    return {
        'highest allowed': (
            np.minimum(ground + config.max_height, config.max_altitude + lift),
            '--',
        ),
        'lowest cruise': (np.maximum(ground + config.min_height, config.min_altitude + lift), '-.'),
    }


def _limits(
    altitudes: Floats, ground: Floats, bands: dict[str, tuple[Floats, str]], voxel: float
) -> tuple[float, float]:
    """A ceiling far above the flight is left out, since it would flatten the rest."""
    shown = np.concatenate([altitudes, ground[np.isfinite(ground)]])
    low, high = shown.min(), shown.max()
    span = max(high - low, 4 * voxel)
    for edge, _ in bands.values():
        high = edge.max(where=edge < low + 5 * span, initial=high)
    span = max(high - low, span)
    return low - 0.1 * span, low + 1.25 * span


def _draw_times(panel: Any, arcs: Floats, times: Floats) -> None:
    """Ticks at round times, except where they would crowd, as in a climb."""
    steps = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
    step = next(
        (each for each in steps if each * _TIME_TICKS >= times[-1]), times[-1] / _TIME_TICKS
    )
    ticks: dict[float, str] = {}
    for seconds in np.arange(0, times[-1] + 1e-9, step):
        metres = float(np.interp(seconds, times, arcs))
        if metres > max(ticks, default=-np.inf) + max(0.06 * arcs[-1], 0.1):
            ticks[metres] = clock(seconds)
    above = panel.secondary_xaxis('top')
    above.set_xticks(list(ticks), list(ticks.values()))
    above.set_xlabel('elapsed time (min:s)')


def _draw_risk(
    panel: Any, risk: Any, is_open: Mask, across: Floats, up: Floats, legend: Legend
) -> None:
    """Shade the open air, if some of it is worse than the rest."""
    least, worst = range_of(risk, is_open)
    if least < worst:
        extent = (*across[[0, -1]], *up[[0, -1]])
        style = {'origin': 'lower', 'aspect': 'auto', 'interpolation': 'nearest', 'cmap': _RISK}
        panel.imshow(np.ma.array(risk, mask=~is_open).T, extent=extent, **style)
        legend.add(f'risk, from {least:.2g} (white) to {worst:.2g}', Patch(fc=_RISK(1.0)))
