"""Several navigators with followers and vehicles, on one clock. Messages and searches take time."""

import itertools

import numpy as np

from navigator_bench import Bench, as_published
from timed_scenes import EPOCH
from voxel_risk_planner import RiskMap
from voxel_risk_planner.control.command import VehicleState
from voxel_risk_planner.control.follower import Follower
from voxel_risk_planner.control.follower_config import FollowerConfig
from voxel_risk_planner.navigation.navigator import Navigator
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.plan import Goal

TICK = 0.1
OPTIONS = {'clearance': 0.5, 'separation': 3.0, 'vertical_separation': 1.5, 'max_speed': 4.0}


class Member(Bench):
    """One vehicle. While it is not `running`, only its follower is."""

    def __init__(self, air, name, start, **options):
        super().__init__(**OPTIONS | air.options | {'vehicle_name': name} | options)
        self.air, self.name, self.now, self.running = air, name, air.now, True
        self.position, self.velocity = np.array(start, float), np.zeros(3)
        self.follower = Follower(FollowerConfig(), lambda *_: np.eye(4))
        self.is_heard, self._busy_until = True, None
        self.set_map(RiskMap(air.risk))

    def go(self, goal):
        self.goal = np.array(goal, float)
        self.navigator.set_goal(Goal(self.goal[None]))
        return self

    def restart(self):
        self.jobs.clear()
        self.navigator = Navigator(self.navigator.config, self, self, lambda: 0, lambda: self.now)
        self.running, self._busy_until = True, None
        self.trajectory(None)
        self.set_map(RiskMap(self.air.risk))

    def trajectory(self, trajectory):
        super().trajectory(trajectory)
        if trajectory is None:
            self.follower.withdraw()
        else:
            self.follower.set_route(as_published(trajectory, self.now))

    def intent(self, intent):
        self.last_intent = intent
        for other in self.air.members * self.is_heard:
            self.air.mail.append((self.air.now + self.air.delay(), other, intent))

    def tick(self):
        for _ in range(2):
            self.now += TICK / 2
            pose = np.eye(4)
            pose[:3, 3] = self.position
            if self.running:
                self.follower.heartbeat(self.now, is_goal_reached=self.has_arrived)
            self.follower.set_state(VehicleState(pose, self.velocity, '', self.now), self.now)
            wanted = self.follower.step(self.now).velocity
            self.velocity = self.velocity + (wanted - self.velocity) * TICK / 2 / 0.3
            self.position = self.position + self.velocity * TICK / 2
        if self.running:
            self.navigator.set_pose(Pose(self.position, self.velocity, 0.0, self.now))
            self.navigator.poll()
            if round((self.now - EPOCH) / TICK) % 5 == 0:
                self.navigator.follow()
            self._work()

    @property
    def has_arrived(self):
        return bool(self.navigator.state.mission and self.navigator.state.mission.is_reached)

    def _work(self):
        """A search is done at once, and its result is handed in later."""
        if self._busy_until is not None and self.now >= self._busy_until:
            self._busy_until, (future, result) = None, self._done
            (future.set_exception if isinstance(result, Exception) else future.set_result)(result)
            self.navigator.poll()
        if self.jobs and self._busy_until is None:
            job, future = self.jobs.pop()
            try:
                self._done = future, job()
            except Exception as error:  # noqa: BLE001
                self._done = future, error
            self._busy_until = self.now + self.air.latency()


class Air:
    """`least` is the least share of the separation that any two have kept."""

    def __init__(self, risk, delay=lambda: 0.0, latency=lambda: 0.0, **options):
        self.risk, self.delay, self.latency, self.options = risk, delay, latency, options
        self.now, self.members, self.mail, self.intruders = EPOCH, [], [], {}
        self.least, self.has_hit, self.intruders_clock = np.inf, False, 0.0

    def add(self, name, start, **options):
        self.members.append(Member(self, name, start, **options))
        return self.members[-1]

    def fly(self, seconds, *, until_all_arrive=False):
        for _ in range(round(seconds / TICK)):
            for member in self.members:
                member.tick()
            self.now = self.members[0].now
            self._deliver()
            self._judge()
            if until_all_arrive and all(e.has_arrived for e in self.members if hasattr(e, 'goal')):
                return True
        return False

    def _deliver(self):
        due = [each for each in self.mail if each[0] <= self.now]
        self.mail = [each for each in self.mail if each[0] > self.now]
        for _, member, intent in due:
            if member.running:
                member.navigator.take_intent(intent)
        for (name, state_at), member in itertools.product(self.intruders.items(), self.members):
            member.navigator.take_intruder(
                name, self.now + self.intruders_clock, *state_at(self.now - EPOCH)
            )

    def _judge(self):
        own, config = [each.position for each in self.members], self.members[0].navigator.config
        others = [state_at(self.now - EPOCH)[0] for state_at in self.intruders.values()]
        for one, other in [*itertools.combinations(own, 2), *itertools.product(own, others)]:
            east, north, up = one - other
            shares = np.hypot(east, north) / config.separation, abs(up) / config.vertical_separation
            self.least = min(self.least, max(shares))
        voxels = np.clip(own, 0, np.subtract(self.risk.shape, 1)).astype(int)
        self.has_hit |= bool((self.risk[tuple(voxels.T)] == 1).any())


def open_air():
    return np.zeros((40, 30, 8), np.float32)


def street(layers=8):
    """Two squares, and between them a street that is too narrow for two abreast."""
    risk = open_air()[..., :layers]
    risk[12:28, :13] = risk[12:28, 16:] = 1
    return risk
