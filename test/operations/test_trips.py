"""`plan` from the ground to the ground, on a town whose facts are known."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from small_town import build, degrees, ground, items_of, metres, waypoints_of
from voxel_risk_planner import build_map, save_map
from voxel_risk_planner.cli.arguments.points import TypedPoint, with_points_joined

TRIP = 'plan town.nc --start -253 3 ground --goal 247 -7 ground --clearance 5'


def test_heights_hold_above_the_terrain_file_and_are_printed_as_flown(run):
    command = f'{TRIP} --min-height 30 --max-height 55 --land --out m.plan --trajectory t.csv'
    assert run(f'{command} --out r.json')[0] == 0
    corners, report = waypoints_of('m.plan'), json.loads(Path('r.json').read_text())
    flown = np.linspace(corners[:-1], corners[1:], 500).reshape(-1, 3)
    heights = flown[:, 2] - ground(flown[:, 0])
    assert 29.9 < heights.min() < heights.max() < 55.1
    assert report['metrics']['max_height'] == pytest.approx(heights.max(), abs=0.15)
    for line in np.loadtxt('t.csv', delimiter=',', skiprows=1)[:, 1:4], np.array(report['path']):
        cruise = line[np.abs(line[:, 0]) < 235]
        assert (cruise[:, 2] - ground(cruise[:, 0])).min() > 29.9
        assert (line[:, 2] - ground(line[:, 0])).max() < 55.1


@pytest.mark.parametrize(
    ('flags', 'ending'),
    [('', [16]), ('--land', [21]), ('--return', [21]), ('--land --return', [21, 21])],
)
@pytest.mark.parametrize('goal', ['247 -7 ground', '247 -7 25agl', '3 3 ground'])
def test_each_ending_is_vertical_and_passes_the_check(run, goal, flags, ending):
    options = '--clearance 5 --min-height 40'
    files = 'm.plan', 'm.waypoints', 'm.gpx', 'm.kml', 'm.geojson', 'm.csv'
    outs = ' '.join(f'--out {file}' for file in files)
    assert run(f'plan town.nc --start -253 3 ground --goal {goal} {options} {flags} {outs}')[0] == 0
    for file in files:
        status, said = run(f'check town.nc {file} {options}')
        assert status == 0, said
    items, corners = items_of('m.plan'), waypoints_of('m.plan')
    turns = [item['command'] for item in items[1:] if item['command'] in (21, 22)]
    assert (turns or [items[-1]['command']]) == ending
    assert corners[0] == pytest.approx([-253, 3, ground(-250) + 40], abs=0.2)
    end = [-253, 3] if 'return' in flags else list(map(float, goal.split()[:2]))
    assert metres(*items[-1]['params'][4:6]) == pytest.approx(end, abs=0.01)
    assert corners[-1, :2] == pytest.approx(end, abs=0.01)


@pytest.mark.parametrize('datum', ['sea', 'home'])
def test_each_autopilot_leaves_the_goal_in_its_own_way(run, datum):
    """PX4 refuses a second take-off item, and moves its home to the goal. ArduPilot needs one."""
    files = '--out m.plan --out m.waypoints'
    status, said = run(f'{TRIP} --land --return --min-height 30 --altitudes {datum} {files}')
    assert (status, 'The .plan is for PX4' in said) == (0, True)
    assert 'PX4 may answer a return by flying on' in said
    assert ('altitudes are above sea level' in said) == (datum == 'home')
    items, rows = items_of('m.plan'), np.loadtxt('m.waypoints', skiprows=2)
    commands = [item['command'] for item in items]
    after = commands.index(21) + 1
    assert (commands.count(22), commands[after]) == (1, 16)
    assert items[after]['params'][4:6] == pytest.approx(items[after - 1]['params'][4:6], abs=1e-9)
    assert {item['frame'] for item in items[after:]} - {2} == {0}
    assert items[after]['params'][6] == pytest.approx(ground(247) + 30, abs=0.6)
    assert rows[:, 3].tolist() == [*commands[:after], 22, *commands[after:]]
    assert rows[after, 8:11] == pytest.approx(items[after]['params'][4:])
    assert rows[:, 0].tolist() == list(range(1, len(rows) + 1))


def test_mending_keeps_the_way_up_from_the_goal_vertical(run):
    run(f'{TRIP} --land --return --out m.plan')
    assert run('check town.nc m.plan --min-height 25 --out new.plan')[0] == 1
    status, said = run('check town.nc new.plan --min-height 25')
    assert status == 0, said


def test_home_is_on_the_ground_and_altitudes_may_count_from_it(run):
    run(f'{TRIP} --land --out sea.plan')
    run(f'{TRIP} --land --out home.plan --altitudes home')
    home = json.loads(Path('home.plan').read_text())['mission']['plannedHomePosition']
    assert home == pytest.approx([*degrees(-253, 3), ground(-253)], abs=0.11)
    assert {item['frame'] for item in items_of('home.plan')} == {2, 3}
    assert np.allclose(waypoints_of('home.plan') + (0, 0, home[2]), waypoints_of('sea.plan'))  # noqa: RUF005
    assert run('check town.nc home.plan --clearance 5')[0] == 0


def test_speeds_and_time_respect_the_airspeed_in_wind(run, tmp_path):
    (folder := tmp_path / 'windy').mkdir()
    build(folder, wind={'speed': '6 m/s', 'direction': 90})
    trip = '--start -250 -100 600 --goal 250 -100 600 --return --max-speed 12 --max-airspeed 8'
    status, said = run(f'plan windy/town.nc {trip} --out m.plan --json')
    speeds = [item['params'][1] for item in items_of('m.plan') if item['command'] == 178]
    assert (status, speeds) == (0, pytest.approx([2, 12], abs=0.02))
    assert json.loads(said.splitlines()[0])['metrics']['mission_time'] > 500 / 2 + 500 / 12
    run('plan windy/town.nc --start -250 -100 600 --goal 250 -100 600 --out calm.plan')
    status, said = run('check windy/town.nc calm.plan --max-airspeed 8 --out slow.plan')
    assert (status, '11.0 m/s through the air' in said) == (1, True)
    assert run('check windy/town.nc slow.plan --max-airspeed 8')[0] == 0


@pytest.mark.parametrize(
    ('goal', 'words'),
    [
        ((205, 5, 540), ['the ground', 'nearest free altitude there is 550 m']),
        ((5, 5, 545), ['a building', 'nearest free altitude there is 570 m']),
        ((130, 70, 600), ['the zone "Old <prison>"', 'No altitude']),
    ],
)
def test_a_refusal_names_its_cause_in_the_coordinates_that_were_typed(run, goal, words):
    north, east = np.round(degrees(*goal[:2]), 6)
    status, said = run(
        f'plan town.nc --start -33.9, -70.602 30agl --goal {north}, {east} {goal[2]}'
    )
    assert status == 1
    assert all(each in said for each in [*words, f'lat {north}, lon {east}']), said


@pytest.mark.parametrize(
    ('words', 'point'),
    [
        ('-33.86 151.2 40', (-33.86, 151.2, 40, False)),
        ('-33.86, 151.2 ground', (-33.86, 151.2, 0, True)),
        ('(-33.86,151.2) 30 m AGL', (-33.86, 151.2, 30, True)),
        ('-33,86, 151,2 30agl', (-33.86, 151.2, 30, True)),
        ('-33.86,151.2,4e1', (-33.86, 151.2, 40, False)),
        ('33°51\'36.0"S 151°12\'00.0"E', (-33.86, 151.2, 0, True)),
        ('33.86° S, 151.2° E 55', (-33.86, 151.2, 55, False)),
        ('https://maps.example/x/@1,2,17z/data=!3d-33.86!4d151.2 9agl', (-33.86, 151.2, 9, True)),
        ('https://osm.example/#map=17/-33.86/151.2', (-33.86, 151.2, 0, True)),
    ],
)
def test_a_pasted_point_is_read_and_the_map_may_follow_it(words, point):
    flag, rest = with_points_joined(['--goal', *words.split(), 'map.nc'])
    found = TypedPoint.parse(flag.removeprefix('--goal='))
    assert (found.first, found.second, found.level, found.is_above_surface) == pytest.approx(point)
    assert rest == 'map.nc'


def test_points_that_cannot_be_meant_are_refused(run):
    assert 'latitude first' in run('plan town.nc --geo --start -70.6 -33.9 --goal -70.6 -33.901')[1]
    status, said = run('plan town.nc --start 1 2 high --goal 1 2 3')
    assert (status, '30agl' in said) == (2, True)


def test_the_nodes_parameter_file_describes_the_vehicle(run):
    Path('v.yaml').write_text(
        '/**:\n  ros__parameters: {max_speed: 9, use_sim_time: true}\n'
        '/uav:\n  planner:\n    ros__parameters: {max_speed: 3, replan_rate: 1, max_height: .inf,'
        ' distance_weight: 1e-3, colour: red}\n'
        '/uav/follower:\n  ros__parameters: {max_speed: 1}\n'
    )
    for flag, speed in ('', 3), ('--max-speed 4', 4):
        status, said = run(f'{TRIP} --params v.yaml {flag} --out m.plan')
        assert (status, items_of('m.plan')[2]['params'][1]) == (0, speed)
        assert ('colour' in said, 'replan_rate' in said) == (True, False)
    assert run(f'{TRIP} --params {Path(__file__).parents[2]}/config/drone_120m.yaml')[0] == 0
    Path('v.yaml').write_text('planner:\n  ros__parameters: {clearance: wide}\n')
    assert run(f'{TRIP} --params v.yaml')[0] == 2


def test_altitudes_above_a_roof_need_its_true_altitude(run):
    """The roof is at 564 m, and the top of its voxels at 570."""
    trip = 'plan town.nc --start 3 3 ground --goal -200 0 ground --land --clearance 5'
    for flag, says in ('', 'Give the true altitude'), ('--home-altitude 500', '560.0 and 570.0'):
        status, said = run(f'{trip} --altitudes home {flag} --out m.plan')
        assert (status, says in said, Path('m.plan').exists()) == (2, True, False)
    assert run(f'{trip} --altitudes home --home-altitude 564 --out m.plan')[0] == 0
    assert run(f'{trip} --out sea.plan')[0] == 0
    assert waypoints_of('m.plan')[:, 2] + 564 == pytest.approx(waypoints_of('sea.plan')[:, 2])
    assert run('check town.nc m.plan --clearance 5')[0] == 0


def test_a_roof_is_no_excuse_for_passing_the_ceiling(run):
    trip = 'plan town.nc --start 3 3 ground --goal -200 0 ground --out m.plan'
    status, said = run(f'{trip} --max-height 60')
    assert (status, 'max_height is 60 m' in said, Path('m.plan').exists()) == (1, True, False)
    assert run(trip)[0] == 0
    assert 'The take-off (item 1)' in run('check town.nc m.plan --max-height 60')[1]


@pytest.mark.parametrize('goal', ['-32 3 ground --land', '-32 3 20agl --return'])
def test_a_spot_beside_a_wall_is_refused_and_a_better_one_is_offered(run, goal):
    trip = 'plan town.nc --start -253 3 ground --clearance 13 --out m.plan --goal'
    status, said = run(f'{trip} {goal}')
    assert (status, 'm from a building, and clearance is 13' in said) == (1, True), said
    better = re.search(r'm away, at \((\S+), (\S+)\)', said)
    assert run(f'{trip} {better[1]} {better[2]} {goal.split(maxsplit=2)[2]}')[0] == 0


def test_an_end_that_is_given_by_its_altitude_may_still_lie_within_the_clearance(run):
    trip = 'plan town.nc --start -253 3 480 --goal -32 3 520 --clearance 13 --out m.plan'
    status, said = run(trip)
    assert (status, 'from a building' in said, 'move the spot 1 m' in said) == (0, True, True), said


def test_the_floor_of_a_map_without_terrain_is_the_ground(run, town):
    area = {'center': {'lat': -33.9, 'lon': -70.6}, 'size': [200, 200], 'altitude': [0, 100]}
    buildings = {'file': town.parent / 'tower.geojson'}
    save_map(build_map({'area': area, 'voxel_size': 4, 'buildings': buildings}), 'flat.nc')
    trip = 'plan flat.nc --start -80 0 ground --goal 80 0 ground --land --out m.plan'
    assert run(trip)[0] == 0
    assert "above the map's floor" in run('check flat.nc m.plan --clearance 7')[1]
    status, said = run(f'{trip} --clearance 7')
    assert (status, "above the map's floor" in said) == (0, False)
    assert waypoints_of('m.plan')[:, 2].min() >= 7


@pytest.mark.parametrize('clearance', [0, 1, 8])
@pytest.mark.parametrize('pad', ['-253 3', '-250 0', '50 -100'], ids=['inside', 'corner', 'step'])
def test_any_spot_on_open_ground_is_a_pad(run, tmp_path, pad, clearance):
    """The voxels are higher than the take-off, and the ground's tops step up at x = 50."""
    (folder := tmp_path / 'coarse').mkdir()
    build(folder, voxel_size=[10, 10, 20])
    trip = f'--start {pad} ground --goal -100 -100 ground --clearance {clearance} --land --return'
    status, said = run(f'plan coarse/town.nc {trip} --out m.plan')
    assert status == 0, said
    assert run(f'check coarse/town.nc m.plan --clearance {clearance}')[0] == 0


@pytest.mark.parametrize(
    ('trip', 'says'),
    [
        ('-33.9003, -70.6015 --goal -33.95, -70.6', 'outside the map'),
        ('200 100 ground --goal -33.9003, -70.6015', 'all in one way'),
        ('-70.6015, -33.9003 --goal -70.5985, -33.9', 'latitude first'),
    ],
)
def test_degrees_are_never_taken_for_metres(run, trip, says):
    status, said = run(f'plan town.nc --start {trip} --land --out m.plan')
    assert (status > 0, says in said, Path('m.plan').exists()) == (True, True, False), said


def test_a_mission_warns_of_no_clearance_and_of_a_hover_on_the_surface(run):
    said = run('plan town.nc --start -253 3 ground --goal 3 3 ground --return --out m.plan')[1]
    assert ('clearance is 0 m' in said, 'add --land' in said) == (True, True)


@pytest.mark.parametrize('end', ['--start 0 -90 30 --goal 0 90', '--start 0 90 --goal 0 -90 30'])
def test_an_altitude_that_may_be_meant_as_a_height_gets_a_hint(run, end):
    status, said = run(f'plan town.nc {end}')
    assert (status, 'write 30agl' in said) == (1, True)
    assert 'agl' not in run(f'plan town.nc {end.replace("30", "495")}')[1]
    assert 'write ground' in run(f'plan town.nc {end.replace("30", "500")}')[1]


def test_a_goal_in_a_zone_is_told_of_cleared_and_not_of_the_tolerance(run):
    said = run('plan town.nc --start 0 90 --goal 130 70 30agl')[1]
    assert ('cleared' in said, 'goal_tolerance' in said) == (True, False)


def test_it_says_what_it_wrote_and_that_a_map_without_wind_cannot_judge_the_airspeed(run):
    said = run(f'{TRIP} --max-airspeed 9 --out m.plan --trajectory t.csv')[1]
    assert 'wrote       m.plan, t.csv' in said
    for command in f'{TRIP} --out m.plan', f'{TRIP} --out r.csv', 'check town.nc m.plan':
        assert run(f'{command} --max-airspeed 9')[1].count('max_airspeed is not judged') == 1
        assert 'max_airspeed' not in run(command)[1]


@pytest.mark.parametrize(('out', 'title'), [('', 'Mission'), ('--out r.kml', 'Route')])
def test_a_trip_between_pads_is_drawn_as_a_mission_unless_a_route_is_written(run, out, title):
    assert run(f'{TRIP} --land --plot p.svg {out}')[0] == 0
    assert f'{title} through town.nc' in Path('p.svg').read_text()


def test_the_help_shows_that_z_may_be_left_out(run, capsys):
    with pytest.raises(SystemExit):
        run('plan --help')
    assert '--start X Y [Z]' in capsys.readouterr().out


def test_a_mission_is_made_to_fit_max_flight_time_or_is_refused(run):
    trip = 'plan town.nc --start 133 23 ground --goal 133 123 ground --land --clearance 3'

    def planned(flag):
        status, said = run(f'{trip} --out m.plan --json {flag}')
        assert status == 0, said
        return json.loads(said.splitlines()[0])['metrics']

    safe = planned('')
    most = round(safe['mission_time'] - 5)
    quick = planned(f'--max-flight-time {most}')
    assert safe['flight_time'] < quick['mission_time'] <= most
    assert run(f'check town.nc m.plan --clearance 3 --max-flight-time {most}')[0] == 0
    status, said = run(f'{trip} --out no.plan --max-flight-time {quick["mission_time"] - 8}')
    assert (status, 'No mission fits' in said, Path('no.plan').exists()) == (1, True, False)
