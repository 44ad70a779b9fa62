"""Seeded flights of the real planner, follower and simulator. Exit status 1 if any fails."""

import argparse
import sys
from pathlib import Path

import numpy as np

from timing import heading, row

# isort: split
from flight_checks import least_clearance, zone_blocked_the_route
from oracles import point_gaps, sampled_risk
from voxel_risk_planner import RiskMap
from voxel_risk_planner.ros.flight import fly
from voxel_risk_planner.simulation.flight_log import VEHICLE_RADIUS, FlightLog
from voxel_risk_planner.simulation.town import town


def measure(log: FlightLog) -> dict[str, float]:
    """Raises if the scene was easier than it claims to be."""
    zone, storm = log.hazards
    assert zone_blocked_the_route(log)
    at_zone, at_storm = np.searchsorted(log.times, [zone.time, storm.time])
    added = zone.risk_map.risk - log.town.risk_map.risk
    only_zone = RiskMap(added, zone.risk_map.voxel_size, zone.risk_map.origin)
    after = [(t - zone.time, len(line)) for t, line in log.trajectories if t >= zone.time]
    return {
        'Flight (s)': log.times[-1] - log.times[0],
        'Least clearance (m)': least_clearance(log),
        'Warning (m)': point_gaps(only_zone, log.positions[at_zone])[0],
        'Speed then (m/s)': log.speeds[at_zone],
        'Withdrawn after (s)': next(t for t, points in after if not points),
        'New route after (s)': next(t for t, points in after if points),
        'Routes': sum(len(line) > 0 for _, line in log.trajectories),
        'Withdrawals': sum(len(line) == 0 for _, line in log.trajectories),
        'Storm risk, old route': sampled_risk(
            storm.risk_map, log.trajectory_at(storm.time - 1e-6)[1:], 20
        ),
        'Storm risk, flown': sampled_risk(storm.risk_map, log.positions[at_storm:], 2),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--seeds', type=int, nargs='+', default=range(20), metavar='N')
    parser.add_argument('--speed', type=float, default=2.0, help='times real time')
    parser.add_argument('--out', type=Path, default=Path('out'), help='the folder for the logs')
    arguments = parser.parse_args()

    logs, figures = [], []
    for seed in arguments.seeds:
        folder = arguments.out / f'flight_{seed}'
        folder.mkdir(parents=True, exist_ok=True)
        logs.append(log := fly(town(seed), seed, folder, arguments.speed))
        if not log.arrived:
            print(f'Flight {seed} did not arrive: {log.status}')
            continue
        figures.append(measure(log))
        if len(figures) == 1:
            heading('Flights', 'Seed', *figures[0])
        row([seed, *(f'{value:.3g}' for value in figures[-1].values())])

    heading('The flights that arrived', 'Figure', 'Least', 'Median', 'Most')
    for name in figures[0] if figures else ():
        row([name, *(f'{v:.3g}' for v in np.percentile([f[name] for f in figures], (0, 50, 100)))])
    heading('Tracking error', 'From', 'RMS (m)', 'Most (m)')
    for name, of in (('route', FlightLog.route_errors), ('setpoint', FlightLog.setpoint_errors)):
        errors = np.concatenate([of(log) for log in logs])
        row([name, f'{np.sqrt(np.mean(errors**2)):.2f}', f'{errors.max(initial=0):.2f}'])
    touched = sum(least_clearance(log) <= VEHICLE_RADIUS for log in logs)
    print(f'\n{len(figures)} of {len(logs)} arrived, and {touched} touched an obstacle.')
    return int(touched > 0 or len(figures) < len(logs))


if __name__ == '__main__':
    sys.exit(main())
