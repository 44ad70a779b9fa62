"""Made-up routes for the follower. Run this file to measure how well RotorPy keeps to one."""

import numpy as np

from voxel_risk_planner.control.command import Command, VehicleState
from voxel_risk_planner.control.follower import Follower
from voxel_risk_planner.control.follower_config import FollowerConfig
from voxel_risk_planner.control.reference import Reference
from voxel_risk_planner.simulation.vehicle import SimulatedVehicle


def slalom(speed=5.0, acceleration=2.5, duration=14.0, **header):
    """Climbs 6 m and weaves eastward, speeding up, turning and stopping at `acceleration`."""
    fine = np.linspace(0, duration, round(duration * 1000) + 1)
    ramp = speed / acceleration
    speeds = np.minimum(speed, acceleration * np.minimum(fine, duration - fine))
    weave = np.clip((fine - ramp) / (duration - 2 * ramp), 0, 1)
    yaws = (duration - 2 * ramp) / ramp / (2 * np.pi) * (1 - np.cos(2 * np.pi * weave))
    climb = 1.5 * (1 - np.cos(2 * np.pi * np.minimum(fine / 4, 1)))
    velocities = np.column_stack([speeds * np.cos(yaws), speeds * np.sin(yaws), climb])
    positions = (np.cumsum(velocities, axis=0) - velocities / 2) / 1000
    return Reference(fine[::100], positions[::100], velocities[::100], yaws[::100], **header)


def legs(*corners, speed=5.0, **header):
    """Straight lines, from rest to rest."""
    times, positions, velocities = [[0.0]], [[corners[0]]], [[(0, 0, 0)]]
    for start, end in zip(np.array(corners), np.array(corners[1:]), strict=False):
        duration = np.pi / 2 * np.linalg.norm(end - start) / speed
        angles = np.linspace(0, np.pi, round(duration * 10) + 1)[1:]
        times.append(times[-1][-1] + angles / np.pi * duration)
        positions.append(start + np.outer((1 - np.cos(angles)) / 2, end - start))
        velocities.append(np.outer(np.sin(angles) * np.pi / 2 / duration, end - start))
    times, positions, velocities = map(np.concatenate, (times, positions, velocities))
    return Reference(times, positions, velocities, np.zeros(len(times)), **header)


def distance_to(route, points):
    """From each point to the route, by brute force."""
    times = np.arange(0, route.times[-1] + 0.004, 0.004)
    line = np.transpose([np.interp(times, route.times, axis) for axis in route.positions.T])
    return np.array([np.linalg.norm(line - point, axis=1).min() for point in points])


def tracking_errors(vehicle, tick=0.02):
    """Distances from the slalom and from the setpoint, with commands that arrive one tick late."""
    route, follower = slalom(stamp=1.0), Follower(FollowerConfig(), lambda *_: np.eye(4))
    for _ in range(2):
        follower.heartbeat(route.stamp)
    follower.set_route(route)
    command, positions, setpoints = Command(''), [], []
    for now in route.stamp + np.arange(0, route.times[-1], tick):
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = vehicle.rotation, vehicle.position
        follower.heartbeat(now)
        follower.set_state(VehicleState(pose, vehicle.velocity), now)
        late, command = command, follower.step(now)
        positions.append(vehicle.position)
        setpoints.append(command.position)
        vehicle.fly(late.velocity, late.yaw_rate, tick)
    return distance_to(route, positions), np.linalg.norm(np.subtract(positions, setpoints), axis=1)


if __name__ == '__main__':
    for wind, gust, seeds in [((0, 0, 0), 0, 1), ((-3, 2, 0), 1.5, 10), ((-6, 4, 0), 3, 10)]:
        vehicles = [SimulatedVehicle((0, 0, 0), wind, gust, seed) for seed in range(seeds)]
        errors = np.hstack([tracking_errors(vehicle) for vehicle in vehicles])
        for name, values in zip(['route', 'setpoint'], errors, strict=True):
            rms = np.sqrt(np.mean(values**2))
            print(f'wind {wind}, gust {gust}, {name}: RMS {rms:.2f}, most {values.max():.2f} m')
