"""Judges a flight by the true poses, the true boxes and the rays. It uses none of the planner."""

import bisect
import math
from dataclasses import dataclass

import numpy as np

from unknown_worlds import BOUNDS, SIDE, crossing

RADIUS = 0.4  # The vehicle fits in this ball.
BRAKING = 2.0  # m/s². It is the planner's limit; the follower can do more.
PAD = 0.75  # Metres around the start, in which the user allows a blind take-off.


@dataclass(frozen=True)
class Verdict:
    least_gap: float  # From the centre to a box or, once it has left the pad, the ground.
    blind_moments: list  # When it could not have stopped, clear of all, in air that it had seen.

    @property
    def is_safe(self):
        return self.least_gap > RADIUS and not self.blind_moments


def judge(world, sensor, record, blind_height=2.0, period=0.1):
    """A voxel is seen once a ray has crossed it. So is the air within `PAD` of the start."""
    positions = record.positions
    has_left = np.maximum.accumulate(np.hypot(*(positions - world.start).T[:2]) > PAD)
    least_gap = min(world.gaps(positions).min(), positions[has_left, 2].min(initial=np.inf))
    seen = _SeenVoxels(sensor, record.sweeps)

    def is_safe(line, time):
        offsets = line - world.start
        line = line[(np.hypot(*offsets.T[:2]) > PAD) | (offsets[:, 2] > max(blind_height, PAD))]
        is_clear = (world.gaps(line) > RADIUS).all() and (line[:, 2] > RADIUS).all()
        voxels = np.floor((line - BOUNDS[:3]) / SIDE).astype(int).tolist()
        return is_clear and all(seen.by(time, voxel) for voxel in set(map(tuple, voxels)))

    blind, step = [], max(round(period / np.median(np.diff(record.times))), 1)
    for row in range(0, len(positions), step):
        time = record.times[row]
        lines = _ways_to_stop(positions[row], record.velocities[row], record.trajectories, time)
        if not any(is_safe(line, time) for line in lines):
            blind.append(float(time))
    return Verdict(float(least_gap), blind)


def _ways_to_stop(position, velocity, trajectories, time):
    """Straight ahead, and along the last trajectory, as the follower brakes."""
    speed = np.linalg.norm(velocity)
    metres = speed**2 / (2 * BRAKING)
    shares = np.linspace(0, 1, math.ceil(metres / 0.05) + 2)
    yield position + np.outer(shares, velocity) * speed / (2 * BRAKING)
    lines = [line for at, line in trajectories if at <= time and line is not None and len(line)]
    if lines:
        line = lines[-1]
        arcs = np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))
        fine = np.arange(0, arcs[-1] + 0.05, 0.05)
        line = np.column_stack([np.interp(fine, arcs, axis) for axis in line.T])
        first = np.linalg.norm(line - position, axis=1).argmin()
        ahead = line[first : first + len(shares)]
        if len(ahead) == len(shares):
            yield ahead - ahead[0] + position


class _SeenVoxels:
    def __init__(self, sensor, sweeps):
        self._directions, self._reach = sensor.directions.reshape(-1, 3), sensor.reach
        self._sweeps, self._times = sweeps, [sweep.time for sweep in sweeps]
        self._seen = set()

    def by(self, time, voxel):
        """Ask with rising times."""
        if voxel not in self._seen:
            low = np.multiply(voxel, SIDE) + BOUNDS[:3]
            earlier = self._sweeps[: bisect.bisect_right(self._times, time)]
            if any(self._crosses(sweep, low - sweep.position) for sweep in reversed(earlier)):
                self._seen.add(voxel)
        return voxel in self._seen

    def _crosses(self, sweep, low):
        toward = (low + SIDE / 2) @ sweep.rotation
        near = np.einsum('ij,j->i', self._directions, toward) >= np.linalg.norm(toward) - 2 * SIDE
        with np.errstate(all='ignore'):
            inverse = 1 / np.einsum('ij,kj->ki', self._directions[near], sweep.rotation)
            enters, leaves = crossing(low, low + SIDE, inverse)
        return bool((enters < np.minimum(leaves, sweep.ranges[near].clip(0, self._reach))).any())
