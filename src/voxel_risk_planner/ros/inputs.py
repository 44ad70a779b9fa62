"""The planner's subscriptions: each message is put in the map's frame and handed on, or refused."""

import functools
import math
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseArray, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.formats.netcdf import load_map
from voxel_risk_planner.grid import Floats, as_points
from voxel_risk_planner.navigation.health import Health
from voxel_risk_planner.navigation.navigator import Navigator
from voxel_risk_planner.navigation.values import Goal, Pose
from voxel_risk_planner.risk.point_cloud import map_from_cloud, patch_from_cloud
from voxel_risk_planner.ros import clouds, qos
from voxel_risk_planner.ros.frames import Frames, odometry_velocity, pose_matrix
from voxel_risk_planner.ros.messages import seconds, xyz
from voxel_risk_planner.ros.outputs import Publishers
from voxel_risk_planner.ros.settings import PlannerSettings


class Inputs:
    """Maps and poses are taken all the time, and goals only while `active`."""

    def __init__(
        self, node: Node, settings: PlannerSettings, navigator: Navigator, publishers: Publishers
    ) -> None:
        self.settings, self.navigator, self.health = settings, navigator, Health(navigator)
        self.active = False
        self._node, self._publishers, self._frames = node, publishers, Frames(node)
        self._last_map: tuple[object, bool] | None = None
        self._map_awaiting_tf: PointCloud2 | None = None
        self._subscriptions = [
            self._listen(PointCloud2, 'risk_map', qos.reliable(1), 'map', self._on_map),
            self._listen(PointCloud2, 'risk_map_updates', qos.lossless(), 'patch', self._on_patch),
            self._listen(PoseStamped, 'goal_pose', qos.reliable(), 'goal', self._on_goal),
            self._listen(PoseArray, 'goal_candidates', qos.reliable(), 'goal', self._on_candidates),
            self._listen(PoseArray, 'waypoints', qos.reliable(), 'goal', self._on_waypoints),
            self._listen(Odometry, 'odom', qos.newest(), 'pose', self._on_odom),
            self._listen(PoseStamped, 'pose', qos.newest(), 'pose', self._on_pose),
            self._listen(
                PoseWithCovarianceStamped, 'initialpose', qos.newest(), 'pose', self._on_initial
            ),
            # No one profile gets both a latched map that was sent earlier and a volatile one.
            node.create_subscription(
                PointCloud2,
                'risk_map',
                lambda message: self.take('map', self._on_map, message, True),
                qos.latched(),
                event_callbacks=qos.quiet(),
            ),
        ]

    def close(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
        self._frames.close()

    def now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds / 1e9)

    def take(self, source: str, handle: Callable[..., None], *arguments: Any) -> None:
        """Run a handler. If it refuses, say why; everything else stays as it was."""
        before = self.health.status(self.now()).code
        try:
            handle(*arguments)
        except (PlanningError, MemoryError) as error:
            if isinstance(error, MemoryError):
                error = PlanningError(ErrorCode.INVALID_INPUT, 'It does not fit in memory.')
            self.health.refused(source, error.with_traceback(None), self.now())
            before = before if source == 'pose' else None  # Poses stream: report a change only.
        after = self.health.status(self.now()).code
        if self.active and after not in (before, ErrorCode.PLANNING):
            self._publishers.status_changed()

    def poll(self) -> None:
        """What no message announces: the pose on TF, a transform that was missing, and age."""
        if self.settings.robot_frame:
            self.take('pose', self._pose_from_tf)
        if self._map_awaiting_tf:
            try:
                self._to_map(self._map_awaiting_tf.header)
            except PlanningError:
                pass  # It was reported when it came.
            else:
                self.take('map', self._on_map, self._map_awaiting_tf)
        self.navigator.held = self.health.pose_age(self.now()) is not None

    def load(self, path: str) -> None:
        limits = {name: getattr(self.settings, name) for name in ('unknown_risk', 'max_voxels')}
        tells_zones_from_buildings = self.settings.escape_distance > 0
        risk_map = load_map(path, layers=tells_zones_from_buildings, **limits)
        self.navigator.set_map(risk_map, self.now())
        self._last_map = self._map_awaiting_tf = None
        self._took_map('map', self.now())

    def points(self, header: Header, poses: list[PoseMessage], name: str) -> Floats:
        to_map = self._to_map(header)
        points = as_points([xyz(pose.position) for pose in poses], name)
        with np.errstate(all='ignore'):
            return as_points(points @ to_map[:3, :3].T + to_map[:3, 3], name)

    def _listen(
        self, kind: type, topic: str, profile: Any, source: str, handle: Callable[..., None]
    ) -> Any:
        callback = lambda message: self.take(source, handle, message)  # noqa: E731
        options = qos.overridable()
        return self._node.create_subscription(
            kind, topic, callback, profile, qos_overriding_options=options
        )

    def _to_map(self, header: Header) -> Floats:
        return self._frames.transform(self.settings.frame_id, header.frame_id)

    def _age_from(self, header: Header) -> float:
        return min(seconds(header.stamp) or math.inf, self.now())

    def _on_map(self, message: PointCloud2, latched: bool = False) -> None:
        # A latched publisher reaches both subscriptions. The second copy must not undo a patch.
        identity = message.header, zlib.crc32(message.data)
        if self._last_map == (identity, not latched):
            self._last_map = None
            return
        self._map_awaiting_tf = message
        to_map = self._to_map(message.header)
        self._map_awaiting_tf = None
        risk_map = map_from_cloud(clouds.decode(message), to_map, self.settings)
        self._last_map = identity, latched
        self.navigator.set_map(risk_map, seconds(message.header.stamp))
        self._took_map('map', self._age_from(message.header))

    def _on_patch(self, message: PointCloud2) -> None:
        cloud = clouds.decode(message)
        if len(cloud.points):
            risk, to_map = cloud.values(self.settings.unknown_risk), self._to_map(message.header)
            patch = functools.partial(patch_from_cloud, cloud.points, risk, to_map)
            self.navigator.patch(patch, len(risk), seconds(message.header.stamp))
        self._took_map('patch', self._age_from(message.header))

    def _took_map(self, source: str, stamp: float) -> None:
        self.health.accepted(source, stamp)
        self.show_map()

    def show_map(self) -> None:
        if checker := self.navigator.map.checker:
            self._publishers.painter.show_map(checker.risk_map, self.settings.max_risk)

    def _on_goal(self, message: PoseStamped) -> None:
        is_click = message.pose.position.z == 0 and self.settings.zero_z_goal == 'keep_altitude'
        points = self.points(message.header, [message.pose], 'goal')
        self._set_goal(Goal(points, 'clicked' if is_click else 'cheapest'))

    def _on_candidates(self, message: PoseArray) -> None:
        self._set_goal(Goal(self.points(message.header, message.poses, 'goal')))

    def _on_waypoints(self, message: PoseArray) -> None:
        self._set_goal(Goal(self.points(message.header, message.poses, 'waypoint'), 'in_order'))

    def _set_goal(self, goal: Goal) -> None:
        if not self.active:
            self._node.get_logger().warning('A goal is ignored, because the planner is not active.')
            return
        self.poll()
        self.navigator.set_goal(goal)
        self.health.accepted('goal', self.now())

    def _on_odom(self, message: Odometry) -> None:
        pose = self._in_map(message.header, message.pose.pose)
        with np.errstate(all='ignore'):
            velocity = self._to_map(message.header)[:3, :3] @ odometry_velocity(message)
        self._set_pose(pose, self._age_from(message.header), velocity)

    def _on_pose(self, message: PoseStamped) -> None:
        self._set_pose(self._in_map(message.header, message.pose), self._age_from(message.header))

    def _on_initial(self, message: PoseWithCovarianceStamped) -> None:
        self._set_pose(self._in_map(message.header, message.pose.pose), None)

    def _pose_from_tf(self) -> None:
        pose, stamp = self._frames.stamped(self.settings.frame_id, self.settings.robot_frame)
        self._set_pose(pose, min(stamp, self.now()) if stamp else None)

    def _in_map(self, header: Header, pose: PoseMessage) -> Floats:
        as_points(xyz(pose.position), 'pose')
        with np.errstate(all='ignore'):
            return self._to_map(header) @ pose_matrix(pose.position, pose.orientation)

    def _set_pose(self, pose: Floats, stamp: float | None, velocity: Floats | None = None) -> None:
        velocity = np.zeros(3) if velocity is None else velocity
        limit = self.settings.max_pose_age
        self.navigator.held = stamp is not None and 0 < limit < self.now() - stamp
        self.navigator.set_pose(
            Pose(pose[:3, 3], velocity, math.atan2(pose[1, 0], pose[0, 0]), stamp)
        )
        self.health.accepted('pose', self.now())
