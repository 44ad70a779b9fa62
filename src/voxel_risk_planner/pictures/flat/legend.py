"""The key to a picture, which holds only what was drawn. Needs matplotlib."""

import textwrap
from typing import Any

from matplotlib.legend_handler import HandlerTuple
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from voxel_risk_planner.pictures.content.chart import Feature
from voxel_risk_planner.pictures.content.itinerary import Itinerary
from voxel_risk_planner.pictures.flat.labels import MOST_NAMED, title_of
from voxel_risk_planner.pictures.flat.symbols import (
    BREACH_COLOUR,
    CONTOUR_COLOUR,
    GROUND_COLOUR,
    ROUTE_COLOUR,
    SMALL,
    SOLID_COLOUR,
    look_of,
)

_LINE = 50  # Characters.


class Legend:
    """The first entry for each thing stays, so that two panels can share one key."""

    def __init__(self) -> None:
        self._entries: dict[str, tuple[Any, str]] = {}
        self._areas: set[str] = set()

    def add(self, thing: str, handle: Any, text: str = '') -> None:
        self._entries.setdefault(thing, (handle, text or thing))

    def ground(self, contour_step: float = 0) -> None:
        text = 'terrain' + f', contours every {contour_step:g} m' * bool(contour_step)
        self.add('terrain', Patch(fc=GROUND_COLOUR, ec=CONTOUR_COLOUR), text)

    def solid(self, feature: Feature, tallest: float = 0) -> None:
        name = f'{feature.cause.kind}s'
        self.add(
            name,
            Patch(fc=SOLID_COLOUR),
            name + f', darker if taller, up to {tallest:.0f} m' * (tallest >= 1),
        )

    def beyond(self) -> None:
        self.add('beyond the map: unknown', Patch(fc='white', ec='0.5'))

    def area(self, area: Feature, where: str = '', *, is_hatched: bool = True) -> None:
        self._areas.add(area.letter)
        if len(self._areas) > MOST_NAMED and area.letter not in self._entries:
            self.add('more areas, by their letters', Patch(visible=False))
            return
        colour, hatch = look_of(area)
        style = {'hatch': hatch} if is_hatched else {'linestyle': '--'}
        remarks = '; '.join(filter(None, (area.hours, where)))
        text = title_of(area, 70) + f' ({remarks})' * bool(remarks)
        text = textwrap.fill(text, _LINE, break_on_hyphens=False)
        self.add(area.letter, Patch(fc='white', ec=colour, **style), text)

    def flight(self, itinerary: Itinerary) -> None:
        def sign(marker: str, colour: str = ROUTE_COLOUR) -> Any:
            return Line2D([], [], marker=marker, color=colour, linestyle='', markersize=7)

        line = Line2D([], [], color=ROUTE_COLOUR, marker='o', markerfacecolor='white', markersize=4)
        self.add('flight, with its waypoints' if itinerary.is_mission else 'flight', line)
        self.add('start and end', (sign('o'), sign('*')))
        if itinerary.jumps.any():
            self.add('unknown path', Line2D([], [], color=ROUTE_COLOUR, linestyle=':'))
        if itinerary.marks:
            self.add('a limit is broken: !1, !2, …', sign('X', BREACH_COLOUR))

    def draw(self, figure: Any, below: tuple[float, float], columns: int) -> None:
        """Hang it beneath a point, which is given in shares of the figure."""
        if self._entries:
            figure.legend(
                *zip(*self._entries.values(), strict=True),
                loc='upper center',
                bbox_to_anchor=below,
                ncol=columns,
                frameon=False,
                fontsize=SMALL,
                handleheight=1.1,
                labelspacing=0.3,
                handler_map={tuple: HandlerTuple(ndivide=None)},
            )
