"""One web page that works offline: sheets to print and hand over, and the map in 3D beside them."""

from collections.abc import Sequence
from string import Template

from voxel_risk_planner.forecast.forecast import Forecast, still_part
from voxel_risk_planner.formats.files import PathLike, write_text
from voxel_risk_planner.operations.departures import Departures
from voxel_risk_planner.pictures.content.chart import Chart
from voxel_risk_planner.pictures.content.itinerary import Itinerary
from voxel_risk_planner.pictures.flat.route import plan_as_svg, section_as_svg
from voxel_risk_planner.pictures.in_time.as_met import as_met
from voxel_risk_planner.pictures.in_time.departure_chart import departures_as_svg
from voxel_risk_planner.pictures.in_time.slider import slider_of
from voxel_risk_planner.pictures.web import tables
from voxel_risk_planner.pictures.web.markup import bullets, element, escaped, section
from voxel_risk_planner.pictures.web.scene import anchor_of, figures_of
from voxel_risk_planner.pictures.web.statement import statement
from voxel_risk_planner.risk_map import RiskMap

_PAGE = Template("""<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data: blob:;
  script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'">
<title>$title</title>
<style>
  body { margin: 0; font: 13px/1.35 system-ui, sans-serif; color: #111; background: white }
  main, aside { padding: 10px 16px; min-width: 0; box-sizing: border-box }
  main { max-width: 760px; margin: 0 auto; overflow-wrap: anywhere }
  h1 { font-size: 1.45em; margin: 0 0 .3em }
  h2 { font-size: 1.1em; margin: .9em 0 .25em; break-after: avoid }
  p, pre, ul { margin: .25em 0 }
  pre { white-space: pre-wrap; font-size: .92em }
  figure { margin: 0; break-inside: avoid }
  figure svg { display: block; margin: 0 auto; max-width: 100%; height: auto }
  table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
  tr { break-inside: avoid }
  th, td { padding: .12em .45em; text-align: left; vertical-align: top }
  th { vertical-align: bottom; border-bottom: 1px solid #111; overflow-wrap: normal }
  td { border-bottom: 1px solid #ccc }
  td:first-child { overflow-wrap: normal }
  .points td, .points th { text-align: right; overflow-wrap: normal }
  .points td:last-child { text-align: left; white-space: nowrap }
  .sources td:first-child { width: 12%; overflow-wrap: anywhere }
  .breaches td:first-child { color: #c5000b; font-weight: bold }
  .verdict { padding: .2em .6em; border-left: 4px solid #1b5e20 }
  .verdict.failed { border-color: #c5000b }
  footer { margin-top: 1em; color: #555 }
  aside { display: flex; flex-direction: column; height: 100vh; min-height: 600px }
  aside p { color: #555 }
  aside > div { flex: 3 1 0; min-height: 0; overflow: hidden }
  aside > div + div { flex-grow: 2 }
  #clock { display: flex; gap: 8px; align-items: center; margin: 4px 0 }
  #clock button { width: 4.5em }
  #clock input { flex: 1; min-width: 0 }
  #clock output { width: 23em; font-variant-numeric: tabular-nums }
  #above { display: flex; gap: 10px; flex-grow: 2.5 }
  #above canvas { flex: 1; min-width: 0; height: 100% }
  #above ul { width: 12em; padding: 0; list-style: none; align-self: center }
  #above i { display: inline-block; width: 1.6em; height: .8em; margin-right: .4em }
  @media screen and (min-width: 1250px) {
    body { display: grid; grid-template-columns: 730px 1fr; align-items: start }
    main { margin: 0 }
    aside { position: sticky; top: 0; border-left: 1px solid #ccc }
  }
  @media screen { aside:has(#clock) { min-height: 1300px; position: static } }
  @page {
    margin: 13mm 15mm;
    @bottom-right { content: counter(page) " / " counter(pages); font: 8pt sans-serif }
  }
  @media print {
    body { font-size: 8.5pt }
    main { max-width: none; padding: 0 }
    section:not(:has(tr:nth-child(12))) { break-inside: avoid }
    aside { display: none }
  }
</style>
<main>
<h1>$title</h1>
$sheets
<footer>Made with voxel_risk_planner. It shows only what the map knows.</footer>
</main>
<aside>
<p>Drag to turn, scroll to zoom, and click a name to show or hide it. This side is not printed.
$thinning</p>
$figures
</aside>
</html>
""")

_AS_MET = 'Each place shows the weather of the moment at which the vehicle is nearest to it.'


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
    chart = Chart.of(printed, itinerary.line if itinerary else None, max_risk)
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
        sheets.append(tables.breaches(itinerary))
    if departures:
        figure = f'<figure>{departures_as_svg(departures)}</figure>'
        sheets.append(section('Risk against departure time', figure))
    if notes:
        sheets.append(section('Notes', bullets(notes)))
    if itinerary:
        sheets += [tables.waypoints(chart, itinerary), tables.limits(chart, itinerary)]
    sheets += [tables.areas(chart), tables.sources(risk_map), tables.guesses(risk_map)]

    if isinstance(risk_map, Forecast) and (is_timed or not itinerary):
        figures, merge = figures_of(printed, trajectory, max_risk, still_part(risk_map))
        controls, script = slider_of(risk_map, trajectory, max_risk, anchor_of(risk_map))
        figures = controls + figures + script
    else:
        figures, merge = figures_of(printed, trajectory, max_risk)
    thinning = f'Each block is the worst of {merge} × {merge} × {merge} voxels.' * (merge > 1)
    page = _PAGE.substitute(
        title=escaped(title),
        sheets=''.join(sheets),
        thinning=thinning,
        figures=figures,
    )
    write_text(path, page)
