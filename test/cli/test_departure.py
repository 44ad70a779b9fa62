"""`plan --departure`, its page, and the demo's storm."""

import json
import re
from urllib.parse import unquote

import numpy as np
import pytest

from browser import dom_of
from timed_scenes import EPOCH, gated
from voxel_risk_planner import Forecast, load_map, save_map
from voxel_risk_planner.cli.main import main
from voxel_risk_planner.cli.storm_demo import wait_out_a_storm
from voxel_risk_planner.simulation.city import city

TRIP = '--start 3.5 10.5 4.5 --goal 26.5 10.5 4.5'
# Appended to the page: it moves the slider, and writes down what it then sees.
PROBE = """<script>
window.onerror = e => window.failed = String(e);
const seen = [], slider = document.getElementById('time');
[10, 59.9, 250].forEach((seconds, n) => {
  setTimeout(() => {
    slider.value = +slider.min + seconds;
    slider.dispatchEvent(new Event('input'));
  }, 2000 + 2000 * n);
  setTimeout(() => {
    const trace = name => document.getElementById('map').data.find(each => each.name === name);
    const canvas = document.querySelector('#above canvas');
    const row = canvas.getContext('2d').getImageData(0, canvas.height / 4, canvas.width, 1).data;
    seen.push({told: document.getElementById('told').value, x: trace('vehicle').x[0],
      closed: trace('closed for now').x.length > 0,
      red: row.some((value, at) => at % 4 === 0 && value === 183), failed: window.failed || 0});
    if (n === 2) document.body.append('SEEN' + encodeURIComponent(JSON.stringify(seen)) + ' ');
  }, 3500 + 2000 * n);
});
</script>"""


@pytest.fixture
def plan(tmp_path, capsys, caplog):
    save_map(gated((0, 60)), tmp_path / 'door.nc')

    def run(flags, file='door.nc', trip=TRIP):
        caplog.clear()
        status = main(['plan', str(tmp_path / file), *trip.split(), *flags.split()])
        return status, ''.join(capsys.readouterr()) + caplog.text

    return run


@pytest.mark.parametrize(
    'window',
    [
        '2027-01-15T08:00Z 2027-01-15T08:03Z',
        '2027-01-15T09:00:00+01:00/2027-01-15T08:03',
        '2027-01-15t08:00z 1800000180',
    ],
)
def test_a_window_in_any_spelling(plan, window):
    status, text = plan(f'--departure {window}')
    assert status == 0
    assert re.search(r'departure +2027-01-15T08:00:5\dZ, to arrive at 2027-01-15T08:01:0\dZ', text)
    assert 'The vehicle waits for 5' in text


def test_the_files_hold_the_timed_flight(plan, tmp_path):
    files = f'--out {tmp_path}/r.json --trajectory {tmp_path}/t.csv'
    assert plan(f'--departure 2027-01-15 08:00:10 --time-margin 2 {files}')[0] == 0
    assert json.loads((tmp_path / 'r.json').read_text())['departure'] == EPOCH + 10
    rows = np.loadtxt(tmp_path / 't.csv', delimiter=',', skiprows=1)
    assert 52 < np.interp(15, rows[:, 1], rows[:, 0]) < 53


@pytest.mark.parametrize(
    ('flags', 'status', 'words'),
    [
        ('', 1, 'NO_VALID_PATH'),
        ('--departure now', 1, 'says nothing of a departure'),
        ('--departure 2027-01-15T08:03Z 2027-01-15T08:00Z', 2, 'before it begins'),
        ('--departure 1 2 3', 2, 'one time or two'),
        ('--departure 03/04/2027', 2, 'Write it like|not like'),
        ('--departure nan', 2, 'departure must be'),
        ('--time-index 1', 0, 'flight time'),
    ],
)
def test_what_it_says_otherwise(plan, flags, status, words):
    found, text = plan(flags)
    assert found == status
    assert re.search(words, text)


def test_it_says_when_time_is_ignored_or_makes_no_difference(plan, tmp_path, capsys):
    save_map(gated((0, 60), risk=0.5), tmp_path / 'mild.nc')
    save_map(gated().at(EPOCH), tmp_path / 'still.nc')
    assert 'To plan in time, add --departure' in plan('', 'mild.nc')[1]
    assert 'The map is no forecast' in plan('--departure now', 'still.nc')[1]
    main(['info', str(tmp_path / 'mild.nc')])
    assert '2 steps from 2027-01-15T08:00Z until 2027-01-15T08:05Z' in capsys.readouterr().out


def test_a_mission_is_clear_of_all_that_closes_while_it_is_flown(plan, tmp_path):
    from geo_files import box, build, feature, write_features

    hours = {'startDateTime': '2027-01-15T08:00:00Z', 'endDateTime': '2027-01-15T08:10:00Z'}
    zones = write_features(
        tmp_path / 'z.json',
        feature(box(-9, -200, 9, 200), name='Show', limitedApplicability=[hours]),
    )
    times = {'time': ['2027-01-15T08:00Z', '2027-01-15T09:00Z'], 'time_step': 1800}
    save_map(build(**times, altitude=(-10, 90), zones=[{'file': zones}]), tmp_path / 'show.nc')
    trip, out = (
        '--start -80 0 ground --goal 80 0 ground --land --clearance 5',
        f'--out {tmp_path}/m.plan',
    )

    status, text = plan(f'--departure 2027-01-15T08:00Z 2027-01-15T08:30Z {out}', 'show.nc', trip)
    assert (status, 'Start the mission at 2027-01-15T08:10' in text) == (0, True), text
    check = ['check', str(tmp_path / 'show.nc'), str(tmp_path / 'm.plan'), '--clearance', '5']
    assert (main([*check, '--time-index', '1']), main(check)) == (0, 1)
    status, text = plan(f'--departure 2027-01-15T08:00Z {out}', 'show.nc', trip)
    assert (status, 'keeps no timetable' in text, '"Show"' in text) == (1, True, True)


def test_ground_is_not_on_top_of_what_closes_for_a_while(plan):
    trip = '--start 3.5 10.5 4.5 --goal 15.5 10.5 ground'  # In the door.
    status, text = plan('--departure 2027-01-15T08:02Z', trip=trip)
    assert (status, '(15.5, 10.5, 0), on the ground' in text) == (0, True)


def test_the_slider_moves_the_closure_and_the_vehicle(plan, tmp_path):
    pytest.importorskip('plotly')
    page = tmp_path / 'page.html'
    assert plan(f'--departure 2027-01-15T08:00Z 2027-01-15T08:03Z --plot {page}')[0] == 0
    text = page.read_text('utf-8')
    assert all(words in text for words in ('Risk against departure time', 'it meets closed air'))
    page.write_text(text + PROBE, 'utf-8')
    shown = dom_of(page)
    before, during, after = json.loads(unquote(re.search(r'SEEN(%5B\S+) ', shown)[1]))
    assert before == {
        'told': '2027-01-15 08:00:10 UTC: the vehicle waits',
        'x': 3.5,
        'closed': True,
        'red': True,
        'failed': 0,
    }
    assert (during['told'][-5:], 8 < during['x'] < 15) == ('flies', True)
    assert (after['x'], after['closed'], after['red'], after['failed']) == (26.5, False, False, 0)


def test_the_demos_vehicle_waits_out_the_storm(tmp_path, capsys):
    wait_out_a_storm(city(), tmp_path, with_page=False)
    at_once, waited = map(int, re.findall(r'total risk (\d+)', text := capsys.readouterr().out))
    assert waited < at_once / 1.5
    assert re.search(r'Free to wait: +leaves at 2030-06-01T14:[1-4]', text)
    assert isinstance(load_map(tmp_path / 'storm.nc'), Forecast)
