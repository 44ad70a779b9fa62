"""`plan --landing-site` and `--fence`, and what `check` does with a file that has them."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from small_town import CRS, degrees, ground, metres, waypoints_of
from voxel_risk_planner.cli.results import way_out
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.operations.courses.course import Course, Leg
from voxel_risk_planner.operations.courses.surfaces import Surface
from voxel_risk_planner.operations.fence import fence_around

shapely = pytest.importorskip('shapely')

TRIP = 'plan town.nc --start -103 3 ground --goal 77 -7 ground --clearance 5'
SITES = '--landing-site 3 3 --landing-site -53 -153 30agl'


def document(file):
    return json.loads(Path(file).read_text())


def test_a_plan_gets_rally_points_on_the_surface_and_a_fence_around_all(run):
    status, said = run(f'{TRIP} --return {SITES} --fence 20 --out m.plan --out m.kml --out r.json')
    assert status == 0
    plan, home = document('m.plan'), ground(-103)
    assert np.array(plan['rallyPoints']['points'])[:, :2] == pytest.approx(
        np.array([degrees(3, 3), degrees(-53, -153)]), abs=1e-7
    )
    roof, street = (point[2] for point in plan['rallyPoints']['points'])
    assert (roof, street) == pytest.approx((ground(20) + 60 - home, ground(-53) - home), abs=0.3)
    (polygon,) = plan['geoFence']['polygons']
    assert (polygon['version'], polygon['inclusion']) == (1, True)
    assert polygon['polygon'][0] != polygon['polygon'][-1]
    area = shapely.Polygon(metres(*np.transpose(polygon['polygon'])))
    for point in [*waypoints_of('m.plan')[:, :2], (3, 3), (-53, -153)]:
        assert area.contains(shapely.LineString([point, (-103, 3)]).buffer(20))
    assert 'm.kml cannot hold the geofence or the rally points' in said
    report = document('r.json')
    assert (report['fence'], len(report['landing_sites'])) == (polygon['polygon'], 2)
    status, said = run('check town.nc m.plan --clearance 5')
    assert (status, 'geofence' in said, 'It has rally points' in said) == (0, False, True)


@pytest.mark.parametrize('seed', range(8))
def test_a_fence_is_simple_and_small_whatever_the_route(seed):
    rng = np.random.default_rng(seed)
    size, room = 10 ** rng.uniform(1, 4.5), 10 ** rng.uniform(0.4, 2.5)
    corners = np.cumsum(rng.normal(0, size / 5, (1 + 4 * seed, 3)), axis=0)
    home = Surface(corners[0], corners[0], is_roof=False)
    legs = [Leg(corners[[0, 0]], 'climb', 0, ('', ''), 1, surface=home)]
    legs += [Leg(np.array(ends), 'cruise', 0, ('', ''), 1) for ends in itertools.pairwise(corners)]
    course = Course(legs, home.floor, [], [], True, True)
    vertices = fence_around(Georeference(CRS), course, [], room).vertices
    assert len(vertices) <= 60
    assert (area := shapely.Polygon(vertices)).is_valid
    circle = room * np.exp(1j * np.linspace(0, 2 * np.pi, 24))
    flown = np.linspace(corners[0], np.linspace(corners, np.roll(corners, 1, axis=0), 9), 5)
    near = (flown[..., 0] + 1j * flown[..., 1]).reshape(-1, 1) + circle
    assert shapely.contains_xy(area, *degrees(near.real, near.imag)).all()


@pytest.mark.parametrize(
    ('flags', 'status', 'words'),
    [
        ('--landing-site 130 70', 1, 'Move it out of the zone'),
        ('--landing-site 3 3 --landing-site 900 0', 1, 'Landing site 2 (900, 0'),
        ('--landing-site -53 -53 20', 1, 'write 20agl'),
        ('--landing-site 97 70', 1, 'The nearest spot that works'),
        ('--landing-site -33.9003, -70.6011', 2, 'Give them all in one way'),
        ('--fence nan', 2, 'Give more than the 2 m'),
        ('--fence 0', 2, 'Give more than the 2 m'),
    ],
)
def test_refusals(run, flags, status, words):
    found, said = run(f'{TRIP} {flags} --out m.plan')
    assert (found, words in said, Path('m.plan').exists()) == (status, True, False), said


def test_sites_in_degrees_and_a_route_that_cannot_hold_them(run):
    start, goal, site = ('{}, {}'.format(*degrees(x, -53)) for x in (-103, -53, 53))
    status, said = run(
        f'plan town.nc --start {start} --goal {goal} --landing-site {site} --out r.csv --json'
    )
    (found,) = json.loads(said.splitlines()[0])['landing_sites']
    assert (status, found) == (0, pytest.approx([53, -53, ground(53)], abs=0.2))
    assert 'r.csv cannot hold the rally points' in said


def test_the_return_must_clear_the_tower_that_the_route_goes_around(run):
    said = run(f'{TRIP} --max-height 50')[1]
    # The tower's voxels end at 570 m and the map at 720 m. Home is at 479.4 m.
    assert 'clear at a return altitude of 96 to 240 m' in said
    assert "At PX4's default RTL_RETURN_ALT of 30 m, the return to home" in said
    assert 'within 5 m of a building' in said
    assert 'Even at 96 m, the straight return may pass max_height' in said


def test_a_pad_that_is_left_again_may_be_the_new_home(run):
    # The tower and the clearance end 60 m above the start, and 96 m above the goal.
    trip = 'plan town.nc --start 77 -7 ground --goal -103 3 ground --clearance 5 --max-height 50'
    assert 'return altitude of 60 to' in run(f'{trip} --land')[1]
    assert 'return altitude of 96 to' in run(f'{trip} --land --return')[1]


def test_no_return_is_clear_through_a_zone_without_a_ceiling(run):
    status, said = run('plan town.nc --start 73 73 ground --goal 193 73 ground --clearance 5')
    assert (status, 'NOT CLEAR at any return altitude' in said) == (0, True)
    assert 'Old <prison>' in said.partition('is not clear at any altitude')[2]


def test_a_return_that_cannot_be_judged_is_not_called_clear(run, monkeypatch):
    def lacking(*_):
        raise InputError('It needs shapely.')

    monkeypatch.setattr(way_out, 'StraightReturn', lacking)
    status, said = run(f'{TRIP} --out m.plan')
    assert (status, 'return      not judged' in said, 'needs shapely' in said) == (0, True, True)


def test_mending_keeps_the_fence_and_says_where_it_is_lost_or_breached(run):
    trip = 'plan town.nc --start -103 -33 30agl --goal 77 -33 30agl'
    assert run(f'{trip} --landing-site -53 -33 --fence 3 --out m.plan')[0] == 0
    status, said = run('check town.nc m.plan --clearance 20 --out n.plan --out n.waypoints')
    assert status == 1
    for key in 'geoFence', 'rallyPoints':
        assert document('n.plan')[key] == document('m.plan')[key]
    assert 'n.waypoints cannot hold the geofence or the rally points' in said
    assert 'outside the geofence' in said.partition('After mending')[2]


def test_check_reads_other_programs_fences(run):
    run(f'{TRIP} --landing-site -103 23 --out m.plan')
    plan = document('m.plan')
    circle = {'circle': {'center': degrees(-103, 3), 'radius': 30}, 'inclusion': False}
    for fence, words in [
        ({'circles': [circle]}, 'Rally point 1 is in what the geofence excludes'),
        ({'polygons': [{'polygon': [[1, 2]]}]}, 'geofence or rally points cannot be read'),
    ]:
        Path('m.plan').write_text(json.dumps(plan | {'geoFence': fence}))
        status, said = run('check town.nc m.plan')
        assert (status, words in said) == (0, True), said
