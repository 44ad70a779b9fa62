"""The planner's publishers."""

import threading
import time
from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Path
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.time import Time
from std_msgs.msg import Header, String
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.motion.timing.trajectory import Trajectory
from voxel_risk_planner.navigation.values import Status
from voxel_risk_planner.plan import Goal, Plan
from voxel_risk_planner.planning.routes.route import PlannedRoute
from voxel_risk_planner.ros.conversions import lines, markers, messages
from voxel_risk_planner.ros.tf.places import Place, Places
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.spacetime.joining import waiting_from

_LOOK_FOR_VIEWERS = 0.2  # Seconds. Nothing is drawn while nobody looks.


class Publishers:
    """The navigator's `Outputs`, on topics. `current_status` says what to report."""

    def __init__(
        self, node: Node, frame: str, joint: str, current_status: Callable[[], Status]
    ) -> None:
        self._node, self._frame, self._joint = node, frame, joint
        self._current_status = current_status
        self._logged: tuple[object, ...] = ()
        self._path = self._latched(Path, 'path')
        self._voxel_path = self._latched(Path, 'voxel_path')
        self._trajectory = self._latched(MultiDOFJointTrajectory, 'trajectory')
        self._status = self._latched(DiagnosticStatus, 'status')
        self._diagnostics = node.create_publisher(DiagnosticArray, '/diagnostics', qos.reliable())
        self._georeference = self._latched(String, 'georeference')
        self.places = Places(node)
        self.painter = Painter(self._latched(MarkerArray, 'markers'), frame)

    def header(self) -> Header:
        return Header(stamp=self._node.get_clock().now().to_msg(), frame_id=self._frame)

    def route(self, plan: Plan | None, goal: Goal | None) -> None:
        header = self.header()
        route, heading = (plan.route, plan.final_heading) if plan else (None, None)
        self._path.publish(lines.packed_path(route.path if route else None, header, heading))
        self._voxel_path.publish(lines.packed_path(route.voxel_path if route else None, header))
        self.painter.show_route(route, goal)

    def trajectory(self, trajectory: Trajectory | None) -> None:
        header = self.header()
        if trajectory and trajectory.departure is not None:
            # Its times count from its stamp, which a follower expects to be past.
            now = messages.seconds(header.stamp)
            trajectory = waiting_from(trajectory, now)
            header.stamp = Time(seconds=max(min(trajectory.departure or 0, now), 0)).to_msg()
        self._trajectory.publish(lines.packed_trajectory(trajectory, header, self._joint))
        self.painter.show_trajectory(trajectory)

    def place(self, georeference: Georeference | None, stamp: float) -> None:
        place = Place(self._frame, georeference, stamp)
        self.places.take(place)
        self._georeference.publish(place.message())

    def status_changed(self) -> None:
        status = self._current_status()
        message = messages.status_message(status, self._node.get_fully_qualified_name())
        self._status.publish(message)
        self._diagnostics.publish(DiagnosticArray(header=self.header(), status=[message]))
        # An age in a message changes with every heartbeat, and is not worth a line in the log.
        code = message.values[0].value
        said = code, '' if code.startswith('STALE') else message.message
        if said != self._logged:
            self._logged = said
            if message.level == DiagnosticStatus.OK:
                self._node.get_logger().info(message.message)
            else:
                self._node.get_logger().warning(f'{code}: {message.message}')

    def close(self) -> None:
        self.painter.close()
        for publisher in (self._trajectory, self._path):
            publisher.wait_for_all_acked(Duration(seconds=0.2))

    def _latched(self, kind: type, topic: str) -> Publisher:
        options = qos.overridable(self._node, topic)
        return self._node.create_publisher(
            kind, topic, qos.latched(), qos_overriding_options=options
        )


class Painter:
    """Draws the newest map and route on a thread of its own, so that no decision waits for RViz."""

    def __init__(self, publisher: Publisher, frame: str) -> None:
        self._publisher, self._header = publisher, Header(frame_id=frame)  # Time 0: the latest TF.
        self._map: markers.Scenery | None = None
        self._trajectory: Trajectory | None = None
        self._route: tuple[PlannedRoute | None, Goal | None] = None, None
        self._changed, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._paint, name='markers', daemon=True)
        self._thread.start()

    def show_map(self, scenery: markers.Scenery | None) -> None:
        self._map = scenery
        self._changed.set()

    def show_route(self, route: PlannedRoute | None, goal: Goal | None) -> None:
        self._route = route, goal
        self._changed.set()

    def show_trajectory(self, trajectory: Trajectory | None) -> None:
        self._trajectory = trajectory
        self._changed.set()

    def close(self) -> None:
        self._closing.set()
        self._changed.set()
        self._thread.join()

    def _paint(self) -> None:
        drawn, scenery, next_drawing = None, [], 0.0
        while True:
            self._changed.wait(None if self._map is drawn else next_drawing - time.monotonic())
            if self._closing.wait(0.05):  # Let the route and its trajectory go out first.
                return
            if not self._publisher.get_subscription_count():
                if self._closing.wait(_LOOK_FOR_VIEWERS):
                    return
                continue
            self._changed.clear()
            shown, began = self._map, time.monotonic()
            if shown is not drawn and began >= next_drawing:
                drawn, scenery = shown, markers.map_markers(*shown) if shown else []
                next_drawing = began + max(1.0, 20 * (time.monotonic() - began))
            route = (
                markers.route_markers(shown.risk_map, *self._route, self._trajectory)
                if shown
                else []
            )
            # A late joiner gets only this message, so it holds everything and replaces everything.
            self._publisher.publish(markers.packed([*scenery, *route], self._header))
