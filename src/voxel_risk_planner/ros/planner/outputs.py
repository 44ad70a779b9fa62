"""The planner's publishers."""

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
from voxel_risk_planner.navigation.inputs.tracks import Intent
from voxel_risk_planner.navigation.values import Status
from voxel_risk_planner.plan import Goal, Plan
from voxel_risk_planner.ros.conversions import lines, messages
from voxel_risk_planner.ros.conversions.intents import packed_intent
from voxel_risk_planner.ros.planner.painters import Painter, TrafficPainter
from voxel_risk_planner.ros.planner.settings import PlannerSettings
from voxel_risk_planner.ros.tf.places import Place, Places
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.spacetime.joining import waiting_from


class Publishers:
    """The navigator's `Outputs`, on topics. `current_status` says what to report."""

    def __init__(
        self, node: Node, settings: PlannerSettings, current_status: Callable[[], Status]
    ) -> None:
        frame = settings.frame_id
        self._node, self._frame, self._joint = node, frame, settings.robot_frame or 'base_link'
        self._current_status = current_status
        self._logged: tuple[object, ...] = ()
        self._path = self._latched(Path, 'path')
        self._voxel_path = self._latched(Path, 'voxel_path')
        self._diversion = self._latched(Path, 'diversion')
        self._trajectory = self._latched(MultiDOFJointTrajectory, 'trajectory')
        self._status = self._latched(DiagnosticStatus, 'status')
        self._diagnostics = node.create_publisher(DiagnosticArray, '/diagnostics', qos.reliable())
        self._georeference = self._latched(String, 'georeference')
        self.places = Places(node)
        self.painter = Painter(self._latched(MarkerArray, 'markers'), frame)
        self.traffic_painter = TrafficPainter(self._latched(MarkerArray, 'traffic_markers'), frame)
        self._traffic: Publisher | None = None
        if settings.vehicle_name:
            options = qos.overridable(node, '/traffic')
            self._traffic = node.create_publisher(
                MultiDOFJointTrajectory, '/traffic', qos.reliable(1), qos_overriding_options=options
            )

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

    def diversion(self, plan: Plan | None) -> None:
        self._diversion.publish(lines.packed_path(plan.route.path if plan else None, self.header()))

    def intent(self, intent: Intent) -> None:
        assert self._traffic
        self._traffic.publish(packed_intent(intent, self._frame))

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
