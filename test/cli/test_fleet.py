"""The fleet command, judged by the files that it writes."""

import importlib
import itertools
import json
import re
import sys
from datetime import datetime
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest

from browser import dom_of
from timed_scenes import EPOCH, gated
from traffic_judge import losses, read_fleet
from voxel_risk_planner import RiskMap, save_map
from voxel_risk_planner.cli.arguments.trips_file import read_trips
from voxel_risk_planner.cli.main import main
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.georeference import Georeference

HEAD = 'name,start,goal,departure,latest,priority'
AT, LATER = '2027-01-15T08:00Z', '2027-01-15T08:03Z'  # The first is EPOCH.
WEST, EAST, SOUTH, NORTH = (f'{xy} ground' for xy in ('5 31', '55 31', '31 5', '31 55'))
FIELD = RiskMap(np.broadcast_to(np.arange(8) == 0, (30, 30, 8)).astype(np.float32), 2)
# In place of plotly, which takes many seconds without a graphics card.
PLOTLY = """const Plotly = {
  newPlot: (id, data) => document.getElementById(id).data = data,
  restyle: (scene, {x}, n) => scene.data[n].x = x[0]};"""
# Appended to the page: it clicks the last trip, and writes down what it then sees.
PROBE = """<script>
window.onerror = e => window.failed = String(e);
document.querySelector('.departures tbody tr:last-child').click();
setTimeout(() => document.body.append('SEEN' + encodeURIComponent(JSON.stringify([
  document.getElementById('told').value, document.getElementById('nearest').textContent,
  document.getElementById('map').data.find(each => each.name === 'vehicle').x.length,
  window.failed || 0])) + ' '), 1000);
</script>"""


@pytest.fixture
def fleet(tmp_path, monkeypatch, capsys, caplog):
    """Returns the exit status, and all that was printed or logged."""
    monkeypatch.chdir(tmp_path)

    def run(*rows, flags='--no-page', risk_map=FIELD):
        save_map(risk_map, 'map.nc')
        Path('trips.csv').write_text('\n'.join([HEAD, *rows]), 'utf-8')
        caplog.clear()
        status = main(['fleet', 'map.nc', 'trips.csv', *flags.split()])
        return status, ''.join(capsys.readouterr()) + '\n'.join(caplog.messages)

    return run


def written():
    return read_fleet(Path('fleet'))


def requests(tmp_path, text, risk_map=FIELD):
    (tmp_path / 'trips.csv').write_text(text, 'utf-8')
    return [row.request(risk_map, is_geo=False) for row in read_trips(tmp_path / 'trips.csv')]


def test_the_higher_priority_goes_first_and_then_the_name(fleet):
    rows = [f'{name},{WEST},{EAST},{AT},{LATER},{n}' for name, n in ('b0', 'a0', 'c1')]
    assert fleet(*rows, flags='--no-page --time-margin 1')[0] == 0
    table, flights = written()
    assert [(row['name'], row['waits_for']) for row in table.values()] == [
        ('c', ''),
        ('a', 'c'),
        ('b', 'a'),
    ]
    assert losses(flights, 10, 5, margin=2) == []  # One may be early while the other is late.
    for name, row in table.items():
        times = (row[n].replace('Z', '+00:00') for n in ('departure', 'arrival'))
        seconds = [datetime.fromisoformat(each).timestamp() for each in times]
        assert seconds == pytest.approx(flights[name][[0, -1], 0], abs=1e-3)
        assert float(row['delay']) == pytest.approx(seconds[0] - EPOCH, abs=2e-3)
        assert float(row['cost']) == pytest.approx(0.05, rel=0.1)


def test_a_trip_that_cannot_be_flown_is_named_and_the_rest_go_on(fleet):
    status, text = fleet(
        f'late,{WEST},{EAST},tomorrow',
        f'lost,{WEST},500 31 ground,{AT}',
        f'one,{WEST},{EAST},{AT}',
        f'same pad,{WEST},{NORTH},{AT}',
        f'two,{SOUTH},{NORTH},{AT}',
    )
    table, flights = written()
    assert (status, 'NOT PLANNED: late, lost, same pad' in text) == (1, True)
    assert {
        name: (row['status'], row['notes'].split(':')[0])
        for name, row in table.items()
        if name not in flights
    } == {
        'late': ('invalid', 'INVALID_INPUT'),
        'lost': ('refused', 'GOAL_OUTSIDE_MAP'),
        'same pad': ('refused', 'START_OCCUPIED'),
    }
    assert (list(flights), losses(flights, 10, 5)) == (['one', 'two'], [])


def test_a_vehicle_that_ends_in_the_air_stays_in_the_way(fleet):
    _, text = fleet(f'a,{SOUTH},31 31 6agl,{AT}', f'b,5 31 8,55 31 8,{LATER}')
    table, flights = written()
    assert losses(flights, 10, 5, staying={'a'}) == []
    assert ('ends in the air' in table['a']['notes'], 'notes on 2' in text) == (True, True)


def test_on_a_forecast_all_wait_for_the_door_and_keep_apart(fleet):
    rows = [f'{name},3.5 10.5 ground,26.5 10.5 ground,{AT},{LATER}' for name in 'ab']
    assert fleet(*rows, risk_map=gated((0, 60)))[0] == 0
    flights = written()[1]
    assert all(rows[rows[:, 1] > 15, 0].min() >= EPOCH + 60 for rows in flights.values())
    assert losses(flights, 10, 5) == []


def test_names_stay_text_and_get_files_of_their_own(fleet, tmp_path):
    names = ['../../up', 'up', 'UP', '=1+1', 'nul', '...', 'x' * 300, 'twin', 'twin', 'Zürich']
    rows = [f'{name},{WEST},9 31 ground,2027-01-15T08:0{n}Z' for n, name in enumerate(names)]
    assert fleet(*rows)[0] == 0
    table, flights = written()
    assert {"'=1+1", 'twin (line 9)', 'twin (line 10)', 'Zürich'} < set(table)
    assert len({rows[0, 0] for rows in flights.values()}) == len(names)
    files = {file.name.lower() for file in (tmp_path / 'fleet/trajectories').iterdir()}
    assert (len(files), 'nul.csv' in files) == (len(names), False)


def test_a_second_run_leaves_nothing_of_the_first(fleet):
    fleet(f'old,{WEST},{EAST},{AT}', f'kept,{SOUTH},{NORTH},{LATER}')
    Path('fleet/fleet.html').touch()
    Path('fleet/trajectories/new.csv').write_text('my own notes')
    fleet(f'new,{WEST},{EAST},{AT}', f'kept,{SOUTH},500 0 5,{LATER}')
    files = sorted(file.name for file in Path('fleet').rglob('*.*'))
    assert files == ['departures.csv', 'new.csv', 'new_2.csv']
    assert Path('fleet/trajectories/new.csv').read_text() == 'my own notes'
    assert main(['fleet', 'map.nc', 'fleet/departures.csv']) == 2


def test_the_trips_are_never_overwritten(fleet, capsys):
    fleet(f'a,{WEST},{EAST},{AT}')
    Path('trips.csv').rename('departures.csv')
    assert main(['fleet', 'map.nc', 'departures.csv', '--out', '.', '--no-page']) == 2
    assert Path('departures.csv').read_text().startswith(HEAD)


def test_without_plotly_all_but_the_page_is_written(fleet, monkeypatch):
    monkeypatch.setitem(sys.modules, 'plotly', None)
    status, text = fleet(f'a,{WEST},{EAST},{AT}', flags='')
    assert (status, 'no page' in text, list(written()[1])) == (0, True, ['a'])


def test_the_page_plays_the_flights_and_names_stay_text(fleet):
    pytest.importorskip('plotly')
    name = '</script><b>b'
    assert fleet(f'a,{WEST},{EAST},{AT},,1', f'{name},{WEST},{EAST},{AT},{LATER}', flags='')[0] == 0
    page = Path('fleet/fleet.html').resolve()
    text = page.read_text('utf-8')
    assert name not in text
    library = importlib.import_module('plotly.offline').get_plotlyjs()
    page.write_text(text.replace(library, PLOTLY) + PROBE, 'utf-8')
    told, nearest, count, failed = json.loads(unquote(re.search(r'SEEN(%5B\S+) ', dom_of(page))[1]))
    assert (told.endswith('UTC: 2 in the air'), count, failed) == (True, 2, 0)
    assert nearest.startswith(f'Nearest to {name} is a: ')


@pytest.mark.parametrize(
    ('head', 'row'),
    [
        (HEAD, f'A,5 31.5 ground,55 31 6agl,{AT},{LATER},2'),
        (f'\ufeffMonday\r\n\r\n{HEAD}\r\n# a note', f'A, "5, 31.5", 55 31 8,{AT},{LATER},2\r\n,,,'),
        (
            'Trip ID;From;To;Earliest departure;Latest departure;Prio',
            'A;5,0 31,5;55 31 6 m AGL;2027-01-15 09:00+01:00;2027-01-15 08:03:00;2,0',
        ),
        (
            'drone\tstartX\tstartY\tgoal_x\tgoal_y\tGoal AGL (m)\tdate\ttime\tuntil\tpriority',
            'A\t5\t31,5\t55\t31\t6\t2027-01-15\t08:00\t08:03\t2',
        ),
        (
            'name,origin,destination,goal alt (ft),ETD,not after,priority',
            f'A,5 31.5,55 31,{8 / 0.3048},{EPOCH:.0f},{LATER},2',
        ),
    ],
)
def test_files_as_people_save_them(tmp_path, head, row):
    (trip,) = requests(tmp_path, f'{head}\n{row}')
    assert (trip.name, trip.priority) == ('A', 2)
    assert [*trip.start, *trip.goal] == pytest.approx([5, 31.5, 2, 55, 31, 8])
    assert (trip.departure.earliest, trip.departure.latest) == (EPOCH, EPOCH + 180)


def test_latitudes_and_longitudes(tmp_path):
    pyproj = pytest.importorskip('pyproj')
    earth = Georeference(pyproj.CRS('+proj=aeqd +lat_0=47 +lon_0=8').to_wkt())
    risk_map = RiskMap(FIELD.risk, 2, georeference=earth)
    for text in (
        f'start,goal,departure\n"47.0001, 8.0001",47.0002 8.0002,{AT}',
        f'from lon;from lat;to lon;to lat;departure\n8,0001;47,0001;8,0002;47,0002;{AT}',
    ):
        (trip,) = requests(tmp_path, text, risk_map)
        assert [*trip.start, *trip.goal] == pytest.approx([7.6, 11.1, 2, 15.2, 22.2, 2], abs=0.1)


@pytest.mark.parametrize(
    ('text', 'says'),
    [
        ('', 'has no header. Begin it like this'),
        (HEAD, 'has no trips'),
        ('name,start,goal,local time\na,1 1,2 2,8:00', 'no column for the departure among'),
        (f'{HEAD},to\n', 'two columns for the goal'),
        (f'{HEAD}\n"a,1 1,2 2,{AT}\nb,1 1,2 2,{AT}', 'line 2, has a quote that is not closed'),
        (f'{HEAD}\na,1,1,5,2,2,5,{AT}', 'Line 2: It has more cells than the header'),
        (f'{HEAD}\na,1 1,,{AT}', 'It has no goal'),
        (f'start;goal;departure\n5 31,5;2 2;{AT}', 'could be two numbers or three'),
        (f'{HEAD}\na,1 1,2 2,1430', 'not a date with a time of day'),
        (f'{HEAD}\na,1 1,2 2,46174.6', 'not a date with a time of day'),
        (f'{HEAD}\na,1 1,2 2,2027-01-15', 'not a date with a time of day'),
        (f'{HEAD}\na,1 1,2 2,01/02/2027 08:00', 'like 20'),
        (f'{HEAD}\na,1 1,2 2,{LATER},{AT}', 'before it begins'),
        (f'{HEAD}\na,1 1,2 2,{AT},,high', "Its priority, 'high', is not a plain number"),
        (f'start,goal,goal height,departure\n1 1,2 2,9,{AT}', 'goal_agl or goal_altitude'),
    ],
)
def test_what_cannot_be_read_is_explained(tmp_path, text, says):
    with pytest.raises(InputError, match=says):
        requests(tmp_path, text)


def test_a_date_with_dots_and_a_window_past_midnight(tmp_path):
    (trip,) = requests(tmp_path, 'start;goal;date;time;until\n1 1;2 2;2.1.2027;23:55;00:10')
    assert trip.departure.earliest == datetime.fromisoformat('2027-01-02T23:55+00:00').timestamp()
    assert trip.departure.latest - trip.departure.earliest == 900


def test_a_misspelt_column_and_a_time_without_a_zone_are_pointed_out(tmp_path, caplog):
    requests(tmp_path, 'start,goal,departure,prority\n1 1,2 2,2027-01-15 08:00,3')
    assert ("not used: 'prority'" in caplog.text, 'taken as UTC' in caplog.text) == (True, True)


@pytest.mark.parametrize(
    ('later', 'higher', 'margin', 'staying', 'is_lost'),
    [
        (0, 0, 0, '', True),
        (0, 5, 0, '', False),
        (2.8, 0, 0, '', True),  # At right angles and 5 m/s, 10 m take a gap of 2.83 s.
        (2.9, 0, 0, '', False),
        (3.8, 0, 1, '', True),
        (-3.8, 0, 1, '', True),
        (3.9, 0, 1, '', False),
        (60, 0, 0, 'a', True),
    ],
)
def test_the_judge_finds_what_is_lost(later, higher, margin, staying, is_lost):
    a = np.array([(0, -50, 0, 0), (10, 0, 0, 0)] + [(20, 50, 0, 0)] * (not staying), float)
    b = np.array([(later, 0, -50, higher), (later + 20, 0, 50, higher)], float)
    assert bool(losses({'a': a, 'b': b}, 10, 5, margin, staying)) == is_lost


def test_the_manual_shows_the_example():
    root = Path(__file__).parents[2]
    example = root / 'examples/trips.csv'
    assert example.read_text('utf-8') in (root / 'docs/fleet.md').read_text('utf-8')
    assert len(read_trips(example)) == 5


def test_a_share_of_the_benchmark_over_manhattan(data, tmp_path, monkeypatch):
    pytest.importorskip('rasterio')
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / 'benchmark')
    place = importlib.import_module('fleet').Manhattan(data, tmp_path, time_margin=2)
    trips = list(itertools.islice(place.trips(seed=0, seconds=10, pad_count=4), 6))
    assert losses({trip.name: trip.alone for trip in trips}, *place.separation)
    day = place.day(trips, 120, '--no-page')
    assert (day.faults, len(day.flights)) == ([], 6)
