"""What the scans mean for the flight: its pads, its holds, and when its trajectory can grow."""

from dataclasses import dataclass, field

import numpy as np

from voxel_risk_planner.grid import Indices
from voxel_risk_planner.navigation.execution.state import State
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.inputs.vehicle import Vehicle
from voxel_risk_planner.navigation.tracking.extension import Extension
from voxel_risk_planner.planning.endpoints.lift import SETTLING
from voxel_risk_planner.sensing.known_air import KnownAir
from voxel_risk_planner.sensing.outlook import Outlook
from voxel_risk_planner.sensing.sensor import Scan


@dataclass(frozen=True, eq=False)
class Sight:
    """Writes scans into the live map. If a method returns True, the plan must be checked again."""

    map: LiveMap
    vehicle: Vehicle
    state: State
    _extension: Extension = field(default_factory=Extension)

    @property
    def for_request(self) -> tuple[KnownAir, Outlook] | None:
        """What the worker needs to keep a trajectory in known air. None if all air is known."""
        air = self.map.scans.known_air
        return (air, self.map.scans.outlook) if air else None

    @property
    def needs_extending(self) -> bool:
        """Whether the trajectory in force ends before unseen air, and a longer one is due."""
        stop = self.state.plan and self.state.plan.early_stop
        return stop is not None and stop is self._extension.due

    def take(self, sensor: str, scan: Scan, stamp: float, now: float) -> bool:
        """Cast a scan's rays. It needs a map and a sure pose."""
        live, state, pose = self.map, self.state, self.vehicle.sure_pose
        assert pose
        version = live.version
        live.show_scans(live.scans.take(sensor, scan, stamp))
        self._heed_goal()
        if state.goal:
            self._extension.note(live.scans, state.progress_to_goal, pose, now)
        if self.needs_extending or (live.version != version and not live.config.replan_rate):
            state.expire_outcome()
        return self.update_hold(now) or live.version != version

    def update_hold(self, now: float) -> bool:
        """Let nothing be flown while a sensor is silent, or the vehicle keeps looking in vain."""
        return self.map.hold('scans', self.map.scans.hold(now))

    def start_over(self) -> bool:
        """Forget what was tried for the last goal."""
        if self.map.scans.map is None:
            return False
        self.map.show_scans(self.map.scans.start_over())
        self._heed_goal()
        return True

    def give_up(self, voxels: Indices, world_version: int) -> None:
        """Close air that could not be seen in this version, unless a hold has ended since."""
        if self.map.scans.map and world_version >= self.map.urgent_version:
            self.map.show_scans(self.map.scans.map.give_up(voxels))

    def _heed_goal(self) -> None:
        """Tell the scans where the vehicle and its goal are, since those are no ground."""
        live, scans, pose, goal = self.map, self.map.scans, self.vehicle.pose, self.state.goal
        if scans.map and live.checker and pose:
            points = goal.points if goal and goal.kind != 'clicked' else np.empty((0, 3))
            above = np.add(points, (0, 0, SETTLING))
            live.show_scans(scans.map.expect_air(above, live.config.clearance))
            scans.note_pads(live.checker, pose.position, points)
