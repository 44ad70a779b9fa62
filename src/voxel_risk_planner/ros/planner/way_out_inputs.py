"""The landing sites and the battery, and the services that send the vehicle to land."""

import functools
import math
from collections.abc import Callable

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped
from sensor_msgs.msg import BatteryState

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.ros.planner.goal_inputs import GoalInputs
from voxel_risk_planner.ros.planner.intake import Intake
from voxel_risk_planner.ros.transport import qos

_SITES = 'list of landing sites'


class WayOutInputs:
    """Subscribes whether the node is active or not."""

    def __init__(self, intake: Intake, goals: GoalInputs) -> None:
        self._intake, self._goals = intake, goals
        self._sites: PoseArray | None = None
        self._placed_for: object = None  # Where on Earth the map was, when the sites were placed.
        self._is_waiting = False
        on_sites = functools.partial(intake.take, _SITES, self._on_sites)
        intake.listen(PoseArray, 'landing_sites', qos.reliable(1), on_sites)
        intake.listen_to_latched(PoseArray, 'landing_sites', qos.reliable(1), on_sites)
        intake.listen(BatteryState, 'battery', qos.newest(), self._on_battery)

    def poll(self) -> None:
        """Place sites that wait for their frame, or whose map has moved on Earth."""
        has_moved = self._intake.publishers.places.latest is not self._placed_for
        if self._sites and (self._is_waiting or has_moved):
            self._intake.take(_SITES, self._on_sites, self._sites)

    def fly(self, make_goal: Callable[[], Goal]) -> int:
        """Fly to the goal that a service asks for, and return its id."""
        intake = self._intake
        goal = self._goals.admit(make_goal, 0)
        intake.navigator.set_goal(goal, intake.nanoseconds())
        assert intake.navigator.state.mission
        return intake.navigator.state.mission.id

    def _on_sites(self, message: PoseArray) -> None:
        intake = self._intake
        self._placed_for, self._is_waiting = intake.publishers.places.latest, False
        intake.health.placed(_SITES)
        poses = (PoseStamped(header=message.header, pose=pose) for pose in message.poses)
        try:
            points = [self._goals.place(pose, 'landing site')[0] for pose in poses]
        except PlanningError as error:
            if error.code != ErrorCode.TF_ERROR:
                raise
            self._sites, self._is_waiting = message, True
            intake.health.waits(_SITES, error, intake.now())
            return
        self._sites, sites = message, np.reshape(points, (-1, 3))
        intake.health.accepted(_SITES)
        intake.navigator.set_sites(sites)
        intake.publishers.painter.show_sites(sites)

    def _on_battery(self, message: BatteryState) -> None:
        share = float(message.percentage)
        if math.isnan(share) and message.capacity > 0:
            share = message.charge / message.capacity
        contingency = self._intake.navigator.contingency
        contingency.read_battery(share, self._intake.time_of(message.header))
