"""A navigator whose worker runs only when the test says so."""

from concurrent.futures import Executor, Future

import numpy as np
import pytest

from voxel_risk_planner import RiskMap
from voxel_risk_planner.navigation.navigator import Navigator
from voxel_risk_planner.navigation.values import Goal, NavigatorConfig, Pose

WEST, EAST = np.array([3.5, 10.5, 4.5]), np.array([26.5, 10.5, 4.5])
SOUTH, NORTH = np.s_[3:6], np.s_[16:19]


class Bench(Executor):
    def __init__(self, **options):
        self.routes, self.trajectories, self.jobs, self.job_count = [], [], [], 0
        self.announced, self.wakes = [], []
        self.navigator = Navigator(
            NavigatorConfig(**options), self, self, lambda: self.wakes.append(1)
        )

    def submit(self, job):
        self.jobs.append((job, Future()))
        self.job_count += 1
        return self.jobs[-1][1]

    def route(self, route, _):
        self.routes.append(route)

    def trajectory(self, trajectory):
        self.trajectories.append(trajectory)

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
        self.navigator.set_map(RiskMap(risk))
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
        self.navigator.patch(lambda _: (np.argwhere(mask) + 0.5, risk), mask.sum(), stamp)

    @property
    def code(self):
        return getattr(self.navigator.status.code, 'name', 'OK')
