"""The real navigator and follower fly a point mass by a simulated sensor, without ROS or a clock.

The vehicle trails its velocity command by 0.3 s, and tilts to accelerate. Its sensor tilts with it,
and has 1 cm of noise. A cloud arrives 50 ms after it was taken, and each job takes 100 ms.
"""

import math
from dataclasses import dataclass

import numpy as np

from navigator_bench import Bench, as_published
from unknown_worlds import BOUNDS, LEGS, SIDE
from voxel_risk_planner import RiskMap
from voxel_risk_planner.control.command import VehicleState
from voxel_risk_planner.control.follower import Follower
from voxel_risk_planner.control.follower_config import FollowerConfig
from voxel_risk_planner.grid import Grid
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.sensing.sensor import Scan

STEP = 0.025
OPTIONS = {  # Those of config/gazebo.yaml and gazebo_scans.yaml.
    'clearance': 1.0,
    'max_speed': 4.0,
    'max_climb_rate': 2.0,
    'stray_distance': 1.0,
    'blind_height': 2.0,
}


@dataclass(frozen=True)
class Sweep:
    """One scan, as the judge needs it."""

    time: float
    position: np.ndarray
    rotation: np.ndarray
    ranges: np.ndarray  # One for each of the sensor's directions, and inf without a return.


@dataclass(frozen=True)
class Record:
    times: np.ndarray
    positions: np.ndarray
    velocities: np.ndarray
    sweeps: list
    trajectories: list  # The time at which each came, and its positions. None is a withdrawal.
    seconds: float  # From the goal to the end.
    arrived: bool


class SensorFlight(Bench):
    """Without a sensor it is given the whole map, and with `stored` that map beside the sensor."""

    def __init__(
        self, world, sensor=None, *, stored=None, scan_rate=5, bounds=BOUNDS, side=SIDE, **options
    ):
        sensing = {'scans': ('points',), 'scan_range': sensor.reach} if sensor else {}
        super().__init__(**OPTIONS | sensing | options)
        self.world, self.sensor, self.is_sensing = world, sensor, bool(sensor)
        self.follower = Follower(
            FollowerConfig(max_lag=0.5, max_deviation=1.5), lambda *_: np.eye(4)
        )
        self.position, self.yaw = world.start.copy(), world.yaw
        self.velocity, self.acceleration = np.zeros((2, 3))
        self.rows, self.sweeps, self.issued, self.codes = [], [], [], []
        self._rng, self._ticks, self._scan = np.random.default_rng(0), 0, None
        self._scan_ticks, self._goal_time = round(1 / scan_rate / STEP), 0.0
        if sensor and stored is None:
            grid = Grid.covering(bounds[:3], bounds[3:], side)
            blank = RiskMap(np.zeros(grid.shape), side, grid.origin)
            self.navigator.map.replace(blank, 0, mapped=np.zeros(grid.shape, bool))
        else:
            self.navigator.map.replace(stored or world.risk_map(), 0)
        self.navigator.map_changed()

    def trajectory(self, trajectory):
        self.trajectories.append(trajectory)
        self.issued.append((self.now, trajectory and trajectory.positions))
        if trajectory is None:
            self.follower.withdraw()
        else:
            self.follower.set_route(as_published(trajectory, self.now))

    def diversion(self, plan):
        pass

    def status_changed(self):
        pass

    def fly(self, seconds=180.0, patience=10.0):
        """To the world's goal, until it is reached or has been blocked for `patience` seconds."""
        if self._ticks == 0:
            self.run(1.0)
        self._goal_time = flying_at = self.now
        self.navigator.set_goal(Goal(self.world.goal[None]))
        while self.now < min(self._goal_time + seconds, flying_at + patience):
            self.run(0.1)
            state = self.navigator.state.goal_state.value
            if state == 'reached':
                break
            flying_at = flying_at if state == 'blocked' else self.now
        return self.record

    @property
    def record(self):
        times, positions, velocities = (np.array(each) for each in zip(*self.rows, strict=True))
        is_there = math.dist(self.position, self.world.goal) <= 1
        arrived = is_there and self.state == 'reached'
        seconds = self.now - self._goal_time
        return Record(times, positions, velocities, self.sweeps, self.issued, seconds, arrived)

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self._ticks += 1
            self.now = self._ticks * STEP
            self._move()
            if self._ticks % 2 == 0:
                self._feed_the_navigator()

    def cloud(self, ranges):
        """The organised cloud that the sensor sends. A test may send another."""
        directions = self.sensor.directions
        return directions * ranges.reshape(*directions.shape[:2], 1)

    @property
    def pose(self):
        up = self.acceleration + np.array([0, 0, 9.81])
        up /= np.linalg.norm(up)
        east, north = math.cos(self.yaw), math.sin(self.yaw)
        forward = np.array([east, north, -(east * up[0] + north * up[1]) / up[2]])
        forward /= np.linalg.norm(forward)
        matrix = np.eye(4)
        matrix[:3] = np.column_stack(
            [
                forward,
                up[[1, 2, 0]] * forward[[2, 0, 1]] - up[[2, 0, 1]] * forward[[1, 2, 0]],
                up,
                self.position,
            ]
        )
        return matrix

    def _move(self):
        self.follower.heartbeat(self.now)
        self.follower.set_state(VehicleState(self.pose, self.velocity, '', self.now), self.now)
        command = self.follower.step(self.now)
        wanted = (command.velocity - self.velocity) / 0.3
        self.acceleration = wanted / max(np.linalg.norm(wanted) / 5, 1)
        self.velocity = self.velocity + self.acceleration * STEP
        self.position = self.position + self.velocity * STEP
        self.yaw += command.yaw_rate * STEP
        if self.position[2] < LEGS:
            self.position[2], self.velocity[2] = LEGS, 0
        self.rows.append((self.now, self.position, self.velocity))

    def _feed_the_navigator(self):
        navigator = self.navigator
        navigator.set_pose(Pose(self.position, self.velocity, self.yaw, self.now))
        navigator.poll()
        if self.jobs:  # It began at the last tick, reads this pose, and is collected at the next.
            self._age = getattr(self, '_age', 0) + 1
            if self._age > 1:
                self.step(poll=False)
                self._age = 0
        if self._scan:
            navigator.take_scan('points', *self._scan)
            self._scan = None
        if self._ticks % self._scan_ticks == 0 and self.is_sensing:
            self._scan = self._look(), self.now
        if self._ticks % 20 == 0:
            navigator.follow()
            self.codes.append(self.code)

    def _look(self):
        pose, sensor = self.pose, self.sensor
        directions = np.einsum('ij,kj->ik', sensor.directions.reshape(-1, 3), pose[:3, :3])
        ranges = self.world.ranges(self.position, directions, sensor.reach)
        self.sweeps.append(Sweep(self.now, self.position, pose[:3, :3], ranges.astype(np.float32)))
        return Scan(self.cloud(ranges + self._rng.normal(0, 0.01, len(ranges))), pose, pose)
