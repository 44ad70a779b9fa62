"""How the plan view and the profile draw each thing. Needs matplotlib.

Each kind has a tone or a hatching of its own, so that none depends on colour.
"""

from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from voxel_risk_planner.grid import Floats, Grid, Mask
from voxel_risk_planner.pictures.content.chart import Feature

ROUTE_COLOUR, BREACH_COLOUR = '#0b57d0', '#c5000b'
GROUND_COLOUR, CONTOUR_COLOUR, SOLID_COLOUR = '#e6dcc3', '#8a6d3b', '#666b75'
HALO = [patheffects.withStroke(linewidth=4.5, foreground='white')]
SMALL = 7.5  # Points.
ABOVE_ALL = 20
_ZONE, _OPEN_ZONE = ('#8e24aa', '///'), ('#b26a00', '..')
_WEATHER, _OTHER = ('#00796b', '\\\\\\'), ('#5d4037', 'xx')


def look_of(area: Feature) -> tuple[str, str]:
    """Return its colour and its hatching."""
    if area.cause.kind == 'zone':
        return _ZONE if area.is_closed or not area.is_in_force else _OPEN_ZONE
    return _WEATHER if area.cause.kind == 'weather' else _OTHER


def edges_of(grid: Grid, window: tuple[slice, slice]) -> tuple[Floats, Floats]:
    """Return the x and the y of the edges of these columns."""
    x, y = (grid.edges(axis)[own.start : own.stop + 1] for axis, own in enumerate(window))
    return x, y


def draw_cells(panel: Any, cells: Mask, across: Floats, up: Floats, **style: Any) -> None:
    """Fill the cells that lie between these edges, as one shape."""
    column, row = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    left, right, low, high = (
        across[column[::2]],
        across[column[::2] + 1],
        *up[[row[::2], row[1::2]]],
    )
    corners = np.array([[left, low], [right, low], [right, high], [left, high]]).transpose(2, 0, 1)
    panel.add_artist(PathPatch(Path.make_compound_path_from_polys(corners), linewidth=0, **style))


def draw_area(
    panel: Any, area: Feature, cells: Mask, across: Floats, up: Floats, *, is_hatched: bool = True
) -> None:
    """Outline the cells that lie between these edges."""
    colour, hatch = look_of(area)
    cells, across, up = cropped(cells, across, up)
    # Each cell is sampled just inside both its edges, so that the outline follows them.
    x, y = (np.concatenate([e[:1], _within(e), e[-1:]]) for e in (across, up))
    values = np.pad(cells.repeat(2, axis=0).repeat(2, axis=1), 1).T.astype(np.float32)
    dashes = 'solid' if is_hatched else 'dashed'
    outline = panel.contour(x, y, values, [0.5], colors=colour, linewidths=1.1, linestyles=dashes)
    if is_hatched:
        shape = Path.make_compound_path(*(Path(ring) for ring in outline.allsegs[0] if len(ring)))
        style = {'facecolor': 'none', 'edgecolor': colour, 'zorder': 1.5}
        panel.add_artist(PathPatch(shape, hatch=hatch, linewidth=0, **style))


def cropped(cells: Mask, across: Floats, up: Floats) -> tuple[Mask, Floats, Floats]:
    """Return the least box that holds the cells, with its edges. There must be some."""
    (left, right), (low, high) = (np.flatnonzero(cells.any(axis=axis))[[0, -1]] for axis in (1, 0))
    return cells[left : right + 1, low : high + 1], across[left : right + 2], up[low : high + 2]


def _within(edges: Floats) -> Floats:
    inset = 0.01 * np.diff(edges)
    return np.column_stack([edges[:-1] + inset, edges[1:] - inset]).ravel()


def draw_line(panel: Any, points: Floats, jumps: Mask | None = None) -> None:
    """Draw a flight from its start to its end. Its `jumps` are dotted."""
    gaps = np.flatnonzero(jumps) if jumps is not None else np.empty(0, np.int64)
    known = np.insert(points, gaps + 1, np.nan, axis=0)
    panel.plot(*known.T, color=ROUTE_COLOUR, linewidth=2, path_effects=HALO, zorder=4)
    for gap in gaps:
        panel.plot(*points[gap : gap + 2].T, ':', color=ROUTE_COLOUR, zorder=4)
    style = {'markeredgecolor': 'white', 'color': ROUTE_COLOUR, 'clip_on': False, 'zorder': 6}
    panel.plot(*points[0], 'o', markersize=10, **style)
    panel.plot(*points[-1], '*', markersize=14, **style)
