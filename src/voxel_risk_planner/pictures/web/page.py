"""One web page that works offline: sheets to print and hand over, and the map in 3D beside them."""

from collections.abc import Sequence

from voxel_risk_planner.forecast.forecast import Forecast, still_part
from voxel_risk_planner.formats.files import PathLike, write_text
from voxel_risk_planner.operations.departures import Departures
from voxel_risk_planner.pictures.content.chart import Chart
from voxel_risk_planner.pictures.content.itinerary import Itinerary
from voxel_risk_planner.pictures.flat.diversion_chart import diversions_as_svg
from voxel_risk_planner.pictures.flat.route import plan_as_svg, section_as_svg
from voxel_risk_planner.pictures.in_time.as_met import as_met
from voxel_risk_planner.pictures.in_time.departure_chart import departures_as_svg
from voxel_risk_planner.pictures.in_time.slider import Vehicle, slider_of
from voxel_risk_planner.pictures.web import tables
from voxel_risk_planner.pictures.web.layout import page_of
from voxel_risk_planner.pictures.web.markup import bullets, element, section
from voxel_risk_planner.pictures.web.scene import anchor_of, figures_of
from voxel_risk_planner.pictures.web.statement import statement
from voxel_risk_planner.risk_map import RiskMap

_AS_MET = 'Each place shows the weather of the moment at which the vehicle is nearest to it.'
_AT_DEPARTURE = 'Each time is for the moment of passing. The green air is that of the departure.'


def write_page(
    path: PathLike,
    risk_map: RiskMap,
    title: str,
    text: str,
    itinerary: Itinerary | None = None,
    notes: Sequence[str] = (),
    departures: Departures | None = None,
) -> None:
    """`text` stands under the title as it is, but for its breaches, which are listed by number."""
    max_risk = itinerary.config.max_risk if itinerary else 1.0
    printed, trajectory = as_met(risk_map, itinerary), itinerary.trajectory if itinerary else None
    is_timed = trajectory is not None and trajectory.departure is not None
    chart = Chart.of(printed, itinerary.extent if itinerary else None, max_risk)
    told = {mark.sentence for mark in itinerary.marks} if itinerary else set()
    sheets = [element('pre', '\n'.join(line for line in text.split('\n') if line not in told))]
    if itinerary:
        sheets.insert(0, statement(chart, itinerary))
    moments = element('p', _AS_MET) * (is_timed and isinstance(risk_map, Forecast))
    sheets.append(
        section('Plan view', moments, f'<figure>{plan_as_svg(chart, itinerary)}</figure>')
    )
    if itinerary:
        sheets.append(section('Profile', f'<figure>{section_as_svg(chart, itinerary)}</figure>'))
        sheets += [_diversions(itinerary, is_changing=bool(moments)), tables.breaches(itinerary)]
    if departures:
        figure = f'<figure>{departures_as_svg(departures)}</figure>'
        sheets.append(section('Risk against departure time', figure))
    if notes:
        sheets.append(section('Notes', bullets(notes)))
    if itinerary:
        sheets += [tables.waypoints(chart, itinerary), tables.limits(chart, itinerary)]
    sheets += [tables.areas(chart), tables.sources(risk_map), tables.guesses(risk_map)]

    coverage = itinerary.coverage if itinerary else None
    if isinstance(risk_map, Forecast) and (is_timed or not itinerary):
        figures, merge = figures_of(printed, trajectory, max_risk, coverage, still_part(risk_map))
        vehicles = [Vehicle(trajectory)] if trajectory else []
        controls, script = slider_of(risk_map, vehicles, max_risk, anchor_of(risk_map))
        figures = controls + figures + script
    else:
        figures, merge = figures_of(printed, trajectory, max_risk, coverage)
    write_text(path, page_of(title, sheets, figures, merge))


def _diversions(itinerary: Itinerary, *, is_changing: bool) -> str:
    if itinerary.coverage is None:
        return ''
    chart = diversions_as_svg(itinerary.coverage, itinerary.config.max_diversion_time)
    moments = element('p', _AT_DEPARTURE) * is_changing
    return section('Time to a landing site', moments, f'<figure>{chart}</figure>')
