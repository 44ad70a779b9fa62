"""A map and a flight from above. Needs matplotlib."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_rgb
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter

from voxel_risk_planner.grid import Floats, Mask
from voxel_risk_planner.pictures.content.chart import Chart, Feature
from voxel_risk_planner.pictures.content.itinerary import Itinerary
from voxel_risk_planner.pictures.flat.bearings import draw_bearings
from voxel_risk_planner.pictures.flat.labels import Labels
from voxel_risk_planner.pictures.flat.legend import Legend
from voxel_risk_planner.pictures.flat.sites import draw_reach_from_above, draw_sites
from voxel_risk_planner.pictures.flat.symbols import CONTOUR_COLOUR, draw_area, draw_line, edges_of
from voxel_risk_planner.risk_map import ground_levels

_LAND = np.array(to_rgb('#f7f2e2'))
_ROOFS = LinearSegmentedColormap.from_list('roofs', ['#b4b8c0', '#3a3e46'])
_MOST_PIXELS, _MOST_CONTOUR_CELLS = 1400, 250  # Along a side.
_VEIL = 0.9  # An area over this share of the view is hatched only where it reaches the ground.


def draw_plan(panel: Any, chart: Chart, itinerary: Itinerary | None, legend: Legend) -> None:
    grid = chart.risk_map.grid
    first, last = grid.nearest_index([(*chart.low, 0), (*chart.high, 0)])
    window = slice(first[0], last[0] + 1), slice(first[1], last[1] + 1)
    x, y = edges_of(grid, window)
    limits = {'xlim': (chart.low[0], chart.high[0]), 'ylim': (chart.low[1], chart.high[1])}
    panel.set(aspect='equal', autoscale_on=False, **limits)
    labels = Labels(panel)
    if itinerary:
        labels.avoid(itinerary.line[:, :2])
    draw_bearings(panel, chart, labels)

    ground = np.full(grid.shape[:2], grid.origin[2])
    if (levels := ground_levels(chart.risk_map)) is not None:
        ground = ground + levels.mean(axis=2) * grid.voxel_size[2]
    ground, highest = ground[window], itinerary.line[:, 2].max() if itinerary else math.inf
    image = _relief(ground, grid.voxel_size)
    step = _draw_contours(panel, ground + chart.sea_level, x, y)
    if levels is not None:
        legend.ground(step)
    for solid in chart.solids:
        heights = _tops(chart, solid, highest)[window] - ground
        if (stands := heights > 0).any():
            tallest = float(heights[stands].max())
            image[stands] = _ROOFS(heights[stands] / tallest)[:, :3]
            legend.solid(solid, tallest)
    _draw_image(panel, image, x, y)
    if not chart.is_over_the_map(np.array([(*chart.low, 0), (*chart.high, 0)])).all():
        legend.beyond()

    if itinerary and itinerary.coverage:
        draw_reach_from_above(panel, chart.risk_map, itinerary.coverage, window, legend)
        draw_sites(panel, itinerary.coverage, itinerary.line[[0, -1], :2], labels, legend)
    if itinerary:
        draw_line(panel, itinerary.line[:, :2], itinerary.jumps)
        labels.flight(itinerary, lambda each: each.point[:2])
        legend.flight(itinerary)
    _draw_areas(panel, chart, window, ground, highest, labels, legend)


def _draw_areas(
    panel: Any,
    chart: Chart,
    window: tuple[slice, slice],
    ground: Floats,
    highest: float,
    labels: Labels,
    legend: Legend,
) -> None:
    grid = chart.risk_map.grid
    x, y = edges_of(grid, window)
    for area in chart.areas:
        columns, bottoms, _ = area.spans(grid)
        floors = np.full(grid.shape[:2], np.inf)
        np.minimum.at(floors.reshape(-1), columns, grid.edges(2)[bottoms])
        cells, hatched, where = _extent(area, floors[window], ground, highest)
        if not np.array_equal(cells, hatched):
            draw_area(panel, area, cells, x, y, is_hatched=False)
        if hatched.any():
            draw_area(panel, area, hatched, x, y)
        legend.area(area, where, is_hatched=bool(hatched.any()))
        if not (named := hatched if hatched.any() and cells.mean() >= _VEIL else cells).all():
            labels.area(area, named, x, y)


def _extent(
    area: Feature, floors: Floats, ground: Floats, highest: float
) -> tuple[Mask, Mask, str]:
    """Return the columns of an area, those to hatch, and words on the difference."""
    cells = np.isfinite(floors)
    if not area.is_in_force:
        return cells, np.zeros_like(cells), ''
    if cells.mean() < _VEIL:
        low = cells & (floors <= highest)
        where = 'hatched where it is as low as the flight' if low.any() else 'above the flight'
        return cells, low, where * (not np.array_equal(low, cells))
    where, grounded = f'over {"all" if cells.all() else "most of"} this view', floors <= ground
    if grounded.any() and not np.array_equal(grounded, cells):
        return cells, grounded, f'{where}, and hatched where it reaches the ground'
    return cells, grounded, where


def _tops(chart: Chart, feature: Feature, highest: float) -> Floats:
    """An obstacle that hangs above the flight is left out, since it may be a room's ceiling."""
    grid = chart.risk_map.grid
    columns, first, stop = feature.spans(grid)
    faces, tops = grid.edges(2), np.full(grid.shape[:2], -np.inf)
    is_shown = (faces[first] <= highest) | (feature.cause.kind == 'building')
    np.maximum.at(tops.reshape(-1), columns[is_shown], faces[stop[is_shown]])
    return tops


def _relief(ground: Floats, voxel_size: tuple[float, ...]) -> Floats:
    """Return colours, lit from the north-west. They stay paler than any building."""
    smooth = np.pad(gaussian_filter(ground, 1, mode='nearest'), 1, mode='edge')
    east, north = (slope[1:-1, 1:-1] for slope in np.gradient(smooth, *voxel_size[:2]))
    light = 0.95 + 0.13 * np.tanh(2 * (east - north))
    return np.asarray((light[:, :, None] * _LAND).clip(0, 1))


def _draw_image(panel: Any, image: Floats, x: Floats, y: Floats) -> None:
    """Where columns must share a pixel it is the darkest, so that no mast is lost."""
    if (stride := math.ceil(max(image.shape) / _MOST_PIXELS)) > 1:
        for axis in (0, 1):
            image = np.minimum.reduceat(image, np.arange(0, image.shape[axis], stride), axis)
    extent = (*x[[0, -1]], *y[[0, -1]])
    panel.imshow(image.transpose(1, 0, 2), origin='lower', extent=extent, interpolation='none')


def _draw_contours(panel: Any, altitudes: Floats, x: Floats, y: Floats) -> float:
    """Return the metres from each to the next, or 0 if the ground is too flat for any."""
    stride = math.ceil(max(altitudes.shape) / _MOST_CONTOUR_CELLS)
    smooth = gaussian_filter(altitudes, stride, mode='nearest')[::stride, ::stride]
    if min(smooth.shape) < 2 or np.ptp(smooth) < 2:
        return 0
    levels = MaxNLocator(9, steps=[1, 2, 5, 10], integer=True).tick_values(
        smooth.min(), smooth.max()
    )
    centres = (((edges[:-1] + edges[1:]) / 2)[::stride] for edges in (x, y))
    style = {'colors': CONTOUR_COLOUR, 'linewidths': 0.4, 'linestyles': 'solid', 'zorder': 1}
    lines = panel.contour(*centres, smooth.T, levels, **style)
    for label in panel.clabel(lines, fmt='%g', fontsize=6):
        label.set_clip_on(True)
    return float(levels[1] - levels[0])
