"""The plan view and the profile as figures: for the page, or together in a file of their own."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from voxel_risk_planner.formats.files import PathLike
from voxel_risk_planner.pictures.content.chart import Chart
from voxel_risk_planner.pictures.content.itinerary import Itinerary, clock
from voxel_risk_planner.pictures.flat.labels import plain
from voxel_risk_planner.pictures.flat.legend import Legend
from voxel_risk_planner.pictures.flat.plan_view import draw_plan
from voxel_risk_planner.pictures.flat.section import draw_section
from voxel_risk_planner.pictures.saving import save_picture
from voxel_risk_planner.planning.costs.metrics import measure
from voxel_risk_planner.planning.geometry.polyline import arc_lengths
from voxel_risk_planner.risk_map import RiskMap

# In inches. The width fits between the margins of both A4 and Letter.
WIDTH, _PLAN_HEIGHT, _SECTION_HEIGHT = 6.6, 3.5, 1.75
_TICKS, _TICKS_AND_TITLE = 0.22, 0.42
_STYLE = {'font.size': 8, 'hatch.linewidth': 0.6, 'svg.hashsalt': 'route', 'text.usetex': False}


def plot_route(risk_map: RiskMap, itinerary: Itinerary, title: str, path: PathLike) -> None:
    line, grid = itinerary.line, risk_map.grid
    chart, legend = Chart.of(risk_map, itinerary.extent, itinerary.config.max_risk), Legend()
    seconds = itinerary.trajectory.times[-1] + itinerary.delay
    figures = f'{arc_lengths(line)[-1]:,.0f} m in {clock(seconds)}'
    within = line.clip(grid.origin, grid.far_corner)
    if np.abs(line - within).max() > grid.rounding or itinerary.jumps.any():
        figures += ', not all of it known or on the map'
    elif not itinerary.is_mission:  # A mission's take-off begins in a closed voxel.
        m = measure(risk_map, within)
        figures += f', total risk {m.total_risk:.2f}, highest {m.max_risk:.2f}'
    with style():
        plan, gap = _plan_height(chart), 2 * _TICKS_AND_TITLE + 0.05
        height = plan + gap + _SECTION_HEIGHT
        figure = Figure(figsize=(WIDTH, height))
        above = figure.add_axes((0, 1 - plan / height, 1, plan / height))
        draw_plan(above, chart, itinerary, legend)
        draw_section(figure.add_axes((0, 0, 1, _SECTION_HEIGHT / height)), chart, itinerary, legend)
        above.set_title(f'{plain(title)}\n{figures}')
        legend.draw(figure, (0.5, -_TICKS_AND_TITLE / height), 2)
        save_picture(figure, path, dpi=150, bbox_inches='tight')


def plan_as_svg(chart: Chart, itinerary: Itinerary | None) -> str:
    with style():
        figure, legend = Figure(figsize=(WIDTH, height := _plan_height(chart))), Legend()
        draw_plan(figure.add_axes((0, 0, 1, 1)), chart, itinerary, legend)
        legend.draw(figure, (0.5, -(_TICKS if chart.earth else _TICKS_AND_TITLE) / height), 2)
        return as_svg(figure)


def section_as_svg(chart: Chart, itinerary: Itinerary) -> str:
    with style():
        figure, legend = Figure(figsize=(WIDTH, _SECTION_HEIGHT)), Legend()
        draw_section(figure.add_axes((0.03, 0, 0.97, 1)), chart, itinerary, legend)
        legend.draw(figure, (0.5, -(_TICKS_AND_TITLE - 0.05) / _SECTION_HEIGHT), 2)
        return as_svg(figure)


def _plan_height(chart: Chart) -> float:
    width, height = chart.high - chart.low
    return float(np.clip(WIDTH * height / width, 0.8, _PLAN_HEIGHT))


@contextlib.contextmanager
def style() -> Iterator[None]:
    with rc_context(_STYLE), warnings.catch_warnings():
        # A zone may be named in any script. On the page, the browser's fonts draw it.
        warnings.filterwarnings('ignore', 'Glyph .* missing from|Matplotlib currently does not')
        yield


def as_svg(figure: Any) -> str:
    """Its words stay text, which can be searched for and copied."""
    text = io.StringIO()
    with rc_context({'svg.fonttype': 'none', 'svg.image_inline': True}):
        nothing = dict.fromkeys(('Creator', 'Date', 'Format', 'Type'))
        figure.savefig(
            text, format='svg', dpi=200, bbox_inches='tight', pad_inches=0.04, metadata=nothing
        )
    return '<svg' + text.getvalue().partition('<svg')[2]
