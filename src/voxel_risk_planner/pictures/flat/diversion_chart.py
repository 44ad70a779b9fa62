"""The time to the quickest landing site along a flight. Needs matplotlib."""

import numpy as np
from matplotlib.figure import Figure

from voxel_risk_planner.operations.coverage import Coverage
from voxel_risk_planner.pictures.content.itinerary import level_arcs
from voxel_risk_planner.pictures.flat.route import WIDTH, as_svg, style
from voxel_risk_planner.pictures.flat.sites import SITE_COLOUR
from voxel_risk_planner.pictures.flat.symbols import BREACH_COLOUR

_HEIGHT = 1.2  # Inches.


def diversions_as_svg(coverage: Coverage, limit: float) -> str:
    """`limit` is `max_diversion_time`, or 0."""
    metres, seconds = level_arcs(coverage.points), coverage.seconds
    with style():
        figure, room = Figure(figsize=(WIDTH, _HEIGHT)), 0.025 * metres[-1] or 1
        panel = figure.add_axes((0.03, 0, 0.97, 1))
        panel.plot(metres, seconds, color=SITE_COLOUR, label='to the quickest landing site')
        if limit:
            panel.axhline(
                limit, color=BREACH_COLOUR, linestyle='--', linewidth=1, label='longest allowed'
            )
        if (is_cut_off := np.isinf(seconds)).any():
            whole = {'transform': panel.get_xaxis_transform(), 'linewidth': 0, 'color': '#f8d7da'}
            panel.fill_between(metres, 0, 1, is_cut_off, label='no site can be reached', **whole)
        panel.set(xlabel='distance over the ground (m)', ylabel='diversion (s)')
        panel.set(xlim=(-room, metres[-1] + room), ylim=(0, 1.15 * coverage.limit or 1))
        panel.grid(color='0.5', linewidth=0.3, alpha=0.5)
        panel.legend(loc='lower center', bbox_to_anchor=(0.5, 1), ncol=3, frameon=False)
        return as_svg(figure)
