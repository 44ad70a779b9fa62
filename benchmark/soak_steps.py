"""What the soak does to the planner, step by step."""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import Header

import soak_messages as messages
from planner_client import patch_cloud, pose_at, scan_cloud, several, stamped
from soak_history import Aircraft, Closure, Version
from soak_link import Link
from timing import random_points
from voxel_risk_planner import RiskMap, save_map
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.ros.conversions import clouds

MIX = {
    'goal': 12,
    'candidates': 4,
    'waypoints': 4,
    'pose': 24,
    'patches': 18,
    'overlay': 7,
    'timed_overlay': 1.5,
    'unplaced': 1,
    'arrival': 0.5,
    'repeat': 3,
    'map': 2,
    'forecast': 0.7,
    'intruder': 0.7,
    'vehicle': 0.7,
    'scan': 1,
    'get_plan': 5,
    'cancel': 1,
    'parameter': 3,
    'bad': 30,
}
NOT_PLAIN = 'vehicle', 'scan'
_AT_REST = 'goal', 'waypoints', 'repeat', 'patches', 'get_plan', 'parameter'
_GOAL_TOPICS = 'goal_pose', 'goal_candidates', 'waypoints'
_DOUBT = 0.7  # Seconds for which the node doubts a pose that has leapt.
_SPELL = 300  # Steps. Every other spell has no bad messages, so that the code can be OK.
_ALWAYS = -math.inf, math.inf


class Soak:
    """Has a method for each kind in MIX, and keeps its own copy of the map.

    What it must `withhold` goes only into that copy. Forecasts are written to the `folder`.
    """

    def __init__(self, link: Link, seed: int, folder: Path, *, plain: bool, withhold: bool) -> None:
        self._link, self._history, self._rng = link, link.history, np.random.default_rng(seed)
        self._folder, self._withhold = folder, withhold
        self._mix = {kind: n for kind, n in MIX.items() if not (plain and kind in NOT_PLAIN)}
        self._settings = {'max_risk': 1, 'clearance': 0}
        self._overlays = {}  # By topic, the risk and its hours.
        self._hits, self._last_goal = np.empty((0, 3)), None
        self._count = self.steps_with_a_route = 0
        self.map()
        self.pose()
        if not plain:  # Nothing is flown before a first scan.
            self._send_scan(self._settle(), np.array([[0.0, 0, 1000]]))

    def step(self) -> str:
        """Half of the steps follow at once, so that they land in the middle of a search."""
        self._count += 1
        mix = self._mix | ({'bad': 0} if self._count // _SPELL % 2 else {})
        kind = self._rng.choice(list(mix), p=np.divide(list(mix.values()), sum(mix.values())))
        if len(self._link.path) == 0 and self._rng.random() < 0.3:
            self._await_planning()
        self.steps_with_a_route += len(self._link.path) > 0
        getattr(self, kind)()
        self._link.pause(self._rng.exponential(0.04) * self._rng.integers(2))
        return str(kind)

    def finish(self) -> None:
        """Every query is answered, the node still plans, and good overlays make it OK again."""
        link, reports = self._link, self._history.reports
        link.until(lambda: all(query.done() for query in link.queries), 'get_plan')
        self._set({name: values[0] for name, values in messages.SETTINGS.items()})
        self.map()
        self._send_goal('goal_candidates', self._points(9))
        link.until(lambda: self.pose() or reports[-1].state == 'flying', 'a route')
        self._overlays = {}
        self._note_version()
        for topic in messages.OVERLAYS:  # Until then, its last receipt is reported.
            link.send_stamped(topic, messages.overlay_cloud(np.zeros((1, 1, 1))))
        link.until(lambda: reports[-1].code == 'OK', 'the status OK')
        link.pause(1)

    # Goals and poses

    def goal(self) -> None:
        is_click = self._rng.random() < 0.1
        self._send_goal('goal_pose', self._points(1) * (1, 1, not is_click))

    def candidates(self) -> None:
        anywhere = self._rng.uniform(-2, messages.EXTENT + 2, (self._rng.integers(2, 6), 3))
        self._send_goal('goal_candidates', anywhere)

    def waypoints(self) -> None:
        self._send_goal('waypoints', self._points(3)[self._rng.integers(3, size=4)])

    def repeat(self) -> None:
        """The last goal again, as it was or moved on a little."""
        if self._last_goal:
            topic, points = self._last_goal
            self._send_goal(topic, points + self._rng.choice([0, 0.1]) * np.array([1, 1, 0]))

    def arrival(self) -> None:
        """The vehicle is put down at the end of the path."""
        if len(path := self._link.path):
            self._history.poses.append((time.time_ns(), path[-1]))
            placed = PoseWithCovarianceStamped()
            placed.pose.pose = pose_at(path[-1])
            self._link.send('initialpose', placed)
            self._link.pause(_DOUBT)

    def pose(self) -> None:
        """Mostly a little way along the path, or at rest without one. Now and then a leap."""
        rng, path = self._rng, self._link.path
        position, velocity = self._points(1)[0], rng.normal(0, 1, 3)
        if len(path) > 1 and rng.random() < 0.97:
            ahead = rng.integers(1, min(len(path), 8))
            position = path[ahead] + rng.normal(0, 0.1, 3)
            velocity = (path[ahead] - path[ahead - 1]) * rng.uniform(0, 6)
        elif self._history.poses and rng.random() < 0.9:  # Planning waits after each leap.
            last = self._history.poses[-1][1]
            if self._is_free(last):
                position, velocity = last, np.zeros(3)
        self._history.poses.append((time.time_ns(), position))
        if rng.random() < 0.7:
            self._link.send('odom', messages.odometry(position, velocity))
        else:
            self._link.send('pose', stamped(position))

    def get_plan(self) -> None:
        self._link.ask_for_a_plan(*self._points(2))

    def cancel(self) -> None:
        assert self._link.cancel()

    # The map

    def map(self) -> None:
        risk_map = messages.random_map(self._rng)
        self._still, self._grid = risk_map.risk.copy(), risk_map.grid
        self._steps, self._end = [], math.inf
        self._note_version()
        self._link.send_stamped('risk_map', clouds.encode(risk_map, Header()))
        self._await_receipt('risk_map')

    def forecast(self) -> None:
        """A file in place of the map."""
        forecast, risks = messages.random_forecast(self._rng, time.time())
        file = self._folder / f'{time.time_ns()}.nc'
        save_map(forecast, file)
        self._still, self._grid, self._end = risks.min(axis=0), forecast.grid, forecast.times[-1]
        changes = np.where(risks > self._still, risks, 0)
        self._steps = list(zip(changes, itertools.pairwise(forecast.times), strict=True))
        self._set({'map_file': str(file)})

    def patches(self) -> None:
        """Obstacles, weather or open air. Half of them are aimed at the path."""
        rng, grid = self._rng, self._grid
        for _ in range(rng.choice([1, 1, 1, 5])):
            centre = self._aim(0.5)
            voxels = grid.index_of(centre) + np.argwhere(np.ones(rng.integers(1, 5, 3))) - 1
            voxels = np.vstack([voxels, grid.index_of(centre)])
            risk = rng.choice([1, 1, 0.75, 0.25, 0])
            self._still[tuple(voxels[grid.contains(grid.centre_of(voxels))].T)] = risk
            self._note_version()
            self._send_change('risk_map_updates', patch_cloud(grid.centre_of(voxels), risk))
        self._await_receipt('risk_map_updates')

    def overlay(self, topic: str | None = None) -> None:
        """Some blocks in place of that topic's last ones, or none. Half are aimed at the path."""
        topic = topic or self._rng.choice(messages.OVERLAYS)
        risk = messages.random_overlay(self._rng, self._aim(0.5))
        self._overlays[topic] = risk, _ALWAYS
        self._note_version()
        self._send_change(topic, messages.overlay_cloud(risk))
        self._await_receipt(topic)

    def timed_overlay(self) -> None:
        """Blocks that close now or soon, for seconds or for minutes."""
        rng, topic = self._rng, self._rng.choice(messages.OVERLAYS)
        risk, first = messages.random_overlay(rng, self._aim(0.8)), rng.choice([-1, -1, 2, 5])
        last = first + rng.choice([3, 10, 600])
        cloud = messages.with_hours(messages.overlay_cloud(risk), first, last)
        now = self._link.stamp(cloud) / 1e9
        self._overlays[topic] = risk, (now + first, now + last)
        self._note_version()
        if not self._withhold:
            self._link.send(topic, cloud)
        self._await_receipt(topic)

    def unplaced(self) -> None:
        """A zone without a transform, a few steps, and the map or overlay that ends its wait."""
        if self._withhold:
            return
        topic = self._rng.choice(['risk_map_updates', *messages.OVERLAYS])
        self._link.send_stamped(topic, messages.unplaced_cloud(self._points(1)[0], 1))
        began = self._link.receipt(topic)
        self._some_steps([*_AT_REST, 'pose'])
        self._history.holds.append((began, time.time_ns()))
        if topic in messages.OVERLAYS:
            self.overlay(topic)
        else:
            self.map()

    def scan(self) -> None:
        """The sensor hits a block on the path. A few steps later, its rays pass through that."""
        sensor = self._settle()
        hits = messages.random_hits(self._rng, self._aim(1), sensor)
        if len(hits) == 0:
            return
        self._hits = hits
        self._note_version()
        if not self._withhold:
            self._send_scan(sensor, hits)
        self._history.versions[-1].held_by = time.time_ns()
        self._history.scans.append(self._history.versions[-1])
        self._some_steps(_AT_REST)
        self._hits = hits[:0]
        self._note_version()
        for _ in range(3):
            self._send_scan(sensor, sensor + 100 * (hits - sensor))
        self._history.versions[-1].held_by = time.time_ns()

    # Other aircraft

    def intruder(self) -> None:
        self._send_aircraft('intruders', messages.intruder)

    def vehicle(self) -> None:
        self._send_aircraft('traffic', messages.intent)

    # Settings, and what must be refused

    def parameter(self) -> None:
        name, values = list(messages.SETTINGS.items())[self._rng.integers(len(messages.SETTINGS))]
        self._set({name: values[self._rng.integers(len(values))]})

    def bad(self) -> None:
        if self._rng.random() < 0.1:
            assert not self._link.set(self._rng.choice(messages.BAD_SETTINGS))
            return
        topic, message = messages.bad_message(self._rng)
        if topic in _GOAL_TOPICS:  # Some are taken, and fail only when they are planned.
            self._history.goals[self._link.stamp(message)] = messages.points_in(message)
        elif topic == 'risk_map_updates':  # Without a stamp, one that waits outlasts every map.
            self._link.stamp(message)
        self._link.send(topic, message)

    # What the steps share

    def _some_steps(self, kinds: Sequence[str]) -> None:
        for kind in self._rng.choice(kinds, 4):
            getattr(self, kind)()
            self._link.pause(self._rng.exponential(0.04))

    def _await_planning(self) -> None:
        """Let a search end, so that a slow machine has routes to audit too."""
        reports, end = self._history.reports, time.monotonic() + 1
        self._link.until(
            lambda: not reports or reports[-1].state != 'planning' or time.monotonic() > end,
            'a search',
        )

    def _settle(self) -> Floats:
        """Keep the vehicle where it is, until the node is sure of that. Returns the place."""
        position, end = self._history.poses[-1][1], time.monotonic() + _DOUBT
        while time.monotonic() < end:
            self._stay_at(position)
            self._link.pause(0.1)
        return position

    def _stay_at(self, position: Floats) -> Header:
        message = messages.odometry(position, np.zeros(3))
        self._history.poses.append((self._link.stamp(message), position))
        self._link.send('odom', message)
        return message.header

    def _send_scan(self, sensor: Floats, points: Floats) -> None:
        """It has the stamp of a pose, so the node can place it at once."""
        header = self._stay_at(sensor)
        self._link.pause(0.05)
        self._link.send('points', scan_cloud((points - sensor)[None], header))
        self._link.receipt('points', header)

    def _send_aircraft(self, topic: str, make: Callable[[str, Floats], object]) -> None:
        name, now = f'aircraft_{len(self._history.aircraft)}', time.time()
        track = messages.random_track(self._rng, self._aim(0.9), now)
        if not self._withhold:
            self._link.send(topic, make(name, track))
        held_by = time.time_ns() if self._withhold else self._link.sighting(name)
        forgotten = round((now + messages.TRAFFIC_AGE) * 1e9)
        self._history.aircraft.append(Aircraft(name, track, held_by, forgotten))

    def _send_goal(self, topic: str, points: Floats) -> None:
        message = stamped(points[0]) if topic == 'goal_pose' else several(points)
        self._history.goals[self._link.stamp(message)], self._last_goal = points, (topic, points)
        self._link.send(topic, message)

    def _send_change(self, topic: str, cloud: object) -> None:
        if not self._withhold:
            self._link.send_stamped(topic, cloud)

    def _await_receipt(self, topic: str) -> None:
        received = self._link.receipt(topic)
        for version in self._history.versions[-10:]:
            version.held_by = min(version.held_by, received)

    def _set(self, values: dict[str, object]) -> None:
        self._settings |= values
        self._note_version()
        assert self._link.set(values)
        self._history.versions[-1].held_by = time.time_ns()

    def _aim(self, chance: float) -> Floats:
        """A point of the path by this chance, and otherwise any."""
        rng, path = self._rng, self._link.path
        is_aimed = len(path) and rng.random() < chance
        return rng.choice(path) if is_aimed else rng.uniform(0, messages.EXTENT)

    def _points(self, count: int) -> Floats:
        """Anywhere in free voxels."""
        centres = random_points(self._rng, RiskMap(self._still, self._grid.voxel_size), count)
        return centres + self._rng.uniform(-0.5, 0.5, (count, 3)) * self._grid.voxel_size

    def _is_free(self, point: Floats) -> bool:
        grid, closed = self._grid, self._history.versions[-1].closed
        return bool(grid.contains(point)) and not closed[tuple(grid.index_of(point))]

    def _note_version(self) -> None:
        """A patch sets the risk that all steps share. What comes and goes lies over that."""
        grid, limit = self._grid, self._settings['max_risk']
        closed, closures = self._still >= limit, []
        closed[tuple(grid.index_of(self._hits).T)] = True
        overlays = [(messages.on_grid(risk, grid), when) for risk, when in self._overlays.values()]
        for risk, hours in (*self._steps, *overlays):
            if hours == _ALWAYS:
                closed |= risk >= limit
            elif (risk >= limit).any():
                closures.append(Closure(np.argwhere(risk >= limit).astype(np.int8), *hours))
        clearance, now = self._settings['clearance'], time.time_ns()
        self._history.versions.append(Version(closed, grid, clearance, closures, self._end, now))
