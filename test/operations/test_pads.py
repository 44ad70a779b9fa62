"""Pads lie on the real street or roof, on flat ground at 100 m and in voxels of 10 m."""

import dataclasses
import json
import re
from pathlib import Path

import pytest

from geo_files import box, build, convert, feature, write_features
from small_town import items_of
from voxel_risk_planner import load_map, save_map
from voxel_risk_planner.risk_map import provenance_of, with_provenance

FROM_AFAR = 'plan city.nc --out m.plan --clearance 3 --start -85 -85 --goal'
TO_AFAR = 'plan city.nc --out m.plan --clearance 3 --goal -85 -85 --start'


@pytest.fixture(autouse=True)
def city(run):
    file = write_features(
        Path('city.json'),
        feature(box(-13, -13, 13, 13), height=82),  # A tower, with a low wing to its east.
        feature(box(13, -13, 47, 13), height=23),
        feature(box(-66, 44, -44, 66)),
        feature(box(52, 52, 56, 56), height=4),  # A shed, within the voxel that holds the ground.
        feature(box(41, -79, 79, -41), natural='wood'),
    )
    built = build(altitude=(95, 255), terrain={'elevation': 100}, buildings={'file': file})
    save_map(built, 'city.nc')


def pads():
    """The altitudes of home, and of the last landing."""
    home = json.loads(Path('m.plan').read_text())['mission']['plannedHomePosition']
    return [round(home[2], 2), round(items_of('m.plan')[-1]['params'][6], 2)]


@pytest.mark.parametrize(
    ('spot', 'altitude', 'surface'),
    [
        ('3 3', 182, 'a roof'),
        ('35 3', 123, 'a roof'),
        ('-55 55', 120, 'a roof of guessed height'),
        ('54 54', 104, 'a roof'),
        ('59 59', 100, 'the ground'),
    ],
)
def test_home_and_the_landing_are_on_the_real_surface(run, spot, altitude, surface):
    said = run(f'{FROM_AFAR} {spot} --land')[1]
    assert pads() == [100, altitude]
    assert f'goal        ({spot.replace(" ", ", ")}, {altitude}), on {surface}\n' in said
    said = run(f'{TO_AFAR} {spot} --return --out m.gpx')[1]
    assert pads() == [altitude, altitude]
    assert f'start       ({spot.replace(" ", ", ")}, {altitude}), on {surface}\n' in said
    assert [run(f'check city.nc m.{kind} --clearance 3')[0] for kind in ('plan', 'gpx')] == [0, 0]


@pytest.mark.parametrize(('point', 'altitude'), [('3 3 30agl', 212), ('-16 3 120agl', 220)])
def test_a_height_counts_from_the_real_surface(run, point, altitude):
    assert run(f'{FROM_AFAR} {point}')[0] == 0
    assert items_of('m.plan')[-1]['params'][6] == pytest.approx(altitude, abs=0.01)


@pytest.mark.parametrize(
    'trip',
    [
        FROM_AFAR + ' {} ground --land',
        FROM_AFAR + ' {} ground --land --goal-tolerance 30',
        FROM_AFAR + ' {} 30agl',
        FROM_AFAR + ' {} 220 --land',
        TO_AFAR + ' {} ground --return',
        TO_AFAR + ' {} 220',
    ],
)
@pytest.mark.parametrize(('spot', 'level'), [('-16 3', 100), ('16 3', 123)], ids=['street', 'wing'])
def test_a_spot_beside_a_tower_never_becomes_its_roof(run, trip, spot, level):
    status, said = run(trip.format(spot))
    assert (status, Path('m.plan').exists()) == (1, False)
    assert float(re.search(r'(\S+) m from the wall', said)[1]) == pytest.approx(2.8, abs=0.25)
    better = re.search(r'(\d+) m away, at \((\S+), (\S+)\)', said)
    assert int(better[1]) <= 9
    status, said = run(trip.format(f'{better[2]} {better[3]}') + ' --land' * ('agl' in trip))
    assert (status, 'from the wall' in said) == (0, False), said
    assert pads()[trip.startswith(FROM_AFAR)] == level


@pytest.mark.parametrize('clearance', [2.5, 7.5])
@pytest.mark.parametrize('spot', [(-16, 3), (3, -16), (3, 16)])
def test_the_spot_that_is_offered_works_as_it_is_printed_in_degrees(run, spot, clearance):
    trip = f'plan city.nc --clearance {clearance} --land --start 46.9992 7.9989 --goal'
    said = run(f'{trip} {" ".join(map(str, convert(spot)[0][::-1]))}')[1]
    north, east = re.search(r'away, at \(lat (\S+), lon (\S+)\)', said).groups()
    assert run(f'{trip} {north} {east}')[0] == 0


def test_the_pad_to_which_it_returns_is_called_the_start(run):
    """The start is high above the tower, but the pad beneath it is near the tower's wall."""
    status, said = run(f'{TO_AFAR} -21 3 120agl --return')
    assert (status, 'The start (-21, 3) has no open air' in said) == (1, True), said


def test_another_surface_is_offered_only_by_name(run):
    """The wing is too small for this clearance from the tower."""
    said = run(f'{FROM_AFAR} 16 3 --land --clearance 34')[1]
    assert 'but on a roof at 182 m' in said


def test_a_route_without_a_mission_says_how_far_it_stays_above_its_pad(run):
    said = run('plan city.nc --start 3 3 --goal 35 3 40agl --out r.csv')[1]
    assert '(3, 3, 182), on a roof (the route begins 3 m above it)' in said
    assert '(35, 3, 163), 40.0 m above a roof' in said


def test_the_top_of_a_wood_is_no_roof(run):
    status, said = run(f'{FROM_AFAR} 60 -60 --land')
    assert (status, 'on the ground, but a building, a tree' in said) == (1, True)


@pytest.mark.parametrize(
    ('spot', 'says'),
    [('3 12', 'the edge of its roof'), ('57 54', 'the wall of a building'), ('3 10.5', None)],
)
def test_a_pad_that_could_be_missed_is_named(run, spot, says):
    status, said = run(f'{FROM_AFAR} {spot} --land')
    found = re.search(r'The landing \(item \d+\), at \(.*?\), is (?:0.9|1.0) m from (.*?)\. ', said)
    assert (status, found and found[1]) == (0, says)


@pytest.mark.parametrize(('clearance', 'warns'), [(2.5, False), (5, True)])
def test_a_wall_within_the_pads_own_voxel_counts_against_the_clearance(run, clearance, warns):
    said = run(f'{FROM_AFAR} 59 54 --land --clearance {clearance}')[1]
    assert ('m from the wall of a building. That is excused' in said) == warns


def test_check_does_not_take_a_landing_beside_a_tower_for_one_on_it(run):
    run(f'{FROM_AFAR} 3 3 --land')
    plan = json.loads(Path('m.plan').read_text())
    plan['mission']['items'][-1]['params'][4:6] = convert([-16, 3])[0][::-1]
    Path('m.plan').write_text(json.dumps(plan))
    status, said = run('check city.nc m.plan')
    assert (status, bool(re.search(r'The landing .* m from the wall', said))) == (1, True)


def test_a_map_without_outlines_warns_that_a_roof_may_be_the_street(run):
    built = load_map('city.nc')
    old = with_provenance(built, dataclasses.replace(provenance_of(built), roofs=None))
    save_map(old, 'city.nc')
    status, said = run(f'{FROM_AFAR} -16 3 --land')
    assert (status, 'may be beside the wall' in said, pads()) == (0, True, [100, 185])
    assert 'beside the wall' not in run(f'{FROM_AFAR} -5 3 --land')[1]
