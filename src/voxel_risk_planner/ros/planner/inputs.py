"""All that a configured planner listens to."""

from voxel_risk_planner.ros.planner.goal_inputs import GoalInputs
from voxel_risk_planner.ros.planner.intake import Intake
from voxel_risk_planner.ros.planner.map_inputs import MapInputs
from voxel_risk_planner.ros.planner.pose_inputs import PoseInputs
from voxel_risk_planner.ros.planner.scan_inputs import ScanInputs
from voxel_risk_planner.ros.planner.traffic_inputs import TrafficInputs
from voxel_risk_planner.ros.planner.way_out_inputs import WayOutInputs


class Inputs:
    """All subscriptions. Goals are taken only while active, and all else always."""

    def __init__(self, intake: Intake) -> None:
        self.intake, self.navigator, self.health = intake, intake.navigator, intake.health
        self.maps, self._poses = MapInputs(intake), PoseInputs(intake)
        self._scans = ScanInputs(intake, self.maps, self._poses)
        self._traffic = TrafficInputs(intake)
        self.goals = GoalInputs(intake, self.poll)
        self.way_out = WayOutInputs(intake, self.goals)

    def poll(self) -> None:
        self.intake.frames.poll()
        self.maps.poll()
        self._poses.poll()
        self._scans.poll()
        self._traffic.poll()
        self.way_out.poll()
