"""A fleet's page: its table of departures, and beside it all the flights on one time slider."""

from collections.abc import Sequence

from voxel_risk_planner.clock import is_on_the_calendar, show_time
from voxel_risk_planner.formats.files import PathLike, write_text
from voxel_risk_planner.operations.fleet import Outcome, Planned, Refused
from voxel_risk_planner.pictures.in_time.slider import Vehicle, slider_of
from voxel_risk_planner.pictures.web import tables
from voxel_risk_planner.pictures.web.layout import page_of
from voxel_risk_planner.pictures.web.markup import bullets, element, section, table
from voxel_risk_planner.pictures.web.scene import anchor_of, fleet_figure_of
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.risk_map import RiskMap

_HEADS = 'Trip', 'Priority', 'Leaves', 'Arrives', 'Delay (s)', 'Held (s)', 'Cost', 'Waits for'
_STYLE = """  .departures td:first-child, .breaches td:first-child { overflow-wrap: anywhere }
  .departures td:not(:first-child, :last-child) { white-space: nowrap }
  .breaches td:first-child { width: 20% }
  #nearest { height: 1.4em; overflow: hidden; color: #111 }
  #above { flex-grow: 4 }
  #above .hint { margin: .5em 0 }
  @media screen {
    .long { max-height: 55vh; overflow-y: auto }
    .long:has(.breaches) { max-height: 22vh }
    .long th { position: sticky; top: 0; background: white }
    .departures tbody tr { cursor: pointer; scroll-margin-top: 2em }
    .departures tbody tr:hover, .chosen { background: #dbe7fd }
  }
"""


def write_fleet_page(
    path: PathLike,
    risk_map: RiskMap,
    config: PlannerConfig,
    outcomes: Sequence[Outcome],
    title: str,
    text: str,
    notes: Sequence[str],
) -> None:
    """`text` stands under the title as it is."""
    planned = [each for each in outcomes if isinstance(each, Planned)]
    planned.sort(key=lambda each: each.departure)
    sheets = [element('pre', text)]
    if refused := [(each.name, str(each.error)) for each in outcomes if isinstance(each, Refused)]:
        sheets.append(section('Not planned', _long(table('breaches', ('Trip', 'Why'), refused))))
    figures, merge = fleet_figure_of(risk_map, config.max_risk)
    if planned:
        sheets.append(_departures(planned))
        vehicles = [Vehicle(each.trajectory, each.name, each.stays) for each in planned]
        separation = config.separation, config.vertical_separation
        controls, script = slider_of(
            risk_map, vehicles, config.max_risk, anchor_of(risk_map), separation
        )
        figures = controls + figures + script
    own = [f'{each.name}: {note}' for each in planned for note in each.notes]
    if notes or own:
        sheets.append(section('Notes', _long(bullets([*notes, *own]))))
    sheets += [tables.sources(risk_map), tables.guesses(risk_map)]
    write_text(path, page_of(title, sheets, figures, merge, _STYLE))


def _departures(planned: Sequence[Planned]) -> str:
    """The script finds each flight's row by its order."""
    first = planned[0].departure
    day = show_time(first).partition('T')[0]

    def clock(time: float) -> str:
        if not is_on_the_calendar(time):
            return show_time(time)
        date, _, hour = show_time(time).removesuffix('Z').partition('T')
        return f'{date} ' * (date != day) + f'{hour}:00'[:8]

    rows = [
        (
            *(each.name, f'{each.request.priority:g}', clock(each.departure), clock(each.arrival)),
            *(f'{seconds:.0f}' if seconds >= 0.5 else '' for seconds in (each.delay, each.held)),
            *(f'{each.cost:#.4g}'.rstrip('.'), ', '.join(each.waits_for)),
        )
        for each in planned
    ]
    words = f'Times are UTC, on {day}. ' * is_on_the_calendar(first) + 'Click a trip to see it.'
    return section('Departures', element('p', words), _long(table('departures', _HEADS, rows)))


def _long(html: str) -> str:
    """On the screen it scrolls, so that the slider stays in view."""
    return f'<div class="long">{html}</div>'
