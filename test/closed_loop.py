"""A navigator with the real follower, and a vehicle that trails its commands. There is no ROS."""

import numpy as np

from navigator_bench import EAST, WEST, Bench, as_published
from timed_scenes import EPOCH
from voxel_risk_planner.control.command import VehicleState
from voxel_risk_planner.control.follower import Follower
from voxel_risk_planner.control.follower_config import FollowerConfig
from voxel_risk_planner.plan import Goal

TICK = 0.05


class ClosedLoop(Bench):
    def __init__(self, risk_map, start=WEST, goal=EAST, **options):
        super().__init__(**{'clearance': 1.0, 'time_margin': 1.0} | options)
        self.now, self.position, self.velocity = EPOCH, np.array(start, float), np.zeros(3)
        self.follower, self.top_speed = Follower(FollowerConfig(), lambda *_: np.eye(4)), 99.0
        self.track, self.codes = [], set()
        self.set_map(risk_map)
        self.fly(0.5)
        if goal is not None:
            self.send(goal)

    def send(self, goal, kind='in_order'):
        self.navigator.set_goal(Goal(np.array(goal, float, ndmin=2), kind), round(self.now * 1e9))
        self.settle()
        return self

    def trajectory(self, trajectory):
        super().trajectory(trajectory)
        if trajectory is None:
            return self.follower.withdraw()
        self.reference = as_published(trajectory, self.now)
        return self.follower.set_route(self.reference)

    def respond(self, velocity):
        """The velocity that the vehicle makes of a command. It is called once in each tick."""
        return velocity / max(1, np.linalg.norm(velocity) / self.top_speed)

    def fly(self, seconds, until='reached'):
        for _ in range(round(seconds / TICK)):
            pose = np.eye(4)
            pose[:3, 3] = self.position
            self.follower.heartbeat(self.now)
            self.follower.set_state(VehicleState(pose, self.velocity, '', self.now), self.now)
            self.command = self.follower.step(self.now)
            wanted = self.respond(self.command.velocity)
            self.velocity = self.velocity + (wanted - self.velocity) * TICK / 0.3
            self.position = self.position + self.velocity * TICK
            self.stream(self.position, self.velocity, TICK)
            self.track.append((self.now - EPOCH, *self.position))
            self.codes.add(self.code)
            if self.state == until:
                break
        return self
