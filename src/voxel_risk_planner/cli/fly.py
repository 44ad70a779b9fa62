"""Fly a simulated drone across a town, round a new no-fly zone and a storm, and animate it."""

import argparse
from pathlib import Path

import numpy as np

from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError, require_extra
from voxel_risk_planner.formats.files import write_text
from voxel_risk_planner.planning.geometry.polyline import segment_lengths
from voxel_risk_planner.simulation.flight_log import VEHICLE_RADIUS, FlightLog
from voxel_risk_planner.simulation.town import town


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--out', metavar='DIR', type=Path, default=Path('out'), help='for the animation and logs'
    )
    parser.add_argument('--seed', metavar='N', type=int, default=0, help='of the town and gusts')


def run(arguments: argparse.Namespace) -> None:
    out, seed = arguments.out, arguments.seed
    if not 0 <= seed < 2**31:
        raise InputError(f'--seed must be from 0 to {2**31 - 1}, not {seed}.')
    require_extra('ros-wheels', 'Without a sourced ROS 2, the flight', 'rclpy')
    require_extra('sim', 'The flight', 'rotorpy')
    require_extra('plot', 'The animation', 'matplotlib')
    from voxel_risk_planner.pictures.flat.flight import animate
    from voxel_risk_planner.ros.flight import fly

    write_text(out / 'planner.log', '')  # Makes the folder, or says why it cannot.
    print('Starting the simulator, planner and follower. The flight takes a minute.', flush=True)
    log = fly(town(seed), seed, out)
    print(summary(log), flush=True)
    animate(log, out / 'flight.gif')
    print(f'\nThe animation is {out / "flight.gif"}, with the logs of the nodes beside it.')
    require_success(log)


def summary(log: FlightLog) -> str:
    began, errors = log.times[0], log.route_errors()
    events = [(hazard.time, f'A {hazard.name} appears on the route.') for hazard in log.hazards]
    events += [
        (time, 'The planner sends a route.' if len(points) else 'The planner withdraws the route.')
        for time, points in log.trajectories
    ]
    events.append((log.times[-1], 'The drone has arrived.' if log.arrived else 'We give up.'))
    events.sort(key=lambda event: event[0])
    lines = ['', *(f'{time - began:6.1f} s  {text}' for time, text in events), '']
    lines.append(f'Distance flown   {segment_lengths(log.positions).sum():.0f} m')
    lines.append(f"Least clearance  {log.least_clearance():.2f} m from the drone's centre")
    lines.append(f'Total risk flown {log.total_risk():.2f}')
    if len(errors):
        rms = np.sqrt(np.mean(errors**2))
        lines.append(f'Off the route    {rms:.2f} m RMS, {errors.max():.2f} m at most')
    return '\n'.join(lines)


def require_success(log: FlightLog) -> None:
    if log.least_clearance() <= VEHICLE_RADIUS:
        raise PlanningError(
            ErrorCode.INTERNAL_ERROR,
            'The drone touched an obstacle or zone. Please report this, with the seed and logs.',
        )
    if not log.arrived:
        raise PlanningError(
            ErrorCode.TIMEOUT, f"The drone did not arrive. The planner's status: {log.status}"
        )
