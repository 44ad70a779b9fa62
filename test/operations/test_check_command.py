"""`check` on missions that other programs could have written."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from small_town import degrees, ground, items_of, waypoints_of

WEST, EAST = (-200, 0), (200, 0)


def item(command, frame=2, place=None, altitude=0, params=(0, 0, 0, None)):
    position = degrees(*place) if place else [0, 0]
    own = {'command': command, 'frame': frame, 'params': [*params, *position, altitude]}
    return own | {'type': 'SimpleItem', 'autoContinue': True}


def save_plan(*items, name='m.plan'):
    numbered = [each | {'doJumpId': number} for number, each in enumerate(items, 1)]
    mission = {'items': numbered, 'plannedHomePosition': [*degrees(*WEST), ground(WEST[0])]}
    Path(name).write_text(json.dumps({'fileType': 'Plan', 'mission': mission, 'ours': 7}))
    return name


def save(kind, datum, height):
    """A flight due east over the tower, whose roof is 64 m above the ground at its foot."""
    altitudes = {
        'sea': [ground(0) + height] * 2,
        'home': [ground(0) + height - ground(WEST[0])] * 2,
        'terrain': [height] * 2,
    }[datum]
    rows = [(*degrees(*place), up) for place, up in zip((WEST, EAST), altitudes, strict=True)]
    frame = {'sea': 0, 'home': 3, 'terrain': 10}[datum]
    if kind == 'plan':
        pairs = zip((22, 16), (WEST, EAST), altitudes, strict=True)
        return save_plan(*(item(command, frame, place, up) for command, place, up in pairs))
    mode = {'sea': 'absolute', 'terrain': 'relativeToGround'}.get(datum, 'clampToGround')
    column = {'sea': 'Altitude AMSL (ft)', 'home': 'rel_alt_ft', 'terrain': 'heightAgl ft'}[datum]
    Path(f'm.{kind}').write_text(
        {
            'waypoints': 'QGC WPL 110\r\n0 1 0 16 0 0 0 0 {} {} 460 1\r\n'.format(*rows[0])
            + ''.join(
                f'{n} 0 {frame} 16 0 0 0 0 {a} {b} {c} 1\r\n' for n, (a, b, c) in enumerate(rows, 1)
            ),
            'gpx': '<gpx xmlns="urn:x"><trk><trkseg>'
            + ''.join(f'<trkpt lat="{a}" lon="{b}"><ele>{c}</ele></trkpt>' for a, b, c in rows)
            + '</trkseg></trk></gpx>',
            'kml': f'<kml><Placemark><LineString><altitudeMode>{mode}</altitudeMode><coordinates>'
            + '\n'.join(f'{b}, {a},{c}' for a, b, c in rows)
            + '</coordinates></LineString></Placemark></kml>',
            'geojson': json.dumps(
                {'type': 'LineString', 'coordinates': [(b, a, c) for a, b, c in rows]}
            ),
            'csv': f'\ufeffMy flight\nLon;Lat;{column}\n'
            + ''.join(f'{b};{a};{c / 0.3048:.2f}\n' for a, b, c in rows).replace('.', ','),
        }[kind],
        'utf-8',
    )
    is_stated = kind in ('waypoints', 'csv') or (kind == 'kml' and datum != 'home')
    return f'm.{kind}' + f' --altitudes {datum}' * (not is_stated)


@pytest.mark.parametrize('datum', ['sea', 'home', 'terrain'])
@pytest.mark.parametrize('kind', ['plan', 'waypoints', 'gpx', 'kml', 'geojson', 'csv'])
def test_every_format_and_datum_is_judged_and_mended(run, kind, datum):
    assert run(f'check town.nc {save(kind, datum, 90)} --clearance 10')[0] == 0
    status, said = run(f'check town.nc {save(kind, datum, 78)} --clearance 15')
    gap = float(re.search(r'passes ([\d.]+) m from a building', said)[1])
    assert (status, gap) == (1, pytest.approx(4 if datum == 'terrain' else 8, abs=0.7))
    status, said = run(f'check town.nc {save(kind, datum, 55)} --clearance 2 --out new.{kind}')
    assert (status, bool(re.search(r'lat -33.9.*runs 4\d\.\d m through a building', said))) == (
        1,
        True,
    )
    flags = save(kind, datum, 55).partition(' ')[2]
    assert run(f'check town.nc new.{kind} --clearance 2 {flags}')[0] == 0
    if kind != 'gpx':  # The others say what their altitudes count from.
        assert run(f'check town.nc new.{kind} --clearance 2')[0] == 0


def test_each_broken_limit_has_its_place_cause_and_figure(run):
    places = [(WEST, 500), ((0, 70), 560), ((200, 70), 600), ((200, -100), 680), ((0, -100), 510)]
    items = [item(16, 0, place, up) for place, up in [*places, ((-200, -100), 520)]]
    save_plan(item(178, params=(1, 9, -1, 0)), *items)
    status, said = run('check town.nc m.plan --min-height 20 --max-height 120 --max-speed 8')
    assert status == 1
    for pattern in (
        r'item 3 to item 4, at \(lat .*runs 6[01]\.\d m through the zone "Old <prison>"',
        r'item 4 to item 5, .* is 1(39\.9|40\.\d) m above the ground, and max_height is 120',
        r'item 5 to item 6, .* is (9\.9|10\.\d) m above the ground, and min_height is 20',
        r'flown at 9 m/s, and max_speed is 8',
    ):
        assert re.search(pattern, said), said
    assert 'max_speed' not in run('check town.nc m.plan')[1]


def test_mending_keeps_all_but_the_broken_legs(run):
    camera, jump = item(2000, params=(0, 1, 0, 0)), item(177, params=(2, 1, 0, 0))
    ring = [(-200, -100), (200, -100), (200, 0), (-200, 0)]
    corners = [item(16, 0, place, 560) for place in ring]
    save_plan(item(22, 0, WEST, 560), *corners[:3], camera, corners[3], jump, item(21, 0, WEST))
    before = items_of('m.plan')
    assert run('check town.nc m.plan --clearance 5 --out new.plan --plot m.png')[0] == 1
    after = items_of('new.plan')
    added = len(after) - len(before)
    kept = [each['params'] for each in (*after[:5], *after[5 + added :])]
    assert (added > 0, kept) == (True, [each['params'] for each in before])
    assert json.loads(Path('new.plan').read_text())['ours'] == 7
    assert run('check town.nc new.plan --clearance 5')[0] == 0


def test_a_waypoint_that_is_too_high_is_lowered_and_one_in_a_zone_is_refused(run):
    save_plan(item(22, 3, WEST, 50), item(16, 3, (-100, -100), 200), item(16, 3, (-50, -150), 80))
    status, said = run('check town.nc m.plan --max-height 120 --out new.plan')
    assert (status, 'Item 2 is moved' in said) == (1, True)
    assert waypoints_of('new.plan')[0, :2] == pytest.approx((-100, -100))
    assert run('check town.nc new.plan --max-height 120')[0] == 0
    save_plan(item(22, 3, WEST, 150), item(16, 3, (130, 70), 150), item(16, 3, (250, 70), 150))
    assert 'Item 2 (lat' in run('check town.nc m.plan --out no.plan')[1]
    assert not Path('no.plan').exists()


@pytest.mark.parametrize(
    ('odd', 'named'),
    [
        ({'type': 'ComplexItem', 'complexItemType': 'survey'}, 'a survey without its points'),
        (item(20), 'RETURN_TO_LAUNCH'),
        (item(82, 3, (-150, 50), 80), 'SPLINE_WAYPOINT'),
        (item(31999), 'command 31999'),
        (item(16, 1, (-150, 50), 80), 'frame 1'),
        (item(16, 3, (-150, 5000), 80), 'beyond the map'),
        (item(16, 3, (-150, 50), 800), 'above the map'),
    ],
)
def test_what_cannot_be_known_is_named_and_never_passed(run, odd, named):
    start = item(22, 3, WEST, 80), item(16, 3, (-150, 0), 80)
    status, said = run(f'check town.nc {save_plan(*start, odd)} --out new.plan')
    assert (status, named in said) == (2, True)
    assert run('check town.nc new.plan')[0] == 2


def test_a_surveys_own_points_and_a_jumps_leg_are_checked(run):
    def survey(*places):
        listed = {'Items': [item(16, 3, place, 90) for place in places]}
        return {'type': 'ComplexItem', 'TransectStyleComplexItem': listed}

    take_off = item(22, 3, WEST, 90)
    assert run(f'check town.nc {save_plan(take_off, survey((-100, 50), (50, 50)))}')[0] == 0
    assert run(f'check town.nc {save_plan(take_off, survey((-100, 0), (50, 0)))}')[0] == 1
    around = [item(16, 3, place, 90) for place in ((-100, 0), (0, -90), (50, 0))]
    assert run(f'check town.nc {save_plan(take_off, *around)}')[0] == 0
    assert (
        run(f'check town.nc {save_plan(take_off, *around, item(177, params=(2, 3, 0, 0)))}')[0] == 1
    )


def test_a_take_off_excuses_nothing_far_from_its_pad_or_above_the_ceiling(run):
    save_plan(item(22, 3, WEST, 15), item(16, 3, (-200, 150), 15), item(21, 3, (-200, 150)))
    assert [run(f'check town.nc m.plan --min-height {low}')[0] for low in (10, 30)] == [0, 1]
    save_plan(item(22, 3, WEST, 130), item(21, 3, WEST))
    assert 'The take-off (item 1)' in run('check town.nc m.plan --max-height 120')[1]


@pytest.mark.parametrize(
    ('name', 'text', 'says'),
    [
        ('m.plan', '{"mission": {"items": [{"command": 16}]}}', 'not a whole .plan'),
        ('m.plan', '{"mission": {"items": []}}', 'no waypoints'),
        ('m.waypoints', 'QGC WPL 110\n0 1 0 16 0 0 0', 'line 2'),
        ('m.gpx', '<gpx><rte><rtept lat="1" lon="2"/></rte></gpx>', 'no altitude'),
        ('m.kml', '<kml><Point><coordinates>1,2,0</coordinates></Point></kml>', 'clamped'),
        ('m.geojson', '{"type": "LineString", "coordinates": [[1, 200, 3]]}', 'latitude 200'),
        ('m.csv', 'lat,lon,alt\n1,2,3\n1,2,', 'line 3'),
        ('m.csv', '1,2,3', 'no header'),
        ('m.pdf', 'x', 'not a mission'),
    ],
)
def test_a_bad_file_cannot_be_judged(run, name, text, says):
    Path(name).write_text(text)
    status, said = run(f'check town.nc {name}')
    assert (status, says in said) == (2, True), said


def test_the_leg_after_a_take_off_that_no_item_orders_is_named(run):
    said = run(f'check town.nc {save_plan(item(16, 3, EAST, 80))}')[1]
    assert 'The leg from the take-off to item 1' in said


@pytest.mark.parametrize(
    ('again', 'status', 'says'),
    [
        (item(16, 0, (-150, 0), 520), 0, 'clear of obstacles'),
        (item(22, 0, (-150, 0), 520), 0, 'PX4 refuses a mission with a take-off that is not'),
        (item(16, 0, (-120, 0), 520), 2, 'may fly to it on a slant from the ground'),
        (item(16, 3, (-150, 0), 60), 2, 'above home are flown 10 m higher'),
    ],
)
def test_what_px4_makes_of_the_item_after_a_landing(run, again, status, says):
    first = item(22, 0, WEST, 520), item(16, 0, (-150, 0), 520), item(21, 0, (-150, 0), 470)
    found, said = run(f'check town.nc {save_plan(*first, again)}')
    assert (found, says in said) == (status, True), said
    assert ('PX4 refuses' in said) == (again['command'] == 22)


def test_json_says_the_same(run):
    status, said = run(f'check town.nc {save("plan", "sea", 55)} --json')
    report = json.loads(said)
    assert (status, report['clear'], len(report['breaches'])) == (1, False, 1)
    assert np.allclose(report['breaches'][0]['place'], [*degrees(-18, 0), 555], atol=1e-4)


def test_a_home_on_a_roof_must_have_its_altitude(run):
    """Ground stations give a home the terrain's altitude, or none."""
    rows = [(0, 16, (3, 3), 500), (3, 22, (3, 3), 12), (3, 16, (-100, 3), 12)]
    Path('m.waypoints').write_text(
        'QGC WPL 110\n'
        + ''.join(
            '{} 0 {} {} 0 0 0 0 {} {} {} 1\n'.format(n, frame, command, *degrees(*place), up)
            for n, (frame, command, place, up) in enumerate(rows)
        )
    )
    status, said = run('check town.nc m.waypoints')
    assert (status, '--home-altitude' in said) == (2, True)
    assert [run(f'check town.nc m.waypoints --home-altitude {z}')[0] for z in (564, 500)] == [0, 1]
    assert run('check town.nc m.waypoints --home-altitude 564 --out new.plan')[0] == 0
    assert run('check town.nc new.plan')[0] == 0


def save_table(header, *rests):
    rows = zip((WEST, (-200, 100), (-100, 100)), rests, strict=True)
    lines = [rest.format('{},{}'.format(*degrees(*place))) for place, rest in rows]
    Path('m.csv').write_text('\n'.join([header, *lines]))
    return 'check town.nc m.csv'


def test_litchis_altitudes_speeds_and_curves_count(run):
    header = 'latitude,longitude,altitude(m),curvesize(m),speed(m/s)'
    command = save_table(header, '{},50,0.2,0', '{},50,0.2,9', '{},50,0.2,0')
    status, said = run(command)
    assert (status, 'to 50.' in said, 'It has no home' in said) == (0, True, True), said
    assert 'flown at 9 m/s' in run(f'{command} --max-speed 8 --out slow.plan')[1]
    assert run('check town.nc slow.plan --max-speed 8')[0] == 0
    status, said = run(save_table(header, '{},50,0.2,0', '{},50,30,0', '{},50,0.2,0'))
    assert (status, 'curves of up to 30.0 m' in said) == (2, True)


@pytest.mark.parametrize(
    ('header', 'row', 'status', 'says'),
    [
        ('name,lat,lon,alt', '#2,{},650', 1, 'max_height'),
        ('name,lat,lon,alt', '# left out,{},650', 0, 'clear'),
        ('name,lat,lon,alt', 'b,{},1,512.5', 2, 'more cells'),
        ('name,lat,lon,ellipsoidal height', 'b,{},520', 2, 'ellipsoid'),
    ],
)
def test_no_row_of_a_table_is_dropped_or_misread(run, header, row, status, says):
    found, said = run(save_table(header, 'a,{},520', row, 'c,{},520') + ' --max-height 120')
    assert (found, says in said) == (status, True), said


def test_a_mission_that_takes_too_long_is_not_clear_and_is_not_mended(run):
    command = f'check town.nc {save("plan", "sea", 90)} --out new.plan --max-flight-time'
    status, said = run(f'{command} 60')
    assert (status, 'NOT CLEAR: it takes too long' in said) == (1, True)
    assert re.search(r'takes 1\d\d[.\d]* s, and max_flight_time is 60 s', said), said
    assert not Path('new.plan').exists()
    status, said = run(f'{command} 600')
    assert (status, 'taken to fly at max_speed, 5 m/s' in said) == (0, True)


@pytest.mark.parametrize('last', [item(177, params=(2, 50, 0, 0)), item(17, 3, (-200, 60), 80)])
def test_a_time_that_is_not_known_is_never_passed(run, last):
    save_plan(item(22, 3, WEST, 80), item(16, 3, WEST, 80), item(16, 3, (-200, 50), 80), last)
    assert [run(f'check town.nc m.plan --max-flight-time {most}')[0] for most in (0, 900)] == [0, 2]


def test_the_verdict_lists_only_the_limits_that_were_judged(run):
    command = f'check town.nc {save("plan", "sea", 90)}'
    assert 'No limit was judged' in run(command)[1]
    said = run(f'{command} --clearance 5 --max-height 150 --max-speed 3 --max-airspeed 9')[1]
    assert 'it keeps clearance 5 m, max_height 150 m\n' in said


def test_a_line_beneath_the_map_is_told_how_far_and_what_may_be_meant(run):
    command = save_table('lat,lon,alt', *['{},30'] * 3)
    status, said = run(command)
    assert (status, 'is beneath the map' in said, '--altitudes terrain' in said) == (2, True, True)
    assert re.search(r'height +-4(49|50)\.\d to -4(29|30)\.\d m', said), said
    status, said = run(f'{command} --altitudes terrain')
    assert (status, '--altitudes' in said) == (0, False)


def test_mending_prints_the_figures_of_what_it_wrote(run, caplog):
    said = run(f'check town.nc {save("plan", "sea", 55)} --clearance 2 --out new.plan')[1]
    assert 'wrote' not in caplog.text
    length, seconds = re.search(r'wrote +new.plan: (\S+) m in (\d+) s', said).groups()
    assert f'length      {length} m' not in said
    again = run('check town.nc new.plan --clearance 2')[1]
    assert (f'length      {length} m' in again, f'flight time {seconds} s' in again) == (True, True)


@pytest.mark.parametrize(('flag', 'speeds'), [('', {9}), ('--max-speed 7', {7, 9})])
def test_mending_keeps_the_speed_unless_that_is_limited(run, flag, speeds):
    save_plan(item(22, 0, WEST, 555), item(178, params=(1, 9, -1, 0)), item(16, 0, EAST, 555))
    assert run(f'check town.nc m.plan --out new.plan {flag}')[0] == 1
    assert {each['params'][1] for each in items_of('new.plan') if each['command'] == 178} == speeds


def test_a_mended_table_keeps_its_coordinates_and_its_changes_are_told(run):
    command = save_table('lat,lon,alt', '{},0', '{},150', '{},45')
    flags = '--altitudes terrain --max-height 120'
    status, said = run(f'{command} {flags} --out new.csv --plot m.svg')
    assert status == 1
    for words in 'Point 2 is moved', 'ends in the air, 45.0 m above', 'above the terrain':
        assert words in said
    header, first, *_, last = Path('new.csv').read_text().split()
    assert header == 'latitude,longitude,altitude_agl'
    assert (first, last) == tuple(
        '{},{},{}'.format(*degrees(*place), up) for place, up in ((WEST, 0.0), ((-100, 100), 45.0))
    )
    assert run(f'check town.nc new.csv {flags}')[0] == 0
    drawn = Path('m.svg').read_text('utf-8')
    assert ('new.csv, mended from m.csv' in drawn, 'a limit is broken' in drawn) == (True, False)


def test_swapped_arguments_are_told(run):
    status, said = run(f'check {save("plan", "sea", 90)} town.nc')
    assert (status, 'check town.nc m.plan' in said) == (2, True)
