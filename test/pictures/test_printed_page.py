"""The printed part of the page, read back and compared with a town whose facts are known."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip('plotly')
pytest.importorskip('matplotlib')

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import small_town
from small_town import degrees, ground
from voxel_risk_planner import Planner, PlannerConfig, RiskMap, load_map, save_map
from voxel_risk_planner.cli.main import main
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.map_details.provenance import Cause, Guess, Provenance, Region
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.pictures.content.chart import Chart
from voxel_risk_planner.pictures.content.itinerary import Itinerary, clock
from voxel_risk_planner.pictures.content.profile import Profile
from voxel_risk_planner.pictures.flat.bearings import north_at
from voxel_risk_planner.pictures.flat.legend import Legend
from voxel_risk_planner.pictures.flat.plan_view import draw_plan
from voxel_risk_planner.pictures.flat.section import draw_section
from voxel_risk_planner.risk_map import with_provenance

NASTY = '</svg><script>x</script> $\\frac$ 東京'
TRIP = '--start -250.5 0 ground --goal 250.5 70 ground --land'


@pytest.fixture(scope='module')
def town(tmp_path_factory):
    small_town.build(folder := tmp_path_factory.mktemp('town'))
    return folder / 'town.nc'


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sections(command, status=0):
    """Run a command, and return its page's printed sections by title."""
    assert main([*command.split(), '--plot', 'a.html']) == status
    printed = Path('a.html').read_text('utf-8').partition('</main>')[0]
    assert '<script' not in printed
    return dict(re.findall(r'<h2>(.*?)</h2>(.*?)</section>', printed, re.DOTALL))


def texts(part, tag='text'):
    return [html.unescape(each) for each in re.findall(f'<{tag}\\b[^>]*>([^<]*)</{tag}>', part)]


def rows(part):
    return [cells for row in part.split('<tr>') if (cells := texts(row, 'td'))]


def write_mission(*items):
    """Each item is a command, x, y and an altitude above sea level. The first is home."""
    lines = [
        '\t'.join(map(str, (number, 0, 0, command, 0, 0, 0, 0, *degrees(x, y), z, 1)))
        for number, (command, x, y, z) in enumerate(items)
    ]
    Path('m.waypoints').write_text('\n'.join(['QGC WPL 110', *lines]))


def panel():
    return FigureCanvasAgg(Figure(figsize=(8, 5))).figure.add_subplot()


def test_a_mission_s_page_agrees_with_its_file(town, capsys):
    page = sections(f'plan {town} {TRIP} --max-height 90 --max-speed 5 --out m.plan --json')
    seconds = json.loads(capsys.readouterr().out)['metrics']['mission_time']
    listed = {row[0]: row for row in rows(page['Waypoints'])}
    for item in small_town.items_of('m.plan'):
        if item['command'] == 16:
            latitude, longitude, altitude, height = map(float, listed[str(item['doJumpId'])][1:5])
            assert [latitude, longitude] == pytest.approx(item['params'][4:6], abs=1e-6)
            assert altitude == pytest.approx(item['params'][6], abs=0.06)
            x, _ = small_town.metres(latitude, longitude)
            assert height == pytest.approx(altitude - ground(x), abs=0.25)
    first, *_, last = listed.values()
    assert (first[4], *first[7:]) == ('0.0', '0:00', 'start')
    assert (last[4], *last[7:]) == ('0.0', clock(seconds), 'land')
    assert [row[1:] for row in rows(page['Limits that were set'])] == [
        ['90 m', 'max_height', 'kept'],
        ['5 m/s', 'max_speed', 'kept'],
    ]
    assert {'N', '100 m', '33.900° S', '70.600° W', 'A: Old <prison>'} <= {
        *texts(page['Plan view'])
    }
    assert {'highest allowed', 'terrain', '0:00'} <= {*texts(page['Profile'])}
    assert 'tower.geojson' in page['Sources of the map']
    assert 'No heights were guessed' in page['What was guessed']


def head():
    return Path('a.html').read_text('utf-8').partition('<main>')[2].partition('<section>')[0]


def test_the_head_states_the_verdict_in_plain_words(town):
    page = sections(f'plan {town} {TRIP} --return --clearance 4 --max-height 90 --out m.plan')
    assert '<b>Clear.</b>' in head()
    assert 'Kept: 4 m from the ground, buildings and zones; at most 90 m above' in head()
    assert not re.search('cost|smoothing|risk|trajectory', head())
    assert all(texts(page[view]).count('landing pad') == 1 for view in ('Plan view', 'Profile'))
    assert 'changes of speed' in page['Waypoints']
    page = sections(f'check {town} m.plan --clearance 4 --max-height 3 --max-airspeed 9', 1)
    assert '<b>NOT CLEAR.</b> Broken: at most 3 m above the ground. Kept: 4 m' in head()
    outcomes = [row[-1] for row in rows(page['Limits that were set'])]
    assert outcomes == ['BROKEN', 'kept', 'not judged']


def test_breaches_are_numbered_alike_in_both_views_and_the_list(town, capsys):
    write_mission((16, -200, 0, 460), (22, -200, 0, 540), (16, 60, 0, 540), (16, 200, 120, 560))
    page = sections(f'check {town} m.waypoints --json', 1)
    told = [each['message'] for each in json.loads(capsys.readouterr().out)['breaches']]
    assert len(told) == 2
    assert rows(page['Limits that are broken']) == [['!1', told[0]], ['!2', told[1]]]
    for view in ('Plan view', 'Profile'):
        assert {'!1', '!2', 'A: Old <prison>'} <= {*texts(page[view])}
    assert 'buildings' in texts(page['Profile'])


def test_a_breach_on_the_way_back_is_drawn_on_the_way_back(town, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        'voxel_risk_planner.cli.results.outputs.draw', lambda *all_: drawn.append(all_[2])
    )
    write_mission((16, -200, 0, 460), (22, -200, 0, 540), (16, 100, 0, 540), (16, -200, 0, 540))
    assert main(f'check {town} m.waypoints --plot a.html'.split()) == 1
    assert [mark.metres for mark in drawn[0].marks] == pytest.approx([180, 380], abs=12)


def test_what_is_unknown_is_not_drawn_as_known(town):
    far = (16, 900, -100, 600), (20, 0, 0, 0), (16, 0, -150, 600), (16, -100, -150, 600)
    write_mission((16, -200, -100, 460), (22, -200, -100, 600), *far)
    page = sections(f'check {town} m.waypoints', 2)
    listed = {row[0]: row for row in rows(page['Waypoints'])}
    assert 'Cannot be judged' in head()
    assert (listed['2'][4], listed['4'][-1]) == ('unknown', 'path unknown')
    assert {'unknown path', 'beyond the map: unknown'} <= {*texts(page['Plan view'])}
    assert 'unknown, or beyond the map' in texts(page['Profile'])


@pytest.mark.parametrize('goal', ['2 2 8', '2 2 2', '18 9 2'])
@pytest.mark.parametrize('picture', ['a.html', 'a.png'])
def test_a_bare_map_has_metres_and_no_north(goal, picture):
    save_map(RiskMap(np.zeros((20, 10, 10))), 'a.nc')
    command = f'plan a.nc --start 2 2 2 --goal {goal}'
    if picture == 'a.png':
        assert main([*command.split(), '--plot', picture]) == 0
        return
    page = sections(command)
    assert 'x (m)' in texts(page['Plan view'])
    assert 'N' not in texts(page['Plan view'])
    assert [float(each) for each in rows(page['Points along the route'])[-1][1:4]] == [
        float(each) for each in goal.split()
    ]
    assert 'no record' in page['What was guessed']


def test_names_stay_text_and_guessed_heights_add_up():
    risk = np.zeros((40, 30, 5))
    risk[5:20, 5:20] = risk[25:35, 5:20] = 1
    boxes = np.array([[(5, 5, 0), (20, 20, 5)], [(25, 5, 0), (35, 20, 5)]], np.uint8)
    regions = (
        Region(Cause('zone', NASTY, 'from 0 m to 5 m'), boxes[:1]),
        Region(Cause('weather', 'wind', 'is over 9'), boxes[1:]),
    )
    guessed = [Guess('height', NASTY, 1000, 'a'), Guess('height', 'b', 234, 'b')]
    guesses = (*guessed, Guess('terrain', 'c', 7, 'c'))
    save_map(with_provenance(RiskMap(risk), Provenance(regions, guesses)), 'a.nc')
    page = sections('info a.nc')
    assert {f'A: {NASTY}', 'B: air where wind is over 9'} <= {*texts(page['Plan view'])}
    assert rows(page['Zones and closed air in the plan view'])[0][1:3] == [NASTY, 'from 0 m to 5 m']
    assert '1,234 heights were guessed' in page['What was guessed']


@pytest.mark.parametrize(('floors', 'says'), [((4, 4), 'above the flight'), ((0, 4), 'as low as')])
def test_only_what_is_as_low_as_the_flight_is_hatched(floors, says):
    boxes = np.array([[(x, 9, k), (x + 5, 14, 6)] for x, k in zip((9, 14), floors, strict=True)])
    risk, zone = np.zeros((30, 20, 6)), Region(Cause('zone', 'Z'), boxes.astype(np.uint8))
    for low, high in boxes:
        risk[tuple(map(slice, low, high))] = 1
    save_map(with_provenance(RiskMap(risk), Provenance((zone,))), 'a.nc')
    page = sections('plan a.nc --start 2 5 2 --goal 28 5 2')
    assert says in ' '.join(texts(page['Plan view']))


def test_a_map_without_regions_is_told_apart_by_its_layers(town):
    built = load_map(town, layers=True)
    old = RiskMap(built.risk, built.voxel_size, built.origin, layers=built.layers)
    assert [each.name for each in Chart.of(old).features] == ['a building', 'no-fly zone']


@pytest.mark.parametrize(
    ('crs', 'centre'),
    [('EPSG:32632', (60, 11.9)), ('EPSG:32760', (-17, 180)), ('EPSG:3413', (75, 0))],
)
def test_the_graticule_and_north_are_true(crs, centre):
    earth = Georeference(small_town.pyproj.CRS(crs).to_wkt())
    middle = earth.to_map([*centre, 0])[0]
    corner = middle - (2000, 1500, 0)
    chart = Chart.of(RiskMap(np.zeros((40, 30, 2)), 100, corner, georeference=earth))
    draw_plan(axes := panel(), chart, None, Legend())
    for axis, ticks in enumerate((axes.xaxis, axes.yaxis)):
        inside = [
            each for each in axes.texts if re.search(('° [EW]', '° N')[axis], each.get_text())
        ]
        assert len(ticks.get_ticklocs()) + len(inside) >= 2
        for at, label in zip(ticks.get_ticklocs(), ticks.get_ticklabels(), strict=True):
            true = earth.to_earth(np.where(np.arange(3) == axis, at, corner))[0, 1 - axis]
            value, letter = label.get_text().split('° ')
            error = float(value) * (-1 if letter in 'SW' else 1) - true
            assert (error + 180) % 360 - 180 == pytest.approx(0, abs=1e-5)
    ahead = earth.to_earth(middle + np.append(100 * north_at(earth, middle[:2]), 0))[0]
    assert ahead[0] - centre[0] == pytest.approx(100 / 111_000, rel=0.03)
    assert np.sin(np.radians(ahead[1] - centre[1])) == pytest.approx(0, abs=1e-7)


def test_the_profile_has_the_exact_ground_the_tower_and_the_band(town):
    config = PlannerConfig(max_height=150)
    planner = Planner(load_map(town), config)
    lift = planner.risk_map.georeference.altitude
    flown = planner.trajectory(planner.plan((-100, 0, 605 - lift), (100, 0, 605 - lift)))
    itinerary = Itinerary.of_route(flown, config)
    draw_section(axes := panel(), Chart.of(planner.risk_map, flown.positions), itinerary, Legend())
    (metres, earth), (_, ceiling) = (line.get_data() for line in axes.lines[:2])
    assert earth == pytest.approx(ground(metres - 100), abs=0.15)
    assert ceiling == pytest.approx(earth + 150)
    tower = axes.patches[-1].get_path().get_extents()
    assert (tower.x0, tower.x1, tower.y1) == pytest.approx((80, 120, 565), abs=10.5)


@pytest.mark.parametrize('paper', ['A4', 'Letter'])
def test_it_prints_whole(town, tmp_path, paper):
    browser = shutil.which('chromium') or shutil.which('google-chrome')
    if not (browser and shutil.which('pdftotext')):
        pytest.skip('Chromium or pdftotext is not installed')
    sections(f'plan {town} {TRIP} --max-height 90 --out m.plan')
    page = tmp_path / 'a.html'
    page.write_text(page.read_text('utf-8') + f'<style>@page {{ size: {paper} }}</style>', 'utf-8')
    flags = (
        '--headless --no-first-run --disable-background-networking --disable-component-update '
        f'--no-pdf-header-footer --user-data-dir={tmp_path}/profile --print-to-pdf=a.pdf'
    )
    command = [browser, *flags.split(), '--host-resolver-rules=MAP * ~NOTFOUND', page.as_uri()]
    command += ['--no-sandbox'] * (os.geteuid() == 0)
    subprocess.run(command, capture_output=True, timeout=200, check=True)
    boxes = subprocess.check_output([shutil.which('pdftotext'), '-bbox', 'a.pdf', '-'], text=True)
    first, second = boxes.split('<page ')[1:]
    assert {'Plan', 'Profile', '<prison>', 'elapsed'} <= {*texts(first, 'word')}
    assert {'Latitude', 'Sources', 'guessed'} <= {*texts(second, 'word')}
    assert 'Drag' not in boxes
    width = float(re.search(r'width="([\d.]+)', first)[1])
    sides = [float(each) for each in re.findall(r'xM(?:in|ax)="([-\d.]+)', boxes)]
    assert 40 < min(sides) < max(sides) < width - 40


def test_a_long_track_is_thinned_and_numbered_as_its_table():
    save_map(RiskMap(np.zeros((100, 60, 4))), 'a.nc')
    x = np.linspace(2, 98, 1000)
    track = np.column_stack([x, 30 + 20 * np.sin(x / 9), np.full(1000, 2)])
    np.savetxt('a.csv', track, delimiter=',', header='x,y,z', comments='')
    page = sections('check a.nc a.csv')
    listed = [row[0] for row in rows(page['Waypoints'])]
    assert (len(listed), listed[-1]) == (300, '1000')
    assert 'Only 300 of its 1,000' in page['Waypoints']
    numbered = re.findall(r'fill: #0b57d0"[^>]*>(\d+)<', page['Plan view'])
    assert 10 < len(numbered) < 20
    assert {*numbered} <= {*listed}


@pytest.mark.parametrize(('lowest', 'highest_risk'), [(563.9, 0), (540, 1)])
def test_the_voxel_that_holds_a_pad_is_no_peak_of_risk(town, lowest, highest_risk):
    line = np.array([(3, 3, lowest), (3, 3, 570), (3, 3, 600), (90, 3, 600)])
    flown = Trajectory(np.arange(4.0), line, 0 * line, 0 * line, *np.zeros((2, 4)), ())
    assert np.nanmax(Profile.of(load_map(town), flown).risk) == highest_risk
