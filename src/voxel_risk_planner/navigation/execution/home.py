"""Where the flight began, and whether the vehicle is in the air."""

import math

import numpy as np

from voxel_risk_planner.control.reference import CRAWL
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.navigation.execution.mission import Mission
from voxel_risk_planner.navigation.execution.state import State
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.inputs.vehicle import Vehicle
from voxel_risk_planner.planning.endpoints.lift import SETTLING, are_landed


class Home:
    """Home is where the vehicle last stood on the ground before it left for a goal that was sent.

    If it has never been seen on the ground, it is where its first trajectory began.
    """

    def __init__(self, live_map: LiveMap, vehicle: Vehicle, state: State) -> None:
        self._map, self._vehicle, self._state = live_map, vehicle, state
        self.point: Floats | None = None
        self._has_flown = False
        self._is_on_the_ground = False
        self._left_for: Mission | None = None
        self._is_still_there = True

    def update(self, now: float) -> None:
        mission, plan, pose = self._state.mission, self._state.plan, self._vehicle.sure_pose
        if pose is None or self._map.checker is None:
            return
        if mission and mission.has_flown and plan and mission is not self._left_for:
            start, self._left_for, self._has_flown = plan.route.path[0], mission, True
            stands = self._stands(start)
            if self.point is None or (stands and mission.goal.reason == 'asked'):
                self.point, self._is_on_the_ground = start, stands
        elif not self._has_flown and self._is_still_there:  # A pilot may take off before any goal.
            if self._stands(pose.position):
                self.point, self._is_on_the_ground = pose.position, True
            self._is_still_there = self.point is None or self.is_down(now)

    def is_in_flight(self, now: float) -> bool:
        """Whether the vehicle has flown a plan, and is still in the air."""
        return self._has_flown and self._vehicle.has_streamed and not self.is_down(now)

    def is_down(self, now: float) -> bool:
        """Whether the vehicle rests on the ground, as far as its altitude can tell."""
        mission, plan, pose = self._state.mission, self._state.plan, self._vehicle.believed
        if pose is None or self._map.checker is None or self._vehicle.speed(now) > CRAWL:
            return False
        if mission and mission.is_reached and plan and self._stands(end := plan.route.path[-1]):
            is_there = math.dist(pose.position[:2], end[:2]) <= 2 * self._map.config.arrival_radius
            if is_there and pose.position[2] - end[2] <= 3 * self._map.config.arrival_radius:
                return True  # A drifting altitude must not make it take off by itself.
        return self._stands(pose.position)

    def places_to_land(self, start: Floats) -> Floats:
        """Return the landing sites and home. A home in the air counts only if there is no site.

        Until the vehicle has a home, its `start` stands for that.
        """
        sites = self._map.sites
        if self.point is None:
            return sites if len(sites) or self._state.goal is None else start[None]
        return np.vstack([sites, self.point]) if self._is_on_the_ground or not len(sites) else sites

    def _stands(self, point: Floats) -> bool:
        checker, config = self._map.checker, self._map.config
        assert checker
        depths = SETTLING, max(min(config.arrival_radius, 1.0), config.ground_tolerance)
        return any(are_landed(checker, point, metres)[0] for metres in depths)
