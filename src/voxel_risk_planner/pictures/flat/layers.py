"""A picture of a map: from above, in section, and layer by layer. Needs matplotlib."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from numpy.typing import NDArray

from voxel_risk_planner.formats.files import PathLike
from voxel_risk_planner.grid import Floats, Grid, Mask
from voxel_risk_planner.pictures.saving import save_picture
from voxel_risk_planner.risk_map import RiskMap

_MAX_LAYERS = 10
_RISK_COLOURS = colormaps['YlOrRd'].with_extremes(bad='0.35')


def plot_layers(risk_map: RiskMap, path: PathLike) -> None:
    grid, risk = risk_map.grid, risk_map.risk
    layers = list(risk_map.layers.items())[:_MAX_LAYERS]
    count = 2 + len(layers)
    columns = 2 if count in (2, 4) else 3
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(5 * columns, 4.2 * rows), constrained_layout=True)
    panels = (figure.add_subplot(rows, columns, number + 1) for number in range(count))

    is_open = risk < 1
    with np.errstate(invalid='ignore'):
        mean = risk.sum(axis=2, where=is_open) / is_open.sum(axis=2)
    least, worst = float(risk.min()), float(risk.max(where=is_open, initial=0))
    shading = {'cmap': _RISK_COLOURS, 'vmin': least if least < worst else 0, 'vmax': worst or 1}
    above = next(panels)
    if worst:
        _draw(above, grid, mean, 'Mean risk of the open air', 'risk', **shading)
    else:
        _draw(above, grid, _top(~is_open, grid), 'Top of what is closed', 'z (m)', cmap='viridis')
    middle = grid.shape[1] // 2
    y = grid.centres(1)[middle]
    above.axhline(y, color='black', linestyle='--', linewidth=0.8)
    section = np.where(is_open[:, middle], risk[:, middle], np.nan)
    title = f'Section at y = {y:g} m (grey is closed)'
    _draw(next(panels), grid, section, title, 'risk', upward=2, **shading)

    for (name, layer), panel in zip(layers, panels, strict=True):
        label = name.replace('$', r'\$')  # or matplotlib reads it as a formula
        if layer.dtype == bool:
            depth = np.where(layer.any(axis=2), layer.sum(axis=2) * grid.voxel_size[2], np.nan)
            _draw(panel, grid, depth, f'{label}: height blocked', 'm', cmap='viridis')
        else:
            highest = np.fmax.reduce(layer, axis=2)
            _draw(panel, grid, highest, f'{label}: highest in each column', '', cmap='Blues')

    save_picture(figure, path)


def _top(blocked: Mask, grid: Grid) -> Floats:
    highest = grid.edges(2)[grid.shape[2] - blocked[:, :, ::-1].argmax(axis=2)]
    return np.where(blocked.any(axis=2), highest, np.nan)


def _draw(
    panel: Any,
    grid: Grid,
    values: NDArray[Any],
    title: str,
    unit: str,
    upward: int = 1,
    **style: Any,
) -> None:
    extent = (*grid.edges(0)[[0, -1]], *grid.edges(upward)[[0, -1]])
    aspect = 'equal' if upward == 1 else 'auto'
    image = panel.imshow(
        values.T, origin='lower', extent=extent, aspect=aspect, interpolation='nearest', **style
    )
    panel.set(title=title, xlabel='x, east (m)', ylabel=('y, north (m)', 'z, up (m)')[upward - 1])
    if np.isfinite(values).any():
        panel.figure.colorbar(image, ax=panel, label=unit, shrink=0.85)
    else:
        panel.text(0.5, 0.5, 'nothing', transform=panel.transAxes, ha='center')
