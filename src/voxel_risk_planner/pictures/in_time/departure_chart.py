"""The risk of a flight against its departure time. Needs matplotlib."""

from datetime import datetime, timezone

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from voxel_risk_planner.clock import is_on_the_calendar
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.operations.departures import Departures
from voxel_risk_planner.pictures.flat.route import WIDTH, as_svg, style
from voxel_risk_planner.pictures.flat.symbols import ROUTE_COLOUR

_HEIGHT = 1.9  # Inches.
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def departures_as_svg(departures: Departures) -> str:
    is_dated = is_on_the_calendar(departures.moments[0])

    def along(seconds: Floats | float) -> Floats:
        return np.asarray(dates.date2num(_EPOCH) + seconds / 86_400 if is_dated else seconds)

    with style():
        figure = Figure(figsize=(WIDTH, _HEIGHT))
        panel, x = figure.add_axes((0.03, 0, 0.97, 1)), along(departures.moments)
        panel.plot(x, departures.same_route, color=ROUTE_COLOUR, label='this flight, as it is')
        if (is_closed := np.isnan(departures.same_route)).any():
            whole = {'transform': panel.get_xaxis_transform(), 'linewidth': 0, 'step': 'mid'}
            panel.fill_between(
                x, 0, 1, is_closed, color='#f8d7da', label='it meets closed air', **whole
            )
        samples, has_route = along(departures.samples), np.isfinite(departures.replanned)
        dots = {'color': '0.25', 'markersize': 4, 'clip_on': False}
        panel.plot(samples, departures.replanned, 'o', label='planned anew', **dots)
        if not has_route.all():
            panel.plot(samples[~has_route], 0 * samples[~has_route], 'x', label='no route', **dots)
        time, risk = departures.chosen
        panel.plot(
            along(time), risk, '*', color='#e8710a', markersize=13, label='chosen', clip_on=False
        )
        panel.set(xlabel=f'departure ({"UTC" if is_dated else "s"})', ylabel='total risk')
        panel.set_ylim(0, 1.12 * panel.get_ylim()[1])
        if is_dated:
            locator = dates.AutoDateLocator(tz=timezone.utc)
            panel.xaxis.set(
                major_locator=locator,
                major_formatter=dates.ConciseDateFormatter(locator, tz=timezone.utc),
            )
        panel.legend(loc='lower center', bbox_to_anchor=(0.5, 1), ncol=5, frameon=False)
        return as_svg(figure)
