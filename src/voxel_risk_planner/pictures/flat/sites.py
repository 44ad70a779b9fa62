"""The landing sites, and the air within their reach, in both views. Needs matplotlib."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.operations.coverage import Coverage
from voxel_risk_planner.pictures.flat.labels import Labels
from voxel_risk_planner.pictures.flat.legend import Legend
from voxel_risk_planner.pictures.flat.symbols import ABOVE_ALL, SMALL, draw_cells, edges_of
from voxel_risk_planner.planning.costs.ground import ground_range, ground_under
from voxel_risk_planner.risk_map import RiskMap

SITE_COLOUR = '#00873c'
_TINT: dict[str, Any] = {'facecolor': '#00c853', 'alpha': 0.17}
_SIGN = {'marker': 's', 'color': SITE_COLOUR, 'markeredgecolor': 'white', 'linestyle': ''}
_MOST_NUMBERED = 99
_SIDE = 11  # Of a sign, in points.


def draw_reach_from_above(
    panel: Any, risk_map: RiskMap, coverage: Coverage, window: tuple[slice, slice], legend: Legend
) -> None:
    """Draw their reach in these columns, at the flight's usual height above the ground."""
    grid, points = risk_map.grid, coverage.points
    height = float(np.median(points[:, 2] - ground_under(risk_map, points)))
    i, j = (each.ravel() for each in np.mgrid[window])
    levels = ground_range(risk_map, np.column_stack([i, j, 0 * i]))[1] + height
    own = grid.nearest_index(np.column_stack([0 * levels, 0 * levels, levels]))[:, 2]
    # Over a building or a margin, the first open air above stands for it.
    columns = coverage.field[i, j]
    layers = (~np.isnan(columns) & (np.arange(grid.shape[2]) >= own[:, None])).argmax(axis=1)
    x, y = edges_of(grid, window)
    cells = (columns[np.arange(len(i)), layers] <= coverage.limit).reshape(len(x) - 1, -1)
    if cells.any():
        draw_cells(panel, cells, x, y, zorder=1.2, **_TINT)
        words = f'{_within(coverage)}, {height:.0f} m above the ground'
        legend.add('reach', Patch(**_TINT), words)


def draw_sites(
    panel: Any, coverage: Coverage, ends: Floats, labels: Labels, legend: Legend
) -> None:
    """The sign of a site at one of the flight's `ends` stands beside that, on a short line."""
    places = coverage.sites[:, :2]
    signs = np.array([labels.sign(place, _SIDE, ends) for place in places])
    for place, sign in zip(places, signs, strict=True):
        panel.plot(*np.transpose([place, sign]), color=SITE_COLOUR, linewidth=1.2, zorder=5.5)
    panel.plot(*signs.T, markersize=_SIDE, zorder=6.5, clip_on=False, **_SIGN)
    style = {
        'color': 'white',
        'size': SMALL,
        'weight': 'bold',
        'ha': 'center',
        'va': 'center_baseline',
    }
    for number, (x, y) in enumerate(signs[:_MOST_NUMBERED], 1):
        panel.text(x, y, str(number), zorder=ABOVE_ALL, **style)
    legend.add('landing sites', Line2D([], [], markersize=8, **_SIGN))


def draw_reach_from_the_side(
    panel: Any, coverage: Coverage, voxels: Indices, across: Floats, up: Floats, legend: Legend
) -> None:
    """Draw their reach from the side, in the columns of these voxels."""
    if (cells := coverage.field[voxels[:, 0], voxels[:, 1]] <= coverage.limit).any():
        draw_cells(panel, cells, across, up, zorder=1.2, **_TINT)
        legend.add('reach', Patch(**_TINT), _within(coverage))


def _within(coverage: Coverage) -> str:
    return f'within {coverage.limit:.0f} s of a site'
