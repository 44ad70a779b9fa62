import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from oracles import path_gap
from scenes import wall
from voxel_risk_planner import Planner, PlannerConfig, RiskMap, save_map
from voxel_risk_planner.cli.main import main
from voxel_risk_planner.georeference import Georeference

TRIP = '--start 3 10 4 --goal 26 10 4'
DOOR = RiskMap(wall(np.s_[2:7]))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save_map(DOOR, 'door.nc')
    save_map(RiskMap(wall()), 'shut.nc')

    def run(command):
        status = main(command.split())
        return status, ''.join(capsys.readouterr())

    return run


def test_json_csv_and_trajectory_hold_the_checked_route(run, tmp_path):
    outs = '--out a.csv --out a.JSON --trajectory t.csv'
    status, printed = run(f'plan door.nc {TRIP} --goal 29 20 8 --clearance 1 --json {outs}')
    expected = Planner(DOOR, PlannerConfig(clearance=1)).plan((3, 10, 4), (26, 10, 4))
    report = json.loads(printed)
    assert (status, report['cost'], report['goal_index']) == (0, expected.cost, 0)
    assert report == json.loads((tmp_path / 'a.JSON').read_text())
    assert np.array_equal(np.loadtxt('a.csv', delimiter=',', skiprows=1), expected.path)
    timed = np.genfromtxt('t.csv', delimiter=',', names=True)
    assert (timed['t'][-1], timed['x'][-1]) == (report['metrics']['flight_time'], 26)
    assert '(29, 20, 8), the last of 2' in run(f'plan door.nc {TRIP} --goal 29 20 8 --in-order')[1]


@pytest.mark.parametrize(
    ('command', 'status', 'says'),
    [
        (f'plan shut.nc {TRIP}', 1, 'NO_VALID_PATH'),
        ('plan door.nc --start -3 10 4 --goal 1 1 1', 1, 'START_OUTSIDE_MAP'),
        (f'plan none.nc {TRIP}', 2, 'none.nc'),
        ('plan door.nc --start nan 1 1 --goal 1 1 1', 2, 'not finite'),
        (f'plan door.nc {TRIP} --clearance -1', 2, 'clearance must be'),
        (f'plan door.nc {TRIP} --out a.xls', 2, 'End it in .csv'),
        (f'plan door.nc {TRIP} --out a.kml', 2, 'tied to the Earth'),
        (f'plan door.nc {TRIP} --geo', 2, 'tied to the Earth'),
        (f'plan door.nc {TRIP} --out door.nc/a.csv', 2, 'Cannot write'),
    ],
)
def test_exit_status(run, command, status, says):
    found, printed = run(command)
    assert (found, says in printed) == (status, True), printed


def test_on_the_earth(run, tmp_path):
    pyproj = pytest.importorskip('pyproj')
    crs = pyproj.CRS('+proj=tmerc +lat_0=47 +lon_0=8 +ellps=WGS84')
    to_map = pyproj.Transformer.from_crs(4326, crs)
    risk_map = RiskMap(DOOR.risk, 10, georeference=Georeference(crs.to_wkt(), 400))
    save_map(risk_map, 'earth.nc')
    trip = '--geo --start 47.001 8.0004 440 --goal 47.0015 8.0035 460 --clearance 12'
    assert run(f'plan earth.nc {trip} --out a.geojson --out a.kml --out a.plan')[0] == 0

    assert '8.0004' in (tmp_path / 'a.geojson').read_text()
    kml = ElementTree.parse('a.kml').findtext('.//{*}coordinates').split()
    assert [float(v) for v in kml[-1].split(',')] == pytest.approx([8.0035, 47.0015, 460])
    items = json.loads((tmp_path / 'a.plan').read_text())['mission']['items']
    lat, lon, alt = np.transpose([item['params'][4:] for item in items if item['command'] == 16])
    legs = np.column_stack([*to_map.transform(lat.round(7), lon.round(7)), alt - 400])
    assert 3 <= len(legs) <= 6
    assert path_gap(risk_map, legs, 13) >= 12


def test_tradeoff_and_pictures(run, tmp_path):
    pytest.importorskip('matplotlib')
    save_map(RiskMap(DOOR.risk * 0.9), 'storm.nc')
    status, printed = run(f'tradeoff storm.nc {TRIP} --weights 10 0.01 --plot t.png')
    (_, long, safe, *_, slow), (_, short, risky, *_, quick) = np.loadtxt(printed.splitlines()[1:])
    assert (status, safe, short, risky) == pytest.approx((0, 0, 23, 0.9))
    assert long > short
    assert slow > quick == pytest.approx((23 / 5 + 5 / 2) / 60, abs=0.01)
    assert run(f'plan storm.nc {TRIP} --plot p.png')[0] == 0
    assert all((tmp_path / name).read_bytes()[1:4] == b'PNG' for name in ('t.png', 'p.png'))


def test_the_demo_plans_over_dds(run, ros_domain, tmp_path):
    pytest.importorskip('rclpy')
    pytest.importorskip('matplotlib')
    status, printed = run('demo --out out')
    rows = re.findall(r'^  (?:reference|optimal|smoothed \S+) +([\d.]+) +([\d.]+)', printed, re.M)
    assert (status, len(rows)) == (0, 8), printed
    for lengths, risks in np.array(rows, float).reshape(2, 4, 2).transpose(0, 2, 1):
        assert lengths[0] < lengths[3] < lengths[2] < lengths[1]
        assert risks[3] <= risks[2] <= 1.005 * risks[1] < risks[0]
    assert len(list((tmp_path / 'out').glob('figure_*.png'))) == 6


def test_a_mission_from_the_ground_climbs_straight_up_and_its_time_is_printed(run, tmp_path):
    pyproj = pytest.importorskip('pyproj')
    earth = Georeference(pyproj.CRS('+proj=tmerc +lat_0=47 +lon_0=8 +ellps=WGS84').to_wkt(), 400)
    risk = np.zeros((60, 20, 14))
    risk[:, :, 0] = risk[:10, :, 4] = 1
    save_map(RiskMap(risk, 1, (0, 0, -1), georeference=earth), 'yard.nc')
    trip = 'plan yard.nc --goal 55 10 5 --clearance 2 --out a.plan --start'
    metrics = json.loads(run(f'{trip} 20 10 0 --json')[1])['metrics']
    assert metrics['mission_time'] > metrics['flight_time'] + 6
    assert f'{metrics["mission_time"]:.0f} s as a mission' in run(f'{trip} 20 10 0')[1]
    take_off = json.loads((tmp_path / 'a.plan').read_text())['mission']['items'][0]
    x, y, z = earth.to_map(take_off['params'][4:])[0]
    assert (x, y) == pytest.approx((20, 10), abs=0.01)
    assert z >= 2
    status, printed = run(f'{trip} 8 10 0')
    assert (status, 'takes off straight up' in printed) == (2, True)


def test_heights_are_printed_and_their_band_is_drawn(run, tmp_path):
    pytest.importorskip('matplotlib')
    status, printed = run(
        'plan door.nc --start 3 4 0 --goal 26 4 0 --min-height 3 --max-height 6 --plot p.svg'
    )
    heights = re.search(r'height +0.0 to ([\d.]+) m above the ground, and ([\d.]+) to', printed)
    assert (status, 3 <= float(heights[2]) <= float(heights[1]) <= 6) == (0, True)
    drawn = (tmp_path / 'p.svg').read_text('utf-8')
    assert ('highest allowed' in drawn, 'lowest cruise' in drawn) == (True, True)
    assert run(f'plan door.nc {TRIP} --max-flight-time 2')[0] == 1


def test_running_out_of_memory_is_one_line_and_bad_input(run, monkeypatch):
    monkeypatch.setattr('voxel_risk_planner.cli.plan.Airspace', lambda *_: np.empty(2**50))
    status, printed = run(f'plan door.nc {TRIP}')
    assert (status, len(printed.splitlines()), 'larger voxels' in printed) == (2, 1, True)
