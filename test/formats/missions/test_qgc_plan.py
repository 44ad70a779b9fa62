import json

import numpy as np
import pytest

from voxel_risk_planner import PlannerConfig, RiskMap
from voxel_risk_planner.formats.missions import qgc_plan
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.operations.checking.check import check
from voxel_risk_planner.operations.trip import mission_along
from voxel_risk_planner.planning.cancellation import CancelToken
from voxel_risk_planner.planning.search.airspace import Airspace

pyproj = pytest.importorskip('pyproj')

EARTH = Georeference(pyproj.CRS('+proj=tmerc +lat_0=47.398 +lon_0=8.546').to_wkt(), 480)
LEGS = [[47.39775071, 8.54560752, 490.5], [47.398, 8.5466, 540.25], [47.3983, 8.5456, 512.0]]


def field(speed):
    risk_map = RiskMap(np.zeros((40, 40, 8)), 10, (-200, -200, 0), georeference=EARTH)
    return Airspace(risk_map, PlannerConfig(max_speed=speed), CancelToken())


@pytest.fixture
def plan():
    return json.loads(qgc_plan.text(mission_along(field(4), EARTH.to_map(LEGS))))


def test_the_vehicle_takes_off_and_stops_at_each_position_and_no_other(plan):
    takeoff, start, speed, *others = plan['mission']['items']
    assert (takeoff['command'], takeoff['params'][4:]) == (22, start['params'][4:])
    assert (speed['command'], speed['params'][:3]) == (178, [1, 4, -1])
    waypoints = [start, *others]
    assert np.allclose([item['params'][4:] for item in waypoints], LEGS, rtol=0, atol=1e-9)
    # With a second's hold and its own radius of 10 m, PX4 passed them at up to 1 m/s.
    assert all(item['command'] == 16 and item['params'][:2] == [3, 2] for item in waypoints)


def test_altitudes_are_above_sea_level_for_the_vehicle_and_on_screen(plan):
    placed = [item for item in plan['mission']['items'] if item['command'] != 178]
    assert {(item['frame'], item['AltitudeMode']) for item in placed} == {(0, 2)}
    assert all(item['Altitude'] == item['params'][6] for item in placed)
    assert plan['mission']['globalPlanAltitudeMode'] == 2


def test_it_has_the_keys_and_versions_that_qgroundcontrol_saves(plan, data):
    sample = json.loads((data / 'plans' / 'mavsdk_sample.plan').read_text())
    assert plan.keys() == sample.keys()
    assert plan['mission'].keys() == sample['mission'].keys()
    for key in ('fileType', 'version', 'geoFence', 'rallyPoints'):
        assert plan[key] == sample[key]
    assert plan['mission']['version'] == sample['mission']['version']
    for ours, theirs in zip(plan['mission']['items'][:5], sample['mission']['items'], strict=False):
        assert ours.keys() == theirs.keys()
        assert (ours['doJumpId'], len(ours['params'])) == (theirs['doJumpId'], 7)


@pytest.mark.parametrize(
    ('speed', 'took', 'corners'),
    [
        (2, 48, [(0.0, 0.0, 2.5), (16.5, 17.5, 3.2), (21.5, 17.5, 3.4), (38.0, -10.0, 4.0)]),
        (
            5,
            49,
            [
                (0.0, 0.0, 2.5),
                (16.5, 17.5, 2.9),
                (21.5, 17.5, 3.0),
                (51.5, 2.5, 5.2),
                (56.5, 2.5, 5.5),
                (73.0, 10.0, 6.0),
            ],
        ),
        (
            10,
            64,
            [
                (0.0, 0.0, 2.5),
                (16.5, 17.5, 2.9),
                (21.5, 17.5, 3.0),
                (51.5, 2.5, 4.8),
                (56.5, 2.5, 5.0),
                (86.5, 17.5, 7.5),
                (173.0, 20.0, 12.0),
            ],
        ),
    ],
)
def test_a_missions_time_is_what_px4s_simulator_took(speed, took, corners):
    """The missions of benchmark/px4_flights.py, from the ground."""
    airspace = field(speed)
    verdict = check(airspace, mission_along(airspace, np.array(corners)))
    assert verdict.seconds == pytest.approx(took, rel=0.06)
