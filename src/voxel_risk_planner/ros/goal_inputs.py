"""Goals, from topics and for actions."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats, as_points
from voxel_risk_planner.navigation.navigator import require_goal
from voxel_risk_planner.navigation.values import Goal
from voxel_risk_planner.ros import qos
from voxel_risk_planner.ros.frames import pose_matrix, yaw_of
from voxel_risk_planner.ros.intake import Intake
from voxel_risk_planner.ros.messages import nanoseconds, xyz

INACTIVE = 'The planner is not active. Configure and activate it.'


class GoalInputs:
    """`refresh` takes in what has no message of its own, so that a goal starts from the newest."""

    def __init__(self, intake: Intake, refresh: Callable[[], None]) -> None:
        self._intake, self._refresh = intake, refresh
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
        """In the map's frame. Its stamp is that of the last pose."""
        settings = self._intake.settings
        name = 'waypoint' if kind == 'in_order' else 'goal'
        placed = [self.place(pose, name) for pose in poses]
        is_click = may_be_clicked and settings.zero_z_goal == 'keep_altitude'
        is_click = is_click and all(pose.pose.position.z == 0 for pose in poses)
        goal = Goal(
            np.reshape([point for point, _ in placed], (-1, 3)),
            'clicked' if is_click else kind,
            headings=np.array([yaw for _, yaw in placed]) if settings.use_goal_heading else None,
            stamp=nanoseconds(poses[-1].header.stamp) if poses else 0,
        )
        require_goal(goal)
        return goal

    def place(self, pose: PoseStamped, name: str) -> tuple[Floats, float]:
        """Its point and heading in the map's frame. A quaternion of zeros has NaN for a heading."""
        as_points(xyz(pose.pose.position), name)
        turn, to_map = pose.pose.orientation, self._intake.to_map(pose.header)
        with np.errstate(all='ignore'):
            matrix = to_map @ pose_matrix(pose.pose.position, turn)
            point = to_map[:3, :3] @ xyz(pose.pose.position) + to_map[:3, 3]
        has_heading = any((turn.x, turn.y, turn.z, turn.w))
        return as_points(point, name)[0], yaw_of(matrix) if has_heading else math.nan

    def admit(self, read: Callable[[], Goal], stamp: int) -> Goal:
        """The goal to fly. A refusal is shown in the status, under the goal's id, and raised."""
        intake = self._intake
        try:
            if not intake.active:
                raise PlanningError(ErrorCode.INACTIVE, INACTIVE)
            self._refresh()
            goal = read()
        except PlanningError as error:
            intake.health.refused_goal(stamp or intake.nanoseconds(), error, intake.now())
            intake.publishers.status_changed()
            raise
        intake.health.accepted('goal')
        return goal

    def _listen(self, kind: type, topic: str, read: Callable[[Any], Goal]) -> None:
        def heard(message: PoseStamped | PoseArray) -> None:
            try:
                goal = self.admit(lambda: read(message), nanoseconds(message.header.stamp))
            except PlanningError:
                return  # The status says why.
            self._intake.navigator.set_goal(goal, self._intake.nanoseconds())

        self._intake.listen(kind, topic, qos.reliable(), heard)


def _each(array: PoseArray) -> list[PoseStamped]:
    return [PoseStamped(header=array.header, pose=pose) for pose in array.poses]
