"""What the commands say and draw of a zone that has hours."""

import re

import pytest

from geo_files import box, build, feature, write_features
from voxel_risk_planner import save_map
from voxel_risk_planner.cli.main import main

DAY = '2027-01-15T'
HOURS = f'from {DAY}08:00Z until {DAY}08:10Z'
PLAN = 'plan show.nc --start -80 0 ground --goal 80 0 ground --clearance 5'
CHECK = 'check show.nc m.plan --clearance 5'


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, caplog):
    """The zone "Show" lies over the goal for ten minutes, and "Fair" beside the way for twenty."""
    zones = [
        feature(
            box(*bounds),
            name=name,
            limitedApplicability=[{'startDateTime': f'{DAY}08:00Z', 'endDateTime': DAY + end}],
        )
        for name, bounds, end in (
            ('Show', (41, -200, 200, 200), '08:10Z'),
            ('Fair', (-19, 41, 19, 59), '08:20Z'),
        )
    ]
    times = {'time': [f'{DAY}08:00Z', f'{DAY}09:00Z'], 'time_step': 1800}
    file = write_features(tmp_path / 'z.json', *zones)
    monkeypatch.chdir(tmp_path)
    save_map(build(**times, altitude=(-10, 90), zones=[{'file': file}]), 'show.nc')

    def run(command):
        caplog.clear()
        return main(command.split()), ''.join(capsys.readouterr()) + caplog.text

    return run


@pytest.mark.parametrize(
    'flags',
    [
        f'{DAY}08:15Z --trajectory t.csv',
        f'{DAY}08:09:50Z --trajectory t.csv',
        f'{DAY}08:15Z --out m.plan',
    ],
)
def test_the_page_shows_zones_as_they_hold_during_the_flight(run, tmp_path, flags):
    pytest.importorskip('plotly')
    assert run(f'{PLAN} --plot p.html --departure {flags}')[0] == 0
    page = (tmp_path / 'p.html').read_text('utf-8')
    assert f'open; in force {HOURS}, not as the vehicle passes<' in page
    assert f'closed; in force from {DAY}08:00Z until {DAY}08:20Z<' in page
    assert ': Show (in force from' in page
    assert ('This holds for the worst air from' in page) == ('m.plan' in flags)


def test_check_judges_the_air_that_plan_did(run):
    _, text = run(f'{PLAN} --land --time-margin 3 --departure {DAY}08:00Z {DAY}08:30Z --out m.plan')
    leaves = re.search(r'Start the mission at (\S+Z)', text)[1]
    status, text = run(f'{CHECK} --time-margin 3 --departure {leaves}')
    assert (status, f'air         the worst from {DAY}08:10' in text) == (0, True), text
    status, text = run(CHECK)
    assert (status, f'until {DAY}09:00Z' in text, 'add --departure' in text) == (1, True, True)
    for departure, status, words in (
        (f'{DAY}08:09Z', 1, '"Show"'),
        (f'{DAY}08:59:55Z', 2, 'when the forecast does'),
        (f'{DAY}07:00Z', 2, 'says nothing of a departure'),
        (f'{DAY}08:20Z {DAY}08:30Z', 2, 'one time'),
    ):
        found, text = run(f'{CHECK} --departure {departure}')
        assert (found, words in text) == (status, True), text


def test_a_line_says_when_it_is_safe(run, tmp_path):
    names = 'r.geojson', 'r.kml', 'r.gpx'
    files = ' '.join(f'--out {name}' for name in names)
    _, text = run(f'{PLAN} --departure {DAY}08:15Z {files} --out r.csv --trajectory t.csv')
    assert 'r.csv has no timetable' in text
    assert f'In t.csv, t counts from {DAY}08:15Z' in text
    for name in names:
        assert re.search(f'departure.*?{DAY}08:15Z', (tmp_path / name).read_text(), re.DOTALL)
        assert run(f'check show.nc {name} --departure {DAY}08:15Z')[0] == 0


def test_a_trajectory_says_that_it_lacks_the_take_off_and_the_landing(run):
    save_map(build(altitude=(-10, 90), terrain={'elevation': 3}), 'show.nc')
    _, text = run(f'{PLAN} --land --trajectory t.csv')
    assert 'The trajectory begins 7 m above the ground' in text
    assert 'The trajectory ends 7 m above the ground, even with --land' in text
    assert 'The trajectory' not in run(f'{PLAN} --land --out m.plan')[1]


def test_a_refusal_suggests_a_departure_if_that_may_help(run):
    status, text = run(PLAN)
    assert (status, f'is in force {HOURS}' in text, 'add --departure' in text) == (1, True, True)
    assert 'add --departure' not in run(f'{PLAN} --departure {DAY}08:00Z')[1]
    assert 'add --departure' not in run('plan show.nc --start -80 0 20 --goal 0 0 -5')[1]


def test_info_lists_the_hours(run):
    assert f'zone "Show": blocks 30.0% {HOURS}' in run('info show.nc')[1]


def test_zones_of_one_name_keep_their_own_hours(run, tmp_path):
    stages = [
        feature(box(west, 1, west + 18, 19), name='Race', until=DAY + end)
        for west, end in ((-59, '08:10Z'), (41, '08:20Z'))
    ]
    zones = [{'file': write_features(tmp_path / 'z.json', *stages)}]
    save_map(build(time=[f'{DAY}08:00Z', f'{DAY}09:00Z'], time_step=3600, zones=zones), 'show.nc')
    assert re.findall(r'"Race".*T(\S+)Z', run('info show.nc')[1]) == ['08:10', '08:20']
