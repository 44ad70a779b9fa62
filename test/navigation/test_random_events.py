"""Random events at the navigator, judged by a model of the world that shares no code with it."""

import contextlib
import dataclasses
import itertools
import re
from pathlib import Path

import numpy as np
import pytest

from flight_oracle import Obstacles, broken_limits
from navigator_bench import Bench
from voxel_risk_planner import ErrorCode, Planner, PlanningError, RiskMap, evaluate
from voxel_risk_planner.errors import InputError
from voxel_risk_planner.navigation.inputs.overlays import Overlay
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.navigation.worker.queries import Query
from voxel_risk_planner.plan import Goal

SHAPE = 26, 20, 7
MANUAL = (Path(__file__).parents[2] / 'docs' / 'missions.md').read_text('utf-8')
TRANSITIONS = set(re.findall(r'(\w+) --> (\w+)', MANUAL))
WEIGHTS = {
    'run_job': 9,
    'poll': 9,
    'follow': 4,
    'fly': 9,
    'stray': 1,
    'jump': 0.5,
    'glitch': 1,
    'stale_pose': 0.5,
    'goal': 3,
    'same_goal': 0.5,
    'cancel': 0.5,
    'map': 1,
    'patch': 3,
    'overlay': 3,
    'unplaced': 0.5,
    'settings': 0.5,
    'clock_jump': 0.3,
    'query': 1,
}


def first_ahead(place):
    """The first segment of a line that is not wholly flown."""
    return min(place.segment + (place.share > 1 - 1e-9), len(place.line) - 2)


class Scene(Bench):
    """Each event is a method. The worker's result waits from `run_job` until the next `poll`."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        super().__init__(
            clearance=rng.choice([0, 0.8]),
            distance_weight=rng.choice([0.001, 0.1]),
            escape_distance=rng.choice([0, 6]),
            goal_tolerance=rng.choice([0, 3]),
            max_airspeed=rng.choice([0, 5]),
            max_flight_time=rng.choice([0, 0, 500]),
            max_jerk=rng.choice([0, 0, 6]),
            max_speed=4,
            smoothing=str(rng.choice(['optimised', 'optimised', 'paper', 'none'])),
            threads=1,
        )
        self.overlays, self.is_unplaced = {}, False
        self.newest_goal, self.goal_count, self.seen = None, 0, set()
        self.position, self.velocity = self.point(), np.zeros(3)
        self.map(), self.send_pose()

    # The model

    @property
    def risk_map(self):
        return RiskMap(np.max([self.base, *self.overlays.values()], axis=0), wind=self.wind)

    def point(self):
        return self.rng.uniform(0.1, 0.9, 3) * SHAPE

    def box(self):
        """A block, or now and then a wall. Half of them are put on what is being flown."""
        flown, centre = self.trajectories and self.trajectories[-1], self.point()
        if flown and self.rng.random() < 0.5:
            centre = self.rng.choice(flown.positions)
        half = self.rng.uniform(0.5, (2.5, 4, 4)) if self.rng.random() < 0.85 else (0.6, 16, 9)
        return (np.abs(np.indices(SHAPE).T + 0.5 - centre) <= half).all(axis=-1).T

    def send_pose(self, seconds=0.1, offset=0):
        self.now += seconds
        self.navigator.vehicle.is_stale = False
        self.navigator.set_pose(Pose(self.position + offset, self.velocity, stamp=self.now))

    # The events

    def run_job(self):
        if self.jobs:
            self.step(poll=False)

    def poll(self):
        self.navigator.poll()

    def follow(self):
        self.navigator.follow()

    def fly(self):
        flown = self.trajectories and self.trajectories[-1]
        if not flown:
            self.velocity = np.zeros(3)
            self.send_pose()
            return
        here = np.linalg.norm(flown.positions - self.position, axis=1).argmin()
        for n in range(here + 1, min(here + self.rng.integers(2, 9), len(flown.times))):
            self.position, self.velocity = flown.positions[n], flown.velocities[n]
            self.send_pose(flown.times[n] - flown.times[n - 1])

    def stray(self):
        self.position = (self.position + self.rng.normal(0, 1, 3)).clip(
            0.1, np.subtract(SHAPE, 0.1)
        )
        self.send_pose(0.5)

    def jump(self):
        self.position, self.velocity = self.point(), np.zeros(3)
        self.send_pose()

    def glitch(self):
        self.send_pose(offset=self.rng.normal(0, 15, 3))

    def stale_pose(self):
        self.navigator.vehicle.is_stale = True

    def goal(self):
        kind, count = self.rng.choice(['cheapest', 'in_order']), self.rng.integers(1, 4)
        self.goal_count += 1
        points = np.array([self.point() for _ in range(count)])
        self.newest_goal = Goal(points, kind, stamp=self.goal_count)
        self.navigator.set_goal(self.newest_goal)

    def same_goal(self):
        if self.newest_goal and self.state != 'reached':
            self.navigator.set_goal(dataclasses.replace(self.newest_goal))

    def cancel(self):
        self.newest_goal = None
        self.navigator.cancel()

    def map(self):
        self.base, wind = np.zeros(SHAPE, np.float32), np.zeros((*SHAPE, 2))
        for risk in self.rng.choice([0.3, 0.8, 1], 4):
            self.base[self.box()] = risk
        wind[...], wind[self.box()] = self.rng.uniform(-1, 1, (2, 2)) * [[2], [6]]
        self.wind = wind if self.rng.random() < 0.6 else None
        self.set_map(RiskMap(self.base.copy(), wind=self.wind))

    def patch(self):
        mask, risk = self.box(), self.rng.choice([0, 0.6, 1])
        self.base[mask] = risk
        self.navigator.map.patch(lambda _: (np.argwhere(mask) + 0.5, risk, False), 1, 0)
        self.navigator.map_changed()

    def overlay(self):
        name = self.rng.choice(['zones', 'scan'])
        risk = self.overlays[name] = self.box() * np.float32(self.rng.choice([0, 0.7, 1]))
        if name == 'scan':
            risk[risk > 0] = 1
        flat = np.flatnonzero(risk)
        self.navigator.map.set_overlay(
            name, Overlay(lambda _: (flat, risk.ravel()[flat]), name == 'scan')
        )
        self.navigator.map_changed()

    def unplaced(self):
        self.is_unplaced = not self.is_unplaced
        error = PlanningError(ErrorCode.TF_ERROR, 'No transform.') if self.is_unplaced else None
        self.navigator.map.hold('zones', error)
        self.navigator.map_changed()

    def settings(self):
        change = {'clearance': self.rng.choice([0, 0.8]), 'max_speed': self.rng.choice([2, 4])}
        self.navigator.configure(dataclasses.replace(self.navigator.config, **change))

    def clock_jump(self):
        self.now /= 2
        self.navigator.clock_jumped()

    def query(self):
        def answer(route):
            if not isinstance(route, PlanningError):
                assert not self.is_unplaced
                self.assert_clear(route.path, route.curve.exemptions)

        self.navigator.query(Query(self.point(), Goal(self.point()[None]), 0, answer))

    # The judge

    def assert_clear(self, line, exemptions):
        """It keeps the clearance but in the boxes that it names, and enters only what it leaves."""
        obstacles, config = Obstacles(self.risk_map), self.navigator.config
        starts, ends = obstacles.pieces(line)
        is_exempt, is_escape = np.zeros((2, len(starts)), bool)
        for each in exemptions:
            meets = np.maximum(starts, ends)[:, None] >= each.lows
            meets = (meets & (np.minimum(starts, ends)[:, None] <= each.highs)).all(axis=2)
            is_exempt |= meets.any(axis=1)
            is_escape |= (meets & (each.terms.leaving > 0)).any(axis=1)
        assert obstacles.in_map(line).all()
        assert not obstacles.inside((starts + ends) / 2)[~is_escape].any()
        least = max(config.clearance - 1e-6, 1e-9)
        assert (obstacles.gaps(starts, ends, 1)[~is_exempt] >= least).all()
        if 'scan' in self.overlays and all((e.terms.leaving <= 1).all() for e in exemptions):
            assert not Obstacles(RiskMap(self.overlays['scan'])).inside((starts + ends) / 2).any()

    def assert_flyable(self, trajectory, first):
        config = self.navigator.config
        columns = [column[first:] for column in dataclasses.astuple(trajectory)[:-1]]
        ahead = type(trajectory)(*columns, ())
        assert broken_limits(ahead, config) == []
        velocities = ahead.velocities[:, :2]
        speeds = np.linalg.norm(velocities, axis=1)
        is_braking = np.logical_and.accumulate(np.diff(speeds, prepend=99) < 0)
        assert (speeds[~is_braking] <= 1.002 * config.max_speed).all()
        if config.max_airspeed and self.wind is not None:
            voxels = ahead.positions.astype(int).clip(0, np.subtract(SHAPE, 1))
            speeds = np.linalg.norm(velocities - self.wind[tuple(voxels.T)], axis=1)
            is_braking |= np.logical_and.accumulate(np.diff(speeds, prepend=99) < 0)
            assert (speeds[~is_braking] <= 1.002 * config.max_airspeed).all()

    def assert_ends_at_the_goal(self, trajectory):
        goal = self.newest_goal
        ends = goal.points[-1:] if goal.kind == 'in_order' else goal.points
        apart = np.linalg.norm(ends - trajectory.positions[-1], axis=1).min()
        assert apart <= self.navigator.config.goal_tolerance + 0.1

    def judge(self):
        route, trajectory = (
            each[-1] if each else None for each in (self.routes, self.trajectories)
        )
        progress, status = self.navigator.state.progress, self.navigator.status
        assert bool(route) == bool(progress and not progress.plan.is_blocked)
        if route:
            assert not self.is_unplaced
            self.assert_clear(route.path[first_ahead(progress.on_route) :], route.curve.exemptions)
            assert not Obstacles(self.risk_map).inside(route.voxel_path).any()
        if trajectory:
            first = first_ahead(progress.on_trajectory)
            assert not self.is_unplaced
            assert not trajectory.velocities[-1].any()
            assert route is None or trajectory.positions[-1].tolist() == route.path[-1].tolist()
            self.assert_clear(trajectory.positions[first:], progress.plan.exemptions)
            self.assert_flyable(trajectory, first)
        if self.newest_goal is None:
            assert (route, trajectory, self.code == 'OK') == (None, None, False)
        else:
            assert self.values['goal_id'] == self.newest_goal.stamp
        if self.state == 'flying' or (self.code == 'OK' and self.state != 'reached'):
            self.assert_ends_at_the_goal(trajectory)
        said = self.announced[-1]
        assert (said.code, said.values.get('goal_state')) == (status.code, self.state)
        assert self.code != 'INTERNAL_ERROR'
        self.seen.add(self.code)

    def cost_of(self, line):
        metrics = evaluate(self.risk_map, line)
        return metrics.total_risk + self.navigator.config.distance_weight * metrics.length

    def come_to_rest(self):
        if self.is_unplaced:
            self.unplaced()
        self.velocity = np.zeros(3)
        for _ in range(12):
            self.send_pose()
            self.poll(), self.follow()
            while self.jobs:
                self.step()
        self.judge()

    def fresh_cost(self):
        """What a new planner's flight to the rest of the goal costs. None if it has none."""
        goal = self.newest_goal
        planner = Planner(self.risk_map, self.navigator.config)
        plan = planner.plan_through if goal.kind == 'in_order' else planner.plan
        if Obstacles(self.risk_map).inside(self.position):  # It could not tell zones from solids.
            return None
        with contextlib.suppress(PlanningError):
            route = plan(self.position, goal.points[self.values['waypoint_index'] :])
            return max(map(self.cost_of, (route.path, planner.trajectory(route).positions)))
        return None


def play(seed, events=120):
    """Returns the scene, and what is left to fly as a share of a fresh planner's cost."""
    scene = Scene(seed)
    chances = np.divide(list(WEIGHTS.values()), sum(WEIGHTS.values()))
    # A goal that comes when all is still has no other event to set its planning off.
    ending = ['come_to_rest', 'goal', 'come_to_rest'] if seed % 5 == 0 else ['come_to_rest']
    for event in [*scene.rng.choice(list(WEIGHTS), events, p=chances), *ending]:
        told = len(scene.announced) - 1
        if event == 'come_to_rest' and scene.newest_goal is None:
            scene.goal()
        getattr(scene, event)()
        scene.judge()
        if event not in ('goal', 'same_goal', 'come_to_rest'):
            states = [each.values.get('goal_state') for each in scene.announced[told:]]
            assert {(a, b) for a, b in itertools.pairwise(states) if a != b} <= TRANSITIONS
    if scene.state == 'reached' or (fresh := scene.fresh_cost()) is None:
        return scene, None
    assert (scene.code, scene.state) == ('OK', 'flying')
    return scene, scene.cost_of(scene.navigator.state.progress.on_trajectory.line_ahead) / fresh


@pytest.mark.parametrize('first_seed', range(0, 60, 20))
def test_what_is_published_is_valid_and_ends_as_good_as_a_fresh_plan(first_seed):
    played = [play(seed) for seed in range(first_seed, first_seed + 20)]
    shares = [share for _, share in played if share is not None]
    assert len(shares) >= 10
    assert max(shares) * (1 - played[0][0].navigator.config.switch_gain) <= 1 + 1e-6
    assert set().union(*(scene.seen for scene, _ in played)) >= {'OK', 'PLANNING', 'NO_VALID_PATH'}


class SceneWithAWayOut(Scene):
    """The same, with landing sites, a battery, and the two services."""

    def __init__(self, seed):
        self.share = None
        super().__init__(seed)
        options = {'endurance': 60.0, 'reserve': 3.0, 'max_diversion_time': seed % 2 * 6.0}
        self.navigator.configure(dataclasses.replace(self.navigator.config, **options))
        self.sites()

    def sites(self):
        points = [self.point() * (1, 1, self.rng.integers(2)) for _ in range(self.rng.integers(5))]
        self.navigator.set_sites(np.reshape(points, (-1, 3)))

    def battery(self):
        self.share = self.rng.choice([1, 0.4, 0.15, 0.02, np.nan], p=[0.5, 0.2, 0.15, 0.05, 0.1])
        self.navigator.contingency.read_battery(self.share, self.now)
        self.poll()
        self.send_pose(self.rng.choice([0.1, 1]))  # A turn waits a moment for a better reading.
        self.poll()

    def service(self):
        with contextlib.suppress(InputError):
            goal = getattr(
                self.navigator.contingency, self.rng.choice(['diversion_goal', 'home_goal'])
            )
            self.navigator.set_goal(goal(), 10**6)

    def judge(self):
        mission = self.navigator.state.mission
        if mission and mission.goal.reason != 'asked' and not mission.why_cancelled:
            self.newest_goal = dataclasses.replace(mission.goal, stamp=mission.id)
        super().judge()
        if route := self.diversions and self.diversions[-1]:
            assert not self.is_unplaced
            self.assert_clear(route.path, route.curve.exemptions)
            assert np.linalg.norm(self.navigator.map.sites - route.path[-1], axis=1).min() < 0.11
        if self.code == 'OK':
            assert self.share > 0
        if self.code == 'OK' and self.state == 'flying' and not self.values['goal_reached']:
            assert self.values['time_remaining'] + 3 <= self.values['battery_time'] + 1


def play_with_a_way_out(seed):
    scene, weights = SceneWithAWayOut(seed), WEIGHTS | {'sites': 1, 'battery': 4, 'service': 1}
    del weights['same_goal']
    for event in scene.rng.choice(
        list(weights), 150, p=np.divide([*weights.values()], sum(weights.values()))
    ):
        getattr(scene, event)()
        scene.judge()
    scene.come_to_rest()
    return scene


def test_what_is_published_is_valid_with_landing_sites_and_a_battery_too():
    scenes = [play_with_a_way_out(seed) for seed in range(12)]
    assert set().union(*(each.seen for each in scenes)) >= {'OK', 'LOW_BATTERY', 'STALE_BATTERY'}
    said = (status.values.get('goal_reason') for each in scenes for status in each.announced)
    assert set(said) >= {'asked', 'divert', 'return_home', 'battery'}
