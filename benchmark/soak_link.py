"""The soak's end of the planner's topics and services. It writes all that it hears in a History.

Each change of the map is followed by a bad message on the same topic. The stamp of its refusal is
the receipt by which the audit knows what the node held.
"""

import time
from collections import Counter
from collections.abc import Callable

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from nav_msgs.srv import GetPlan
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

import soak_messages as messages
from planner_client import patch_cloud, points_of, stamped
from soak_history import History, Report
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.ros.client import Client
from voxel_risk_planner.ros.conversions.messages import nanoseconds, seconds, xyz
from voxel_risk_planner.ros.transport import qos

_TOPICS = {
    **dict.fromkeys(['risk_map', 'risk_map_updates', *messages.OVERLAYS], PointCloud2),
    'goal_pose': PoseStamped,
    'goal_candidates': PoseArray,
    'waypoints': PoseArray,
    'pose': PoseStamped,
    'initialpose': PoseWithCovarianceStamped,
    'odom': Odometry,
    'intruders': Odometry,
    'traffic': MultiDOFJointTrajectory,
    'points': PointCloud2,
}
_OPTIONAL = 'traffic', 'points'  # Only a node with a name and a sensor subscribes to these.
_SERVICES = {
    'get_plan': GetPlan,
    'cancel': Trigger,
    'planner/set_parameters_atomically': SetParametersAtomically,
}


class Link:
    """Is made once the planner listens. A `plain` one has neither a name nor a sensor."""

    def __init__(self, client: Client, *, plain: bool) -> None:
        self.history, self.codes, self.queries = History(is_shared=not plain), Counter(), []
        self.until, self._node = client.until, client.node
        self._receipt, self._words, self._received = 1000, None, None
        self._last = {}  # The last message on each topic.
        self._drawn = {}  # When each aircraft was first drawn.
        node, every = client.node, qos.lossless()
        self._topics = {name: node.create_publisher(k, name, every) for name, k in _TOPICS.items()}
        self._services = {name: node.create_client(k, name) for name, k in _SERVICES.items()}
        for name in ('path', 'voxel_path'):
            node.create_subscription(Path, name, self._path_keeper(name), every)
        node.create_subscription(MultiDOFJointTrajectory, 'trajectory', self._on_trajectory, every)
        node.create_subscription(DiagnosticArray, 'diagnostics', self._on_diagnostics, every)
        node.create_subscription(MarkerArray, 'traffic_markers', self._on_markers, every)
        node.create_timer(0.005, lambda: None)  # Wakes `until`, so that a pause can be short.
        heard = [each for name, each in self._topics.items() if not (plain and name in _OPTIONAL)]
        ready = [each.get_subscription_count for each in heard]
        ready += [service.service_is_ready for service in self._services.values()]
        self.until(lambda: self.codes and all(is_ready() for is_ready in ready), 'the planner')
        self.pause(1)

    @property
    def path(self) -> Floats:
        paths = self.history.lines['path']
        return paths[-1][1] if paths else np.empty((0, 3))

    def pause(self, duration: float) -> None:
        end = time.monotonic() + duration
        self.until(lambda: time.monotonic() > end, 'a pause')

    def send(self, topic: str, message: object) -> None:
        self._last[topic] = message
        self._topics[topic].publish(message)

    def stamp(self, message: object) -> int:
        """Give a message the time. Returns that, in nanoseconds."""
        message.header.stamp = self._node.get_clock().now().to_msg()
        return nanoseconds(message.header.stamp)

    def send_stamped(self, topic: str, message: object) -> None:
        self.stamp(message)
        self.send(topic, message)

    def receipt(self, topic: str, header: Header | None = None) -> int:
        """Wait until the node has taken all that was sent on a topic. Returns when that was."""
        last = self._last.get(topic)
        number = self._receipt = self._receipt + 1
        self._received, self._words = None, f'truncated: {number} ×'
        message = messages.truncated_cloud(number)
        message.header = header or message.header
        self.send(topic, message)
        self.until(lambda: self._received, f'a receipt on {topic}')
        if last:  # A good message makes a note of the refusal, which would hide the status's code.
            self.send(
                topic, patch_cloud(np.empty((0, 3)), 0) if topic == 'risk_map_updates' else last
            )
            self.pause(0.05 * (topic == 'risk_map'))  # It must not overtake a forecast.
        return self._received

    def sighting(self, name: str) -> int:
        """Wait until the node draws an aircraft. Returns when it did."""
        self.until(lambda: name in self._drawn, f'the marker of {name}')
        return self._drawn[name]

    def ask_for_a_plan(self, start: Floats, goal: Floats) -> None:
        asked, answers = time.time_ns(), self.history.answers
        request = GetPlan.Request(start=stamped(start), goal=stamped(goal))
        query = self._services['get_plan'].call_async(request)
        query.add_done_callback(lambda done: answers.append((asked, *_line(done.result().plan))))
        self.queries.append(query)

    def cancel(self) -> bool:
        return self._call('cancel', Trigger.Request()).success

    def set(self, values: dict[str, object]) -> bool:
        changes = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        request = SetParametersAtomically.Request(parameters=changes)
        return self._call('planner/set_parameters_atomically', request).result.successful

    def _call(self, service: str, request: object) -> object:
        answer = self._services[service].call_async(request)
        self.until(answer.done, service)
        return answer.result()

    def _path_keeper(self, name: str) -> Callable[[Path], None]:
        return lambda message: self.history.lines[name].append(_line(message))

    def _on_trajectory(self, message: MultiDOFJointTrajectory, info: dict[str, int]) -> None:
        """The stamp of a flight in time is its departure, so DDS must say when it was sent."""
        points = np.array([xyz(point.transforms[0].translation) for point in message.points])
        times = [seconds(message.header.stamp) + seconds(p.time_from_start) for p in message.points]
        self.history.lines['trajectory'].append((info['source_timestamp'], points))
        self.history.timetables.append(np.array(times))

    def _on_markers(self, message: MarkerArray, info: dict[str, int]) -> None:
        for marker in message.markers:
            self._drawn.setdefault(marker.text, info['source_timestamp'])

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        (status,), stamp = message.status, nanoseconds(message.header.stamp)
        values = {pair.key: pair.value for pair in status.values}
        self.codes[values['code']] += 1
        if 'goal_id' in values:
            self.history.reports.append(
                Report(
                    stamp,
                    int(values['goal_id']),
                    values['code'],
                    values['goal_state'],
                    float(values.get('goal_offset', 3)),
                    status.message,
                )
            )
        if self._words and self._words in status.message:
            self._received = self._received or stamp


def _line(path: Path) -> tuple[int, Floats]:
    return nanoseconds(path.header.stamp), points_of(path)
