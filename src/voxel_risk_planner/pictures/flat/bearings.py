"""What places a plan view on the Earth: a graticule, a north arrow and a scale bar."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.patches import Polygon, Rectangle
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.pictures.content.chart import Chart
from voxel_risk_planner.pictures.flat.labels import Labels
from voxel_risk_planner.pictures.flat.symbols import ABOVE_ALL, SMALL

_GRID = {'color': '0.25', 'linewidth': 0.4, 'alpha': 0.6}
_GRATICULE = {'colors': '0.25', 'linewidths': 0.4, 'linestyles': 'solid', 'alpha': 0.6}
_INCHES_A_TICK = 1.1
_CORNERS = (1, 1), (0, 1), (1, 0), (0, 0)


def draw_bearings(panel: Any, chart: Chart, labels: Labels) -> None:
    """A map that is not tied to the Earth has its own metres, and no north."""
    inches = panel.bbox.size / panel.figure.dpi
    counts = np.maximum(inches // _INCHES_A_TICK, 1).astype(int) + 1
    if chart.earth:
        _draw_graticule(panel, chart, chart.earth, counts)
        _draw_north(panel, north_at(chart.earth, (chart.low + chart.high) / 2), labels)
    else:
        panel.set(xlabel='x (m)', ylabel='y (m)')
        panel.ticklabel_format(style='plain', useOffset=False)
        for axis, count in zip('xy', counts, strict=True):
            panel.locator_params(axis=axis, nbins=count)
        panel.grid(**_GRID)
    _draw_scale(panel, float(chart.high[0] - chart.low[0]), labels)


def north_at(earth: Georeference, place: Floats) -> Floats:
    """Return true north as a unit vector on the map. It need not be the map's y."""
    latitude, longitude, _ = earth.to_earth([*place, 0])[0]
    south, north = earth.to_map([(min(latitude + d, 90), longitude, 0) for d in (-1e-4, 1e-4)])
    return np.asarray((north - south)[:2] / math.dist(north, south))


def _draw_graticule(panel: Any, chart: Chart, earth: Georeference, counts: Any) -> None:
    x, y = np.meshgrid(*np.linspace(chart.low, chart.high, 21).T)
    places = earth.to_earth(np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]))
    latitude, longitude = places.T[:2].reshape(2, *x.shape)
    longitude = (longitude - longitude[10, 10] + 180) % 360 - 180 + longitude[10, 10]
    sides = (
        (panel.xaxis, longitude, longitude[0], x[0], 'EW'),
        (panel.yaxis, latitude, latitude[:, 0], y[:, 0], 'NS'),
    )
    for (axis, degrees, edge, metres, letters), count in zip(sides, counts, strict=True):
        levels = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(degrees.min(), degrees.max())
        digits = max(0, -math.floor(math.log10(levels[1] - levels[0]) + 1e-6))
        names = {
            level: f'{abs(wrapped):.{digits}f}° {letters[int(wrapped < 0)]}'
            for level, wrapped in zip(levels, (levels + 180) % 360 - 180, strict=True)
        }
        lines = panel.contour(x, y, degrees, levels, **_GRATICULE)
        crossing, order = levels[(levels >= edge.min()) & (levels <= edge.max())], edge.argsort()
        axis.set_ticks(np.interp(crossing, edge[order], metres[order]))
        axis.set_ticklabels([names[level] for level in crossing])
        if len(crossing) < 2 and np.ptp(edge) < 0.7 * np.ptp(degrees):  # North is far from up.
            panel.clabel(lines, fmt=names, fontsize=SMALL)
    for label in panel.get_yticklabels():
        label.set(rotation=90, va='center')


def _corner(
    panel: Any, size: tuple[float, float], order: Sequence[tuple[int, int]], labels: Labels
) -> Any:
    """Clear a box in a corner that the flight leaves free. Return the transform of its points."""
    frame = panel.bbox.size * 72 / panel.figure.dpi
    points = Affine2D().translate(*labels.corner(size, order)).scale(*1 / frame) + panel.transAxes
    style = {'fc': 'white', 'ec': '0.4', 'lw': 0.4, 'alpha': 0.9, 'zorder': 3.5}
    panel.add_artist(Rectangle((0, 0), *size, transform=points, clip_on=False, **style))
    return points


def _draw_north(panel: Any, north: Floats, labels: Labels) -> None:
    points = _corner(panel, (30, 38), _CORNERS, labels)
    turn = np.array([[north[1], -north[0]], north])
    arrow = np.array([(0, 6), (5, -14), (0, -9), (-5, -14)]) @ turn + (15, 19)
    style = {'transform': points, 'zorder': ABOVE_ALL, 'clip_on': False}
    panel.add_artist(Polygon(arrow, color='black', linewidth=0, **style))
    panel.text(*(11.5 * north + (15, 19)), 'N', ha='center', va='center', weight='bold', **style)


def _draw_scale(panel: Any, metres_across: float, labels: Labels) -> None:
    power = 10.0 ** math.floor(math.log10(metres_across / 4))
    metres = max(step * power for step in (1, 2, 5) if step * power <= metres_across / 3.99)
    length = metres / metres_across * panel.bbox.width * 72 / panel.figure.dpi
    points = _corner(panel, (max(length, 28) + 12, 22), _CORNERS[::-1], labels)
    style = {'transform': points, 'zorder': ABOVE_ALL, 'clip_on': False}
    for half, colour in enumerate(('black', 'white')):
        corner = 6 + half * length / 2, 4
        panel.add_artist(Rectangle(corner, length / 2, 3, fc=colour, ec='black', lw=0.5, **style))
    text = f'{metres / 1000:g} km' if metres >= 1000 else f'{metres:g} m'
    panel.text(6 + max(length, 28) / 2, 11, text, ha='center', size=SMALL, **style)
