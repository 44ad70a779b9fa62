"""Mixed and bad messages to the real planner node over DDS. Exit status 1 on any fault.

Each change of the map is followed by a truncated cloud on the same topic. The stamp of its refusal
is the receipt by which soak_audit.py knows what map the node held. Memory is read on Linux.
"""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from nav_msgs.srv import GetPlan
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from timing import heading, random_points, row

# isort: split
import soak_traffic as traffic
from planner_client import patch_cloud, points_of, pose_at, several, stamped
from soak_audit import LINES, History, Report, Version, audit
from voxel_risk_planner import PlanningError, RiskMap
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.ros.client import Client
from voxel_risk_planner.ros.conversions import clouds
from voxel_risk_planner.ros.conversions.messages import xyz
from voxel_risk_planner.ros.processes import isolate, node_process
from voxel_risk_planner.ros.transport import qos

MIX = {
    'goal': 12,
    'candidates': 4,
    'waypoints': 4,
    'pose': 24,
    'patches': 18,
    'overlay': 7,
    'unplaced': 1,
    'arrival': 0.5,
    'repeat': 3,
    'map': 2,
    'get_plan': 5,
    'cancel': 1,
    'parameter': 3,
    'bad': 15,
}
WHILE_HELD = 'goal', 'waypoints', 'repeat', 'pose', 'patches', 'get_plan', 'parameter'
TOPICS = {
    'risk_map': PointCloud2,
    'risk_map_updates': PointCloud2,
    'risk_overlay': PointCloud2,
    'scan': PointCloud2,
    'goal_pose': PoseStamped,
    'goal_candidates': PoseArray,
    'waypoints': PoseArray,
    'pose': PoseStamped,
    'initialpose': PoseWithCovarianceStamped,
    'odom': Odometry,
}
GOAL_TOPICS = 'goal_pose', 'goal_candidates', 'waypoints'
SERVICES = {
    'get_plan': GetPlan,
    'cancel': Trigger,
    'planner/set_parameters_atomically': SetParametersAtomically,
}
MOST_GROWTH = 2.0  # MB, from the third quarter of the run to the last. The first half warms up.


class Soak:
    """Has a method for each kind in MIX, and keeps its own copy of the map."""

    def __init__(self, client: Client, seed: int, withhold: bool) -> None:
        self.history, self.codes, self.queries = History(), Counter(), []
        self._client, self._withhold, self._rng = client, withhold, np.random.default_rng(seed)
        self._settings, self._receipt, self._received = {'max_risk': 1, 'clearance': 0}, 1000, None
        self._overlays, self._last_goal, self.steps_with_a_route = {}, None, 0
        node, every = client.node, qos.lossless()
        self._topics = {name: node.create_publisher(k, name, every) for name, k in TOPICS.items()}
        self._services = {name: node.create_client(k, name) for name, k in SERVICES.items()}
        for name in ('path', 'voxel_path'):
            node.create_subscription(PathMessage, name, self._path_keeper(name), every)
        node.create_subscription(MultiDOFJointTrajectory, 'trajectory', self._on_trajectory, every)
        node.create_subscription(DiagnosticArray, 'diagnostics', self._on_diagnostics, every)
        node.create_timer(0.005, lambda: None)  # Wakes `until`, so that a pause can be short.
        ready = [p.get_subscription_count for p in self._topics.values()]
        ready += [service.service_is_ready for service in self._services.values()]
        client.until(lambda: self.codes and all(is_ready() for is_ready in ready), 'the planner')
        self.pause(1)
        self.map()
        self.pose()

    def step(self) -> str:
        """Half of the steps follow at once, so that they land in the middle of a search."""
        kind = self._rng.choice(list(MIX), p=np.divide(list(MIX.values()), sum(MIX.values())))
        if len(self._path()) == 0 and self._rng.random() < 0.3:
            self._await_planning()
        self.steps_with_a_route += len(self._path()) > 0
        getattr(self, kind)()
        self.pause(self._rng.exponential(0.04) * self._rng.integers(2))
        return str(kind)

    def pause(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self._client.until(lambda: time.monotonic() > end, 'a pause')

    def finish(self) -> None:
        """Every query is answered, the node still plans, and good overlays make it OK again."""
        self._client.until(lambda: all(query.done() for query in self.queries), 'get_plan')
        self._set({name: values[0] for name, values in traffic.SETTINGS.items()})
        self.map()
        self._send_goal('goal_candidates', self._points(9))
        self._client.until(
            lambda: self.pose() or self.history.reports[-1].state == 'flying', 'a route'
        )
        for topic in traffic.OVERLAYS:  # Until then, its last receipt is reported.
            self._send_cloud(
                topic, traffic.overlay_cloud(self._overlays.get(topic, np.zeros((1, 1, 1))))
            )
        self._client.until(lambda: self.history.reports[-1].code == 'OK', 'the status OK')
        self.pause(1)

    def goal(self) -> None:
        is_click = self._rng.random() < 0.1
        self._send_goal('goal_pose', self._points(1) * (1, 1, not is_click))

    def candidates(self) -> None:
        anywhere = self._rng.uniform(-2, traffic.EXTENT + 2, (self._rng.integers(2, 6), 3))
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
        if len(path := self._path()):
            self.history.poses.append((time.time_ns(), path[-1]))
            placed = PoseWithCovarianceStamped()
            placed.pose.pose = pose_at(path[-1])
            self._topics['initialpose'].publish(placed)
            self.pause(0.7)  # For so long the jump is doubted.

    def overlay(self, topic: str | None = None) -> None:
        """Some blocks in place of that topic's last ones, or none. Half are aimed at the path."""
        rng, path, topic = self._rng, self._path(), topic or self._rng.choice(traffic.OVERLAYS)
        is_aimed = len(path) and rng.random() < 0.5
        self._overlays[topic] = traffic.random_overlay(rng, rng.choice(path) if is_aimed else None)
        self._note_version()
        if not self._withhold:
            self._send_cloud(topic, traffic.overlay_cloud(self._overlays[topic]))
        self._await_receipt(topic)

    def unplaced(self) -> None:
        """A zone without a transform, a few steps, and the map or overlay that ends its wait."""
        if self._withhold:
            return
        rng, topic = self._rng, self._rng.choice(['risk_map_updates', *traffic.OVERLAYS])
        self._send_cloud(topic, traffic.unplaced_cloud(self._points(1)[0], 1))
        self._await_receipt(topic)
        began = self._received
        for kind in rng.choice(WHILE_HELD, 4):
            getattr(self, kind)()
            self.pause(rng.exponential(0.04))
        self.history.holds.append((began, time.time_ns()))
        if topic in traffic.OVERLAYS:
            self.overlay(topic)
        else:
            self.map()

    def pose(self) -> None:
        """Mostly a little way along the path, or at rest without one. Now and then a leap."""
        rng, path = self._rng, self._path()
        position, velocity = self._points(1)[0], rng.normal(0, 1, 3)
        if len(path) > 1 and rng.random() < 0.97:
            ahead = rng.integers(1, min(len(path), 8))
            position = path[ahead] + rng.normal(0, 0.1, 3)
            velocity = (path[ahead] - path[ahead - 1]) * rng.uniform(0, 6)
        elif self.history.poses and rng.random() < 0.9:  # Planning waits after each leap.
            last = self.history.poses[-1][1]
            if self._is_free(last):
                position, velocity = last, np.zeros(3)
        self.history.poses.append((time.time_ns(), position))
        if rng.random() < 0.7:
            self._topics['odom'].publish(traffic.odometry(position, velocity))
        else:
            self._topics['pose'].publish(stamped(position))

    def patches(self) -> None:
        """Obstacles, weather or open air. Half of them are aimed at the path."""
        rng, path, grid = self._rng, self._path(), self._grid
        for _ in range(rng.choice([1, 1, 1, 5])):
            is_aimed = len(path) and rng.random() < 0.5
            centre = rng.choice(path) if is_aimed else rng.uniform(0, traffic.EXTENT)
            voxels = grid.index_of(centre) + np.argwhere(np.ones(rng.integers(1, 5, 3))) - 1
            voxels = np.vstack([voxels, grid.index_of(centre)])
            risk = rng.choice([1, 1, 0.75, 0.25, 0])
            self._risk[tuple(voxels[grid.contains(grid.centre_of(voxels))].T)] = risk
            self._note_version()
            if not self._withhold:
                self._send_cloud('risk_map_updates', patch_cloud(grid.centre_of(voxels), risk))
        self._await_receipt('risk_map_updates')

    def map(self) -> None:
        risk_map = traffic.random_map(self._rng)
        self._risk, self._grid = risk_map.risk.copy(), risk_map.grid
        self._note_version()
        self._send_cloud('risk_map', clouds.encode(risk_map, Header()))
        self._await_receipt('risk_map')

    def get_plan(self) -> None:
        start, goal = map(stamped, self._points(2))
        asked, answers = time.time_ns(), self.history.answers
        query = self._services['get_plan'].call_async(GetPlan.Request(start=start, goal=goal))
        query.add_done_callback(lambda done: answers.append((asked, *_line(done.result().plan))))
        self.queries.append(query)

    def cancel(self) -> None:
        assert self._call('cancel', Trigger.Request()).success

    def parameter(self) -> None:
        name, values = list(traffic.SETTINGS.items())[self._rng.integers(len(traffic.SETTINGS))]
        self._set({name: values[self._rng.integers(len(values))]})

    def bad(self) -> None:
        if self._rng.random() < 0.1:
            assert not self._request(self._rng.choice(traffic.BAD_SETTINGS))
        else:
            topic, message = traffic.bad_message(self._rng)
            if topic in GOAL_TOPICS:  # Some are taken, and fail only when they are planned.
                message.header.stamp = self._new_id(traffic.points_in(message))
            elif topic == 'risk_map_updates':  # Without a stamp, one that waits outlasts every map.
                message.header.stamp = self._client.node.get_clock().now().to_msg()
            self._topics[topic].publish(message)

    def _await_planning(self) -> None:
        """Let a search end, so that a slow machine has routes to audit too."""
        reports, end = self.history.reports, time.monotonic() + 1
        self._client.until(
            lambda: not reports or reports[-1].state != 'planning' or time.monotonic() > end,
            'a search',
        )

    def _send_goal(self, topic: str, points: Floats) -> None:
        message = stamped(points[0]) if topic == 'goal_pose' else several(points)
        message.header.stamp, self._last_goal = self._new_id(points), (topic, points)
        self._topics[topic].publish(message)

    def _new_id(self, points: Floats) -> Time:
        now = self._client.node.get_clock().now()
        self.history.goals[now.nanoseconds] = points
        return now.to_msg()

    def _set(self, values: dict[str, object]) -> None:
        self._settings |= values
        self._note_version()
        assert self._request(values)
        self.history.versions[-1].held_by = time.time_ns()

    def _request(self, values: dict[str, object]) -> bool:
        changes = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        request = SetParametersAtomically.Request(parameters=changes)
        return self._call('planner/set_parameters_atomically', request).result.successful

    def _call(self, service: str, request: object) -> object:
        answer = self._services[service].call_async(request)
        self._client.until(answer.done, service)
        return answer.result()

    def _points(self, count: int) -> Floats:
        """Anywhere in free voxels."""
        centres = random_points(self._rng, RiskMap(self._risk, self._grid.voxel_size), count)
        return centres + self._rng.uniform(-0.5, 0.5, (count, 3)) * self._grid.voxel_size

    def _is_free(self, point: Floats) -> bool:
        grid, closed = self._grid, self.history.versions[-1].closed
        return bool(grid.contains(point)) and not closed[tuple(grid.index_of(point))]

    def _path(self) -> Floats:
        paths = self.history.lines['path']
        return paths[-1][1] if paths else np.empty((0, 3))

    def _note_version(self) -> None:
        overlays = (traffic.on_grid(each, self._grid) for each in self._overlays.values())
        closed = np.max([self._risk, *overlays], axis=0) >= self._settings['max_risk']
        clearance = self._settings['clearance']
        self.history.versions.append(Version(closed, self._grid, clearance, time.time_ns()))

    def _send_cloud(self, topic: str, cloud: PointCloud2) -> None:
        cloud.header.stamp = self._client.node.get_clock().now().to_msg()
        self._topics[topic].publish(cloud)

    def _await_receipt(self, topic: str) -> None:
        self._receipt, self._received = self._receipt + 1, None
        self._topics[topic].publish(traffic.truncated_cloud(self._receipt))
        self._client.until(lambda: self._received, f'a receipt on {topic}')
        for version in self.history.versions[-10:]:
            version.held_by = min(version.held_by, self._received)

    def _path_keeper(self, name: str) -> Callable[[PathMessage], None]:
        return lambda message: self.history.lines[name].append(_line(message))

    def _on_trajectory(self, message: MultiDOFJointTrajectory) -> None:
        points = np.array([xyz(point.transforms[0].translation) for point in message.points])
        self.history.lines['trajectory'].append((_nanoseconds(message.header), points))

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        (status,) = message.status
        values = {pair.key: pair.value for pair in status.values}
        self.codes[values['code']] += 1
        if 'goal_id' in values:
            self.history.reports.append(
                Report(
                    _nanoseconds(message.header),
                    int(values['goal_id']),
                    values['code'],
                    values['goal_state'],
                    float(values.get('goal_offset', 3)),
                    'into the margin' in status.message,
                )
            )
        if f'truncated: {self._receipt} ×' in status.message:
            self._received = self._received or _nanoseconds(message.header)


def _nanoseconds(header: Header) -> int:
    return header.stamp.sec * 10**9 + header.stamp.nanosec


def _line(path: PathMessage) -> tuple[int, Floats]:
    return _nanoseconds(path.header), points_of(path)


def _megabytes(process: int) -> list[float]:
    """All resident memory, and that which is neither a file's nor shared by DDS."""
    words = Path(f'/proc/{process}/status').read_text().split()
    return [int(words[words.index(name) + 1]) / 1024 for name in ('VmRSS:', 'RssAnon:')]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--steps', type=int, default=10_000)
    parser.add_argument('--seed', type=int, default=0)
    parser.add_argument('--out', type=Path, default=Path('out'), help='the folder for the log')
    parser.add_argument(
        '--withhold',
        action='store_true',
        help='keep the patches and overlays from the node: this must fail',
    )
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    namespace, log, began = isolate(), arguments.out / 'soak.log', time.monotonic()
    # Deeper queues, so that no line goes unseen and no receipt pushes out the map before it.
    queues = [f'{name}.publisher' for name in LINES]
    queues += [f'{name}.subscription' for name in ('risk_map', *traffic.OVERLAYS)]
    depths = {f'qos_overrides.{queue}.depth': 20 for queue in queues}
    own_topic = '-r', f'/diagnostics:={namespace}/diagnostics'
    kinds, memory, faults = Counter(), [], []
    with (
        node_process(
            'planner_node', namespace, log, *own_topic, overlays=traffic.OVERLAYS, **depths
        ) as node,
        Client(namespace) as client,
    ):
        soak = Soak(client, arguments.seed, arguments.withhold)
        try:
            while kinds.total() < arguments.steps and node.poll() is None:
                memory.append(_megabytes(node.pid))
                kinds[soak.step()] += 1
            soak.finish()
        except PlanningError as error:
            faults.append(str(error))
    seconds = time.monotonic() - began

    counts, blocked = audit(soak.history)
    quarters = [np.median(part[:, 0]) for part in np.array_split(np.array(memory), 4)]
    checks = {
        f'The node ended with status {node.returncode}.': node.returncode != 0,
        'The log has a traceback or INTERNAL_ERROR.': any(
            word in log.read_text() for word in ('Traceback', 'INTERNAL_ERROR')
        ),
        'Memory grew from the third quarter to the last.': quarters[3] - quarters[2] > MOST_GROWTH,
        'No goal was ever reached.': not counts['status: reached'],
        'No path was ever blocked, so this shows nothing.': not counts['path: blocked by a change'],
        'Most steps had no route to audit.': soak.steps_with_a_route <= kinds.total() / 2,
    }
    faults += [*blocked, *(text for text, failed in checks.items() if failed)]
    for title, tally in (('Steps', kinds), ('Statuses', soak.codes), ('Lines', counts)):
        heading(title, 'Kind', 'Count')
        for pair in sorted(tally.items()):
            row(pair)
    heading('Resident memory', 'From step', 'Median (MB)', 'Of which its own (MB)')
    for steps in np.array_split(np.arange(len(memory)), 10):
        row([steps[0], *(f'{mb:.1f}' for mb in np.median(np.array(memory)[steps], axis=0))])
    print(f'\n{soak.steps_with_a_route} steps began with a route.')
    print(f'{kinds.total()} steps in {seconds:.0f} s, with {len(faults)} faults. Log: {log}')
    print(*faults[:20], sep='\n')
    return int(bool(faults))


if __name__ == '__main__':
    sys.exit(main())
