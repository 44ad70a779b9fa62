"""The real planner, follower and simulator in one flight, and how a flight is judged."""

import numpy as np
import pytest

from flight_checks import least_clearance, zone_blocked_the_route
from oracles import sampled_risk, touches
from voxel_risk_planner import RiskMap
from voxel_risk_planner.cli.main import main
from voxel_risk_planner.simulation.flight_log import VEHICLE_RADIUS, FlightLog, Hazard
from voxel_risk_planner.simulation.town import Town, town, with_zone


def test_a_flight_diverts_round_a_zone_and_a_storm_and_arrives(ros_domain, tmp_path):
    pytest.importorskip('rclpy')
    pytest.importorskip('rotorpy')
    from voxel_risk_planner.ros.flight import fly

    log = fly(town(0, columns=5), 0, tmp_path, real_time_factor=2.5)
    assert log.arrived, log.status
    assert log.positions[0].tolist() == log.town.start.tolist()
    assert np.linalg.norm(log.positions[-1] - log.town.goal) < 0.5
    assert zone_blocked_the_route(log)
    assert least_clearance(log) > VEHICLE_RADIUS
    zone, storm = log.hazards
    cut = next(line for time, line in log.trajectories if time >= zone.time)
    assert len(cut) == 0 or np.linalg.norm(cut[-1] - log.town.goal) > 1  # At most its valid part.
    assert len(cut) == 0 or not touches(zone.risk_map, cut, shrink=1e-6)
    unheeding = sampled_risk(storm.risk_map, log.trajectory_at(storm.time - 1e-6), 20)
    assert sampled_risk(storm.risk_map, log.positions[log.times > storm.time], 2) < unheeding / 2


def made_up_flight(zone_time=25.0, *, arrived=True, dips_to=6.0):
    """Up, and east at 5 m/s through the place of a zone, which it has left after 13 s."""
    risk = np.zeros((50, 20, 8))
    risk[:, :, 0] = risk[40:, 12:] = 1  # The ground, and a building 4 m north of the track.
    corners = np.array([(5, 20, 0), (5, 20, 6), (20, 20, dips_to), (35, 20, 6), (95, 20, 6)])
    place = Town(RiskMap(risk, 2, (0, 0, -2)), corners[0], corners[-1])
    times = np.arange(0, 20.05, 0.1)
    track = np.column_stack([np.interp(times, (0, 2, 5, 8, 20), axis) for axis in corners.T])
    centre = np.array([50.0, 20, 6])
    zone = Hazard('no-fly zone', zone_time, centre, with_zone(place.risk_map, centre))
    speeds, routes = np.full(len(times), 5.0), [(0.0, corners.astype(float))]
    return FlightLog(place, times, track, speeds, track, routes, [zone], arrived, 'NO_VALID_PATH')


@pytest.mark.parametrize(
    ('flight', 'metres'),
    [({'zone_time': 5}, 0), ({'zone_time': 13.45}, 2), ({}, 4), ({'dips_to': 0.2}, 0.2)],
)
def test_clearance_is_to_the_map_of_each_moment(flight, metres):
    log = made_up_flight(**flight)
    assert least_clearance(log) == pytest.approx(metres, abs=1e-6)
    assert log.least_clearance() == pytest.approx(metres, abs=1e-6)


@pytest.mark.parametrize(
    ('flight', 'status', 'text'),
    [({}, 0, ''), ({'zone_time': 5}, 1, 'touched'), ({'arrived': False}, 1, 'NO_VALID_PATH')],
)
def test_the_command_draws_any_flight_and_fails_a_bad_one(
    flight, status, text, tmp_path, monkeypatch, capsys
):
    for module in ('rclpy', 'rotorpy', 'matplotlib'):
        pytest.importorskip(module)
    from PIL import Image

    from voxel_risk_planner.ros import flight as closed_loop

    monkeypatch.setattr(closed_loop, 'fly', lambda *_: made_up_flight(**flight))
    assert main(['fly', '--out', str(tmp_path / 'new')]) == status
    assert text in capsys.readouterr().err
    with Image.open(tmp_path / 'new' / 'flight.gif') as animation:
        assert animation.n_frames > 50


def test_a_bad_seed_is_refused(capsys):
    assert main(['fly', '--seed', '-1']) == 2
    assert '--seed' in capsys.readouterr().err
