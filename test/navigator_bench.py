"""A navigator whose worker runs only when the test says so."""

from concurrent.futures import Executor, Future

import numpy as np
import pytest

from voxel_risk_planner import RiskMap
from voxel_risk_planner.control.reference import Reference
from voxel_risk_planner.navigation.navigator import Navigator
from voxel_risk_planner.navigation.values import NavigatorConfig, Pose
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.spacetime.joining import waiting_from

WEST, EAST = np.array([3.5, 10.5, 4.5]), np.array([26.5, 10.5, 4.5])
SOUTH, NORTH = np.s_[3:6], np.s_[16:19]


def as_published(trajectory, now):
    """The trajectory as a follower gets it."""
    own = waiting_from(trajectory, now)
    stamp = now if own.departure is None else own.departure
    return Reference(own.times, own.positions, own.velocities, own.yaws, stamp=stamp)


class Bench(Executor):
    follow_period, _followed_at = 0.0, -np.inf  # Seconds. 0 replans at each streamed pose.

    def __init__(self, **options):
        self.routes, self.trajectories, self.jobs, self.job_count = [], [], [], 0
        self.announced, self.diversions, self.wakes, self.now = [], [], [], 0.0
        self.navigator = Navigator(
            NavigatorConfig(**options), self, self, lambda: self.wakes.append(1), lambda: self.now
        )

    def submit(self, job):
        self.jobs.append((job, Future()))
        self.job_count += 1
        return self.jobs[-1][1]

    def route(self, plan, _):
        self.routes.append(plan and plan.route)

    def trajectory(self, trajectory):
        self.trajectories.append(trajectory)

    def diversion(self, plan):
        self.diversions.append(plan and plan.route)

    def status_changed(self):
        self.announced.append(self.navigator.status)

    def shutdown(self):
        while self.jobs:
            self.step(poll=False)

    def step(self, *, poll=True):
        job, future = self.jobs.pop()
        try:
            future.set_result(job())
        except Exception as error:  # noqa: BLE001
            future.set_exception(error)
        if poll:
            self.navigator.poll()

    def settle(self):
        for _ in range(20):
            if not self.jobs:
                return self.routes[-1] if self.routes else None
            self.step()
        pytest.fail('the navigator does not come to rest')

    def begin(self, risk, goal=EAST, kind='cheapest'):
        self.set_map(RiskMap(risk))
        self.navigator.set_pose(Pose(WEST))
        self.navigator.set_goal(Goal(np.array(goal, float, ndmin=2), kind))
        return self

    def move(self, position, velocity=(0, 0, 0)):
        self.navigator.set_pose(Pose(np.array(position, float), np.array(velocity, float)))
        self.navigator.follow()
        return self.settle()

    def patch(self, where, risk, stamp=0.0):
        mask = np.zeros((30, 21, 9), bool)
        mask[where] = True
        self.navigator.map.patch(
            lambda _: (np.argwhere(mask) + 0.5, risk, False), mask.sum(), stamp
        )
        self.navigator.map_changed()

    def set_map(self, risk_map, stamp=0.0):
        opened = self.navigator.map.replace(risk_map, stamp)
        self.navigator.map_changed()
        return opened

    def stream(self, position, velocity=(0, 0, 0), seconds=0.1, yaw=0.0):
        """A stamped pose, so much later than the last, and all that the node's timers would do."""
        self.now += seconds
        self.navigator.set_pose(
            Pose(np.array(position, float), np.array(velocity, float), yaw, self.now)
        )
        self.navigator.poll()
        if not 0 < self.now - self._followed_at < self.follow_period:
            self._followed_at = self.now
            self.navigator.follow()
        return self.settle()

    def wait(self, seconds):
        self.now += seconds
        self.navigator.poll()
        return self.settle()

    @property
    def values(self):
        return self.navigator.status.values

    @property
    def state(self):
        return self.values.get('goal_state')

    @property
    def code(self):
        return getattr(self.navigator.status.code, 'name', 'OK')
