"""The two flat views of the paper's figures: the lowest open air, and the risk along a path."""

from typing import Any

import numpy as np
from matplotlib import colormaps

from voxel_risk_planner.grid import Floats, interpolated
from voxel_risk_planner.pictures.content.itinerary import level_arcs
from voxel_risk_planner.pictures.flat.symbols import draw_line
from voxel_risk_planner.risk_map import RiskMap

_RISK_COLOURS = colormaps['YlOrRd'].with_extremes(bad='0.4')


def draw_from_above(panel: Any, risk_map: RiskMap, line: Floats) -> None:
    grid, closed = risk_map.grid, risk_map.risk >= 1
    # The first open voxel, not the last closed one, so that a zone overhead hides nothing.
    floor = grid.edges(2)[np.where(closed.all(axis=2), grid.shape[2], closed.argmin(axis=2))]
    extent = (*grid.edges(0)[[0, -1]], *grid.edges(1)[[0, -1]])
    image = panel.imshow(
        floor.T, origin='lower', extent=extent, cmap='Greys', interpolation='nearest'
    )
    panel.figure.colorbar(image, ax=panel, label='lowest open air, z (m)', shrink=0.85)
    draw_line(panel, line[:, :2])
    panel.locator_params(axis='x', nbins=4)
    panel.set(title='From above', xlabel='x, east (m)', ylabel='y, north (m)')


def draw_risk_along(panel: Any, risk_map: RiskMap, line: Floats) -> Any:
    """The columns of air that the route passes, side by side."""
    grid, arcs = risk_map.grid, level_arcs(line)
    distances = np.linspace(0, arcs[-1], 1500)
    points = interpolated(distances, arcs, line)
    i, j, _ = grid.nearest_index(points).T
    risk = np.ma.masked_greater_equal(risk_map.risk[i, j], 1)
    image = panel.imshow(
        risk.T,
        origin='lower',
        extent=(0, arcs[-1] or 1, *grid.edges(2)[[0, -1]]),
        aspect='auto',
        cmap=_RISK_COLOURS,
        vmin=0,
        vmax=risk.max() or 1,
        interpolation='nearest',
    )
    draw_line(panel, np.column_stack([arcs, line[:, 2]]))
    panel.set(
        title='Along the route (grey is closed)',
        xlabel='distance over the ground (m)',
        ylabel='z, up (m)',
    )
    return image
