"""PX4's frame on the map, against PROJ, and whether it obeys us."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from voxel_risk_planner.control.autopilot import Autopilot, Mode
from voxel_risk_planner.control.frame_transform import Origin
from voxel_risk_planner.control.mavros_origin import MavrosOrigin
from voxel_risk_planner.georeference import Georeference

pyproj = pytest.importorskip('pyproj')

HOME = Origin(47.39, 8.54, 480)
OBEYING = Mode(is_armed=True, is_offboard=True, is_airborne=True, time=0)


def px4_frame(origin):
    return pyproj.Proj(proj='aeqd', R=6371000, lat_0=origin.latitude, lon_0=origin.longitude)


def map_frame(origin):
    return pyproj.Proj(proj='tmerc', ellps='WGS84', lat_0=origin.latitude, lon_0=origin.longitude)


def autopilot_on(projection, altitude=0.0):
    autopilot = Autopilot()
    autopilot.set_map(projection and Georeference(projection.crs.to_wkt(), altitude))
    return autopilot


def test_frames_with_one_origin_part_by_metres_and_the_tie_knows_it():
    local = np.array([777.0, 0, 5])
    placed = autopilot_on(map_frame(HOME), 480).place(local, HOME, 0).to_map(local)
    assert placed == pytest.approx((779.28, 0, 5), abs=0.02)


@pytest.mark.parametrize('seed', range(20))
def test_positions_and_velocities_are_those_of_proj_anywhere_on_earth(seed):
    rng = np.random.default_rng(seed)
    centre = Origin(rng.uniform(-80, 80), rng.uniform(-180, 180) if seed else 179.99, 0)
    origin = Origin(*(astuple(centre) + rng.uniform(0, 1, 3) * (0.1, 0.1, 2000)))
    ours = map_frame(replace(centre, longitude=centre.longitude - seed % 4))
    autopilot = autopilot_on(ours, 300)

    def placed(local):
        x, y = ours(*px4_frame(origin)(*local[:2], inverse=True))
        return np.array([x, y, local[2] + origin.altitude - 300])

    local, velocity = rng.uniform(-9000, 9000, 3), rng.uniform(-10, 10, 3)
    for _ in range(30):
        local = local + velocity
        transform = autopilot.place(local, origin, 0)
        assert transform.to_map(local) == pytest.approx(placed(local), abs=0.003)
        assert transform.to_local(placed(local)) == pytest.approx(local, abs=0.003)
    moved = placed(local + velocity) - placed(local)
    assert transform.vector_to_local(moved) == pytest.approx(velocity, abs=0.003)
    east, north, _ = placed(local + np.array([1, 0, 0])) - placed(local)
    assert transform.turn == pytest.approx(np.arctan2(north, east), abs=0.005)


@pytest.mark.parametrize('projection', [map_frame(HOME), None], ids=['georeferenced', 'plain'])
def test_a_new_origin_in_flight_does_not_move_the_vehicle(projection):
    autopilot, local = autopilot_on(projection, 480), np.array([300.0, 40, 9])
    autopilot.mode = OBEYING
    before = autopilot.place(local, HOME, 0).to_map(local)
    longitude, latitude = px4_frame(HOME)(300, 40, inverse=True)
    local = np.array([0.0, 0, 2])
    after = autopilot.place(local, Origin(latitude, longitude, 487), 0).to_map(local)
    assert after == pytest.approx(before, abs=0.001)


def test_a_plain_map_starts_at_the_origin_that_px4_has_when_it_is_armed():
    autopilot, local = autopilot_on(None), np.array([3.0, 4, 5])
    for origin in (None, HOME, replace(HOME, latitude=47.4)):
        assert autopilot.place(local, origin, 0).to_map(local) == pytest.approx(local, abs=1e-6)


def test_a_plain_map_stays_put_when_news_of_the_origin_stops_in_flight():
    autopilot, local = autopilot_on(None), np.array([3.0, 4, 5])
    autopilot.mode = OBEYING
    autopilot.place(local, HOME, 0)
    before = autopilot.place(local, Origin(47.391, 8.54, 487), 0).to_map(local)
    assert autopilot.place(local, None, 0).to_map(local) == pytest.approx(before)
    autopilot.mode = replace(OBEYING, is_armed=False)
    assert autopilot.place(local, None, 0).to_map(local) == pytest.approx(local)


def test_frames_without_a_transform_are_not_flown_in():
    local = np.zeros(3)
    unmapped, unfixed = Autopilot(), autopilot_on(map_frame(HOME))
    unmapped.mode = unfixed.mode = OBEYING
    assert unmapped.place(local, HOME, 0) is unfixed.place(local, None, 0) is None
    assert 'no map' in unmapped.refusal(0)
    assert 'satellite fix' in unfixed.refusal(0)
    unfixed.place(local, HOME, 0)
    assert unfixed.refusal(0) == ''
    assert (unfixed.transform(1), unfixed.refusal(1)) == (None, "the autopilot's position is stale")


@pytest.mark.parametrize(
    ('mode', 'says'),
    [
        (None, 'not known'),
        (replace(OBEYING, time=-4), 'not known'),
        (replace(OBEYING, is_armed=False), 'not armed'),
        (replace(OBEYING, is_offboard=False), 'not in offboard'),
    ],
)
def test_it_obeys_only_when_armed_and_offboard(mode, says):
    autopilot = autopilot_on(None)
    autopilot.mode = mode
    autopilot.place(np.zeros(3), None, 0)
    assert says in autopilot.refusal(0)


def tell(mavros, time, origin, local, velocity=(0, 0, 0), *, late=0.0):
    """What MAVROS passes on of one moment. Its fix is rounded as MAVLink's is."""
    local, velocity = np.array(local, float), np.array(velocity, float)
    mavros.see_position(time, local, velocity)
    longitude, latitude = px4_frame(origin)(*(local + velocity * late)[:2], inverse=True)
    mavros.see_fix(time + late, round(latitude, 7), round(longitude, 7))
    mavros.see_altitude(time, origin.altitude + local[2], local[2])


def off(found, origin):
    return np.linalg.norm(origin.to_map(astuple(found)))


def test_an_origin_that_mavros_never_sent_is_found_in_flight():
    mavros = MavrosOrigin()
    for time in np.arange(0, 3, 0.1):
        tell(mavros, time, HOME, (2000 + 10 * time, -700, 30), (10, 0, 0), late=0.04)
        assert off(mavros.origin(time), HOME) < 0.03
    assert mavros.origin(6) is None


def test_without_a_height_above_the_sea_there_is_no_origin():
    mavros = MavrosOrigin()
    mavros.see_origin(HOME.latitude, HOME.longitude)
    mavros.see_position(0, np.zeros(3), np.zeros(3))
    mavros.see_fix(0, HOME.latitude, HOME.longitude)
    assert mavros.origin(0) is None
    mavros.see_altitude(0, np.nan, 2)
    assert mavros.origin(0) is None
    mavros.see_altitude(0, 482, 2)
    assert mavros.origin(0) == HOME


@pytest.mark.parametrize('was_heard', [False, True], ids=['latched', 'heard'])
def test_the_origin_of_an_earlier_boot_is_not_used(was_heard):
    mavros = MavrosOrigin()
    mavros.see_origin(HOME.latitude, HOME.longitude)
    if was_heard:
        tell(mavros, 0, HOME, (0, 0, 0))
    # PX4 has no origin now. It sends no fix, and its barometer's height as that above the sea.
    mavros.see_position(60, np.zeros(3), np.zeros(3))
    mavros.see_altitude(60, 455, 0)
    assert mavros.origin(60) is None
    moved = Origin(47.4, 8.54, 470)
    tell(mavros, 61, moved, (0, 0, 0))
    assert off(mavros.origin(61), moved) < 0.02


def test_a_latched_origin_that_the_fixes_contradict_is_ignored():
    mavros = MavrosOrigin()
    tell(mavros, 0, HOME, (5, 5, 5))
    mavros.see_origin(47.4, 8.54)
    assert off(mavros.origin(0), HOME) < 0.02


def test_after_a_jump_the_position_waits_for_news_of_the_origin():
    mavros, moved = MavrosOrigin(), Origin(47.391, 8.54, 483)
    tell(mavros, 0.0, HOME, (0, 111, 5))
    mavros.see_position(0.03, np.array([0.0, 0, 2]), np.zeros(3))
    assert not mavros.is_settled(0.03)
    tell(mavros, 0.06, moved, (0, 0, 2))
    assert mavros.is_settled(0.06)
    assert off(mavros.origin(0.06), moved) < 0.02
