"""Goals, from topics and for actions."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped, Quaternion
from std_msgs.msg import Header

from voxel_risk_planner.control.frame_transform import FrameTransform, Origin
from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.grid import Floats, as_points
from voxel_risk_planner.navigation.navigator import require_goal
from voxel_risk_planner.notation import MAP_METRES, Notation
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.ros.conversions.messages import nanoseconds, pose_message, xyz
from voxel_risk_planner.ros.planner.intake import Intake
from voxel_risk_planner.ros.tf.frames import pose_matrix, yaw_of
from voxel_risk_planner.ros.transport import qos

INACTIVE = 'The planner is not active. Configure and activate it.'


class GoalInputs:
    """Subscribes to goals. It calls `refresh` first, so that each starts from the newest pose."""

    def __init__(self, intake: Intake, refresh: Callable[[], None]) -> None:
        self._intake, self._refresh = intake, refresh
        self._latched: Callable[[], Goal] | None = None  # Reads the goal that waits to be resumed.
        self._latched_stamp = 0
        self._may_resume = intake.settings.resume_goal
        self._listen(PoseStamped, 'goal_pose', lambda pose: self.read([pose], may_be_clicked=True))
        self._listen(
            PoseArray, 'goal_candidates', lambda poses: self.read(_each(poses), 'cheapest')
        )
        self._listen(PoseArray, 'waypoints', lambda poses: self.read(_each(poses), 'in_order'))

    def read(
        self,
        poses: Sequence[PoseStamped],
        kind: Literal['cheapest', 'in_order'] = 'cheapest',
        *,
        may_be_clicked: bool = False,
    ) -> Goal:
        """Return the poses as a goal in the map's frame, with the stamp of the last."""
        settings = self._intake.settings
        name = 'waypoint' if kind == 'in_order' else 'goal'
        placed = [self.place(pose, name) for pose in poses]
        is_click = may_be_clicked and settings.zero_z_goal == 'keep_altitude'
        is_click = is_click and all(p.pose.position.z == 0 and not _is_on_earth(p) for p in poses)
        goal = Goal(
            np.reshape([point for point, _ in placed], (-1, 3)),
            'clicked' if is_click else kind,
            headings=np.array([yaw for _, yaw in placed]) if settings.use_goal_heading else None,
            stamp=nanoseconds(poses[-1].header.stamp) if poses else 0,
            notation=self._notation(poses[-1]) if poses else MAP_METRES,
        )
        require_goal(goal)
        return goal

    def place(self, pose: PoseStamped, name: str) -> tuple[Floats, float]:
        """Return a pose's point and heading in the map's frame. A zero quaternion gives NaN."""
        as_points(xyz(pose.pose.position), name)
        if _is_on_earth(pose):
            pose = self._from_earth(pose)
        turn, to_map = pose.pose.orientation, self._intake.to_map(pose.header)
        with np.errstate(all='ignore'):
            matrix = to_map @ pose_matrix(pose.pose.position, turn)
            point = to_map[:3, :3] @ xyz(pose.pose.position) + to_map[:3, 3]
        return as_points(point, name)[0], yaw_of(matrix) if _has_heading(turn) else math.nan

    def admit(self, read: Callable[[], Goal], stamp: int) -> Goal:
        """Return the goal that `read` gives. A refusal is shown in the status, and raised."""
        goal = self._checked(read, stamp)
        self.forget_latched()
        return goal

    def resume(self) -> None:
        """Set the newest latched goal, if one waits. Call it now and then while active.

        Just after a start, the goal's frame may not be known yet, so such a goal is tried again.
        """
        read, self._latched = self._latched, None
        if read is None:
            return
        try:
            goal = self._checked(read, self._latched_stamp)
        except PlanningError as error:
            self._latched = read if error.code == ErrorCode.TF_ERROR else None
        else:
            self._intake.navigator.set_goal(goal, self._intake.nanoseconds())

    def forget_latched(self) -> None:
        """Resume nothing from now on, since a newer goal or a cancellation has overruled it."""
        self._may_resume, self._latched = False, None

    def _checked(self, read: Callable[[], Goal], stamp: int) -> Goal:
        intake = self._intake
        try:
            if not intake.active:
                raise PlanningError(ErrorCode.INACTIVE, INACTIVE)
            self._refresh()
            goal = read()
            if goal.reason == 'asked':
                intake.navigator.contingency.require_no_turn()
        except PlanningError as error:
            intake.health.refused_goal(stamp or intake.nanoseconds(), error, intake.now())
            intake.publishers.status_changed()
            raise
        intake.health.accepted('goal')
        return goal

    def _notation(self, pose: PoseStamped) -> Notation:
        """Return the coordinates of a pose that has been placed."""
        place, header, earth = self._intake.publishers.places.latest, pose.header, None
        if place and _is_on_earth(pose):
            header, earth = Header(frame_id=place.frame_id), place.georeference
        return Notation(np.linalg.inv(self._intake.to_map(header)).astype(np.float64), earth)

    def _from_earth(self, pose: PoseStamped) -> PoseStamped:
        """Convert a pose in wgs84 to the map's frame. Headings count from east toward north."""
        place = self._intake.publishers.places.latest
        if place is None or place.georeference is None:
            raise PlanningError(
                ErrorCode.TF_ERROR,
                'The frame wgs84 needs a map with a georeference. Load one that `build` has made.',
            )
        longitude, latitude, altitude = xyz(pose.pose.position).tolist()
        if not (abs(latitude) <= 90 and abs(longitude) <= 360):
            raise InputError('In wgs84, x is the longitude and y the latitude, in degrees.')
        transform = FrameTransform.around(
            np.zeros(3), Origin(latitude, longitude, 0), place.georeference
        )
        turn = pose.pose.orientation
        yaw = yaw_of(pose_matrix(pose.pose.position, turn)) + transform.turn
        placed = pose_message(transform.placed + np.array([0, 0, altitude]), yaw)
        placed.orientation = placed.orientation if _has_heading(turn) else turn
        return PoseStamped(header=Header(frame_id=place.frame_id), pose=placed)

    def _listen(self, kind: type, topic: str, read: Callable[[Any], Goal]) -> None:
        def heard(message: PoseStamped | PoseArray) -> None:
            try:
                goal = self.admit(lambda: read(message), nanoseconds(message.header.stamp))
            except PlanningError:
                return  # The status says why.
            self._intake.navigator.set_goal(goal, self._intake.nanoseconds())

        def heard_latched(message: PoseStamped | PoseArray) -> None:
            stamp = nanoseconds(message.header.stamp)
            if self._may_resume and stamp >= self._latched_stamp:
                self._latched, self._latched_stamp = lambda: read(message), stamp

        self._intake.listen(kind, topic, qos.reliable(), heard)
        if self._may_resume:
            self._intake.listen_to_latched(kind, topic, qos.reliable(1), heard_latched)


def _is_on_earth(pose: PoseStamped) -> bool:
    return bool(pose.header.frame_id.lstrip('/') == 'wgs84')


def _has_heading(turn: Quaternion) -> bool:
    return any((turn.x, turn.y, turn.z, turn.w))


def _each(array: PoseArray) -> list[PoseStamped]:
    return [PoseStamped(header=array.header, pose=pose) for pose in array.poses]
