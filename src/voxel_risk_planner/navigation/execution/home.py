"""Where the flight began, and whether the vehicle is on the ground."""

import math

import numpy as np

from voxel_risk_planner.control.reference import CRAWL
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.navigation.execution.mission import GoalState, Mission
from voxel_risk_planner.navigation.execution.state import State
from voxel_risk_planner.navigation.inputs.live_map import LiveMap
from voxel_risk_planner.navigation.inputs.vehicle import Vehicle
from voxel_risk_planner.planning.endpoints.lift import SETTLING, are_landed

_NEAR_THE_GROUND = 0.5  # Metres, or `ground_tolerance` if that is more.
_DRIFT = 3.0  # Metres by which the position of a vehicle on the ground may wander.


class Home:
    """Home is where the vehicle last stood before it left for a goal that was sent.

    If it has never been seen on the ground, it is where its first trajectory began. A vehicle that
    has come to rest on the ground is down until it has left that spot, whatever its speed seems.
    """

    def __init__(self, live_map: LiveMap, vehicle: Vehicle, state: State) -> None:
        self._map, self._vehicle, self._state = live_map, vehicle, state
        self.point: Floats | None = None
        self.is_on_the_ground = False  # Whether home is.
        self.down_since = math.inf
        self._rest: Floats | None = None  # Where it is down.
        self._first_seen: Floats | None = None
        self._left_for: Mission | None = None
        self._has_wandered = False

    @property
    def is_down(self) -> bool:
        return self._rest is not None

    @property
    def has_moved(self) -> bool:
        """Until it has, it may stand on ground that the map lacks."""
        return self._has_wandered or self._left_for is not None

    @property
    def is_in_flight(self) -> bool:
        """Whether the vehicle has flown a plan, and is still in the air."""
        return self._left_for is not None and self._vehicle.has_streamed and not self.is_down

    def update(self, now: float) -> None:
        mission, plan, pose = self._state.mission, self._state.plan, self._vehicle.sure_pose
        if pose is None or self._map.checker is None:
            return
        self._first_seen = pose.position if self._first_seen is None else self._first_seen
        self._has_wandered |= math.dist(pose.position, self._first_seen) > _DRIFT
        self._follow(pose.position, now)
        if self._left_for is None and self._rest is not None:  # A pilot may take off first.
            self.point, self.is_on_the_ground = self._rest, True
        if mission and mission.has_flown and plan and mission is not self._left_for:
            self._left_for = mission
            if self._rest is not None and mission.goal.reason == 'asked':
                self.point, self.is_on_the_ground = self._rest, True
            elif self.point is None:
                self.point = plan.route.path[0]

    def places_to_land(self, start: Floats) -> Floats:
        """Return the landing sites and home. A home in the air counts only if there is no site.

        Until the vehicle has a home, the `start` of its first goal stands for that.
        """
        sites = self._map.sites
        if self.point is None:
            return sites if len(sites) or self._state.goal is None else start[None]
        return np.vstack([sites, self.point]) if self.is_on_the_ground or not len(sites) else sites

    def is_ground(self, point: Floats) -> bool:
        """Whether a flight that ends at this point is a landing."""
        return bool(self._map.checker and are_landed(self._map.checker, point)[0])

    def _follow(self, position: Floats, now: float) -> None:
        """Bring `is_down` up to date."""
        state, near = self._state, max(_NEAR_THE_GROUND, self._map.config.ground_tolerance)
        end = state.plan.route.path[-1] if state.plan else position
        is_at_end = state.goal_state is GoalState.REACHED and math.dist(position, end) <= 2 * near
        hovers_low = is_at_end and not self.is_ground(end)
        if self._rest is not None:
            is_leaving = state.goal_state is GoalState.FLYING and self._vehicle.speed(now) > CRAWL
            if hovers_low or math.dist(position, self._rest) > (near if is_leaving else _DRIFT):
                self._rest, self.down_since = None, math.inf
            elif state.goal is None and self._stands(position, SETTLING):
                self._rest = position
        elif self._vehicle.speed(now) <= CRAWL and not hovers_low:
            if is_at_end:
                self._rest, self.down_since = end, now
            elif self._stands(position, SETTLING) or self._stands(position, near):
                self._rest, self.down_since = position, now

    def _stands(self, point: Floats, metres: float) -> bool:
        assert self._map.checker
        return bool(are_landed(self._map.checker, point, metres)[0])
