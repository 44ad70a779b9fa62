"""Makes plans on one map. Each plan that leaves here has passed the gate."""

import contextlib
import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from voxel_risk_planner.diversion_limit import DiversionLimit, skipped_sites
from voxel_risk_planner.errors import ErrorCode, InputError, PlanningError
from voxel_risk_planner.forecast.timeline import Timeline
from voxel_risk_planner.gate import require_valid, validate
from voxel_risk_planner.grid import Floats, Indices, Volume
from voxel_risk_planner.motion.moving_start.effort import USUAL, Effort
from voxel_risk_planner.motion.time_limit import Schedule
from voxel_risk_planner.motion.timing.heading import ending_with
from voxel_risk_planner.notation import written_in
from voxel_risk_planner.plan import Goal, Plan, World
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.endpoints import endpoints
from voxel_risk_planner.planning.routes.optimal_path import PathFinder
from voxel_risk_planner.planning.search.airspace import Airspace, patch_voxels
from voxel_risk_planner.planning.search.wavefront import Field
from voxel_risk_planner.route_maker import Order, RouteMaker
from voxel_risk_planner.spacetime.departure import Departure
from voxel_risk_planner.spacetime.diversions import Diversions, SiteFields
from voxel_risk_planner.spacetime.hazards import Hazards
from voxel_risk_planner.spacetime.traffic import Traffic
from voxel_risk_planner.track import Track


class Router:
    """What the command line, the node and the public `Planner` all plan with.

    If a `timeline` lies over its map, or there is traffic, each plan needs a departure.
    """

    def __init__(self, airspace: Airspace, timeline: Timeline | None = None) -> None:
        self.airspace, self._maker = airspace, RouteMaker(airspace)
        self.world = World(0, airspace)
        self._timeline: Timeline | None = None
        self._traffic: Traffic | None = None
        self._sites: Floats = np.empty((0, 3))
        self._site_fields = SiteFields(airspace)
        self._limit: tuple[Diversions, DiversionLimit] | None = None
        self.set_timeline(timeline)

    @property
    def finder(self) -> PathFinder:
        return self._maker.finder

    def plan(
        self,
        start: Floats,
        goal: Goal,
        token: CancelToken,
        *,
        tolerance: float = 0.0,
        until_blocked: bool = False,
        schedule: Schedule | None = None,
        departure: Departure | None = None,
    ) -> Plan:
        """Return the cheapest route from `start` within `max_flight_time` and `max_diversion_time`.

        With a `departure` it is planned in time, and comes with its trajectory. A diversion takes
        the quickest route instead, and has neither limit.

        A `tolerance` above 0 replaces `goal_tolerance`. With `until_blocked`, the route may end
        before a blocked waypoint. A flight that is under way has a `schedule`: its route must fit
        the time that is left, or else is the quickest.
        """
        tolerance, world = tolerance or self.airspace.config.goal_tolerance, self.world
        order = Order(start, goal, token, tolerance, until_blocked, schedule, departure)
        with written_in(goal.notation):
            if goal.is_diversion:
                plan = self._diversion(order)
            elif limit := self._limit_for(goal, token):
                plan = limit.plan(order, world)
            else:
                plan = self._maker.plan(order, world.hazards, world.version)
        require_valid(plan, world)
        return plan

    def timed(
        self,
        plan: Plan,
        velocity: Floats,
        yaw: float | None,
        token: CancelToken,
        effort: Effort = USUAL,
    ) -> Plan:
        """Return the plan with a trajectory, from this velocity and yaw at the route's start."""
        checked = plan if plan.departure else dataclasses.replace(plan, flight=None)
        if violation := validate(checked, self.world):
            message = f'The route is no longer clear. {violation.message} Plan it again.'
            raise PlanningError(ErrorCode.NO_VALID_PATH, message)
        if plan.departure:
            return self._retimed(plan, plan.departure, velocity, yaw, token)
        with written_in(plan.goal.notation):
            maker = self._limit_for(plan.goal, token) or self._maker
            flight = maker.fly(plan.route, velocity, yaw, token, effort)
        if (heading := plan.final_heading) is not None:
            turned = ending_with(flight.trajectory, heading, self.airspace.config)
            flight = dataclasses.replace(flight, trajectory=turned)
        plan = dataclasses.replace(plan, flight=flight)
        require_valid(plan, self.world)
        return plan

    def airspace_for(self, goal: Goal, token: CancelToken) -> Airspace:
        """Return the air that a flight to this goal may use, on the still map."""
        limit = self._limit_for(goal, token)
        return limit.airspace if limit else self.airspace

    def diversions_to(self, sites: Floats) -> Diversions:
        """Return the diversions to these points, in the world as it is."""
        return self._site_fields.toward(sites, self.world.hazards)

    def field(self, goals: Floats, token: CancelToken) -> Field:
        """Return RD and PD for the whole map."""
        airspace, fields = self.airspace, self.finder.fields
        targets, _ = endpoints.destinations(airspace, goals, airspace.config.goal_tolerance, token)
        wavefront = fields.wavefront = fields.toward(targets)
        wavefront.spread_everywhere(token)
        return wavefront.field(recount=airspace.cost.charges_free_air)

    def update(self, points: ArrayLike, risk: ArrayLike) -> None:
        """Patch the voxels that hold these points. What a patch closes is a zone, not a solid."""
        voxels, values = patch_voxels(self.airspace.grid, points, risk)
        self.airspace.solids.note_patch(voxels, self.airspace.risk_map.risk[tuple(voxels.T)])
        self.set_risk(voxels, values)

    def set_risk(self, voxels: Indices, risk: Volume) -> None:
        """Set the risk of distinct voxels, and repair the cached field."""
        self._site_fields.forget()
        self._renew(self.world.hazards)
        self._maker.repair(*self.airspace.update(voxels, risk))

    def set_sites(self, sites: Floats) -> None:
        """Take these landing sites, in place of the last."""
        if not np.array_equal(sites, self._sites):
            self._sites = sites
            self._renew(self.world.hazards)

    def set_timeline(self, timeline: Timeline | None) -> None:
        """Lay this over the map, in place of the last."""
        self._heed(timeline, self._traffic)

    def set_traffic(self, tracks: Sequence[Track] | Traffic | None) -> None:
        """Keep the separation from these, in place of the last."""
        traffic = Traffic(tracks, self.airspace) if isinstance(tracks, Sequence) else tracks
        self._heed(self._timeline, traffic and traffic.for_checker(self.airspace))

    def _heed(self, timeline: Timeline | None, traffic: Traffic | None) -> None:
        if timeline is not self._timeline or traffic is not self._traffic:
            self._timeline, self._traffic = timeline, traffic
            self._renew(Hazards.of(timeline, traffic, self.airspace, self.world.hazards))

    def _renew(self, hazards: Hazards | None) -> None:
        diversions = self._site_fields.toward(self._sites, hazards) if len(self._sites) else None
        version = self.world.version + 1
        self.world = World(version, self.airspace, hazards=hazards, diversions=diversions)

    def _limit_for(self, goal: Goal, token: CancelToken) -> DiversionLimit | None:
        """Return what keeps `max_diversion_time`, if this goal must."""
        if not (goal.keeps_range and self.airspace.config.max_diversion_time):
            return None
        if self.world.diversions is None:
            raise InputError('max_diversion_time needs landing sites. Give some, or set it to 0.')
        still = self.world.diversions.on_the_still_map
        if not (self._limit and self._limit[0] is still):
            self._limit = still, DiversionLimit(self._maker, still, token)
        return self._limit[1]

    def _diversion(self, order: Order) -> Plan:
        """Return the quickest flight to one of the goal's points. None of them is moved."""
        world, goal, asked = self.world, order.goal, order.departure
        order = dataclasses.replace(order, tolerance=0.0)
        diversions = self.diversions_to(goal.points)
        index = diversions.quickest_site(order.start, asked.earliest if asked else 0.0, order.token)
        if index is not None:
            # The search alone would leave out the lines from open air down to the sites.
            to_one = goal.only([index])
            with contextlib.suppress(PlanningError):
                one = dataclasses.replace(order, goal=to_one)
                plan = self._maker.plan(one, world.hazards, world.version)
                route = dataclasses.replace(plan.route, goal_index=index)
                return dataclasses.replace(plan, goal=goal, route=route)
            raise_if_due(order.token)
        elif not asked and len(notes := skipped_sites(diversions, 0.0, order.token)) == len(
            goal.points
        ):
            raise PlanningError(ErrorCode.GOAL_OCCUPIED, ' '.join(['No site is open.', *notes[:3]]))
        return self._maker.plan(order, world.hazards, world.version)

    def _retimed(
        self, plan: Plan, asked: Departure, velocity: Floats, yaw: float | None, token: CancelToken
    ) -> Plan:
        """Return a plan in time for another state at its departure. The route may change too."""
        departure, goal = dataclasses.replace(asked, velocity=velocity, yaw=yaw), plan.goal
        if plan.flight and np.array_equal(velocity, asked.velocity) and yaw == asked.yaw:
            return plan
        if departure.is_moving:  # It cannot wait, and the route has chosen its goal.
            chosen = plan.trajectory.departure if plan.trajectory else None
            time = asked.earliest if chosen is None else chosen
            departure = dataclasses.replace(departure, earliest=time, latest=time)
            if goal.kind != 'in_order':
                goal = goal.only([plan.route.goal_index])
        return self.plan(plan.route.path[0], goal, token, departure=departure)
