"""The frame of every page: sheets to print on the left, and figures for the screen beside them."""

from collections.abc import Iterable
from string import Template

from voxel_risk_planner.pictures.web.markup import escaped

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
$style</style>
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


def page_of(title: str, sheets: Iterable[str], figures: str, merge: int, style: str = '') -> str:
    """The 3D view among the `figures` has merged so many voxels along a side."""
    thinning = f'Each block is the worst of {merge} × {merge} × {merge} voxels.' * (merge > 1)
    return _PAGE.substitute(
        title=escaped(title),
        sheets=''.join(sheets),
        thinning=thinning,
        figures=figures,
        style=style,
    )
