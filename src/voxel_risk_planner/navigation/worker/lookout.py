"""Keeping a trajectory in known air, and leading it to where the rest of the route can be seen."""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from voxel_risk_planner.control.reference import CRAWL
from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats, Indices
from voxel_risk_planner.motion.timing.heading import ending_with
from voxel_risk_planner.motion.timing.stopping import stopping_early
from voxel_risk_planner.motion.timing.trajectory import Flight, assemble
from voxel_risk_planner.navigation.values import Pose
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.plan import EarlyStop, Goal, Plan
from voxel_risk_planner.planning.cancellation import CancelToken, raise_if_due
from voxel_risk_planner.planning.endpoints.endpoints import origins
from voxel_risk_planner.planning.geometry.polyline import arc_lengths, norms
from voxel_risk_planner.planning.routes.route import curve_on
from voxel_risk_planner.planning.safety.audit import faults
from voxel_risk_planner.planning.smoothing.curve import ControlPolygon
from voxel_risk_planner.router import Router
from voxel_risk_planner.sensing.ground import is_standing
from voxel_risk_planner.sensing.known_air import KnownAir, Unseen
from voxel_risk_planner.sensing.outlook import Outlook

# Viewpoints are tried in so many directions, at these shares of the reach, and at these slopes.
_DIRECTIONS, _DISTANCES = 24, (0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
_SLOPES = 0, 0.1, -0.1, 0.2, -0.2, 0.45, -0.45, 1, -1
_OVER_A_PAD = 0.3, 0.5, 0.7, 0.85, 0.98  # Shares of blind_height.
_ACROSS_A_PAD = np.array([(0, 0, 0), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])
_REACH = 0.6  # Of scan_range. The same stretch of the route is what a viewpoint should show.
_MOST_VOXELS, _MOST_LINES, _MOST_TIMINGS = 48, 60, 3
_SECONDS_TO_LOOK = 2.0  # What a stop at a viewpoint costs, beside the detour.


class UnseeableError(PlanningError):
    """The route needs `voxels` that cannot be seen from anywhere near. Another route may not."""

    def __init__(self, voxels: Indices) -> None:
        super().__init__(ErrorCode.UNSEEN_AIR, 'The route leads through air that cannot be seen.')
        self.voxels = voxels


@dataclasses.dataclass(frozen=True, eq=False)
class Lookout:
    """For a vehicle at `pose`. Each flight that it returns ends at rest in known air."""

    router: Router
    air: KnownAir
    outlook: Outlook
    pose: Pose
    token: CancelToken

    def in_known_air(self, plan: Plan) -> Plan:
        """Take a plan that is timed to its goal. Return it with as much as may be flown."""
        whole, airspace = plan.flight, self.router.airspace
        assert whole
        unseen = self.air.unseen_along(whole.trajectory.positions, self._reach)
        if unseen is None:
            return plan
        flight = self._stopped(whole, unseen)
        line = flight.trajectory.positions
        # A narrow sensor sees more from afar, so what it has still to pass counts too.
        places = line[:: max(len(line) // 8, 1)][1:]
        visible = self.outlook.visible(airspace, np.vstack([places, line[-1]]), unseen.first)
        if not visible.any(axis=0).all():
            if aside := self._to_a_viewpoint(plan, unseen):
                return self._ending_early(plan, aside, unseen, is_aside=True)
            if not visible.any() and arc_lengths(line)[-1] < 4 * self.air.radius:
                raise self._no_way_on(unseen)
        return self._ending_early(plan, flight, unseen, is_aside=False)

    @property
    def _reach(self) -> float:
        return _REACH * self.outlook.scan_range

    def _stopped(self, whole: Flight, unseen: Unseen) -> Flight:
        airspace, times = self.router.airspace, whole.trajectory.times
        time = float(np.interp(unseen.place, np.arange(len(times)), times))
        flight = stopping_early(airspace, whole, 0, time)
        if flight is None and norms(self.pose.velocity) <= CRAWL:
            here = ControlPolygon.of(whole.trajectory.positions[[0, 0]], whole.polygon.exemptions)
            flight = assemble(airspace, [], here, self.pose.yaw, self.token)
        if flight is None:
            raise PlanningError(
                ErrorCode.UNSEEN_AIR,
                'On this route the vehicle could not stop in the air that it has seen. It brakes.',
            )
        return flight

    def _ending_early(self, plan: Plan, flight: Flight, unseen: Unseen, *, is_aside: bool) -> Plan:
        """Return the plan with this flight, turned at its end to face what must be seen."""
        airspace, whole, part = self.router.airspace, plan.trajectory, flight.trajectory
        assert whole
        metres, flown = arc_lengths(whole.positions)[-1], arc_lengths(part.positions)[-1]
        if is_aside:
            ahead = norms(np.array([part.positions[-1], part.positions[0]]) - unseen.ahead)
            flown = ahead[1] - ahead[0]
        beyond = float(max(metres - flown, 0))
        heading = self.outlook.heading(airspace, part.positions[-1], part.yaws[-1], unseen.first)
        if heading is not None:
            turned = ending_with(part, heading, airspace.config)
            flight = dataclasses.replace(flight, trajectory=turned)
        seconds = whole.flight_time * beyond / metres if beyond and metres else 0.0
        early_stop = EarlyStop('viewpoint' if is_aside else 'unseen', beyond, seconds, unseen.first)
        return dataclasses.replace(plan, flight=flight, early_stop=early_stop)

    def _to_a_viewpoint(self, plan: Plan, unseen: Unseen) -> Flight | None:
        """Return a straight flight through known air to where the unseen voxels can be seen."""
        airspace, pose = self.router.airspace, self.pose
        for polygon in itertools.islice(self._lines_to_viewpoints(plan, unseen), _MOST_TIMINGS):
            try:
                curve, _ = curve_on(airspace, [polygon], self.token)
                route = dataclasses.replace(plan.route, curve=curve, waypoints=(), time_price=0.0)
                aside = Plan(
                    Goal(polygon.points[-1:], keeps_range=plan.goal.keeps_range),
                    plan.world_version,
                    route,
                    departure=plan.departure,
                )
                flight = self.router.timed(aside, pose.velocity, pose.yaw, self.token).flight
            except PlanningError:
                raise_if_due(self.token)
                continue
            if flight and not self.air.unseen_along(flight.trajectory.positions):
                return flight
        return None

    def _lines_to_viewpoints(self, plan: Plan, unseen: Unseen) -> Iterator[ControlPolygon]:
        """Yield clear lines through known air, first those that show most for their detour."""
        airspace = self.router.airspace
        assert plan.trajectory
        connector = next(origins(airspace, plan.trajectory.positions[0], self.token)).connector
        start, places = connector.points[-1], self._places_around(connector.points[-1])
        rise = places[:, 2] - start[2]
        places = np.delete(places, self.air.lacking(places, rise > 0, rise < 0)[0], axis=0)
        there_and_back = np.column_stack([np.broadcast_to(start, places.shape), places])
        if len(places):
            places = places[~faults(airspace, there_and_back.reshape(-1, 3))[::2]]
        places = places[self.outlook.visible(airspace, places, unseen.first).any(axis=1)]
        for place in places[np.argsort(-self._worth(places, unseen))[:_MOST_LINES]]:
            polygon = ControlPolygon.joining([connector, ControlPolygon.of([start, place])])
            if not self.air.unseen_along(polygon.points):
                yield polygon

    def _places_around(self, start: Floats) -> Floats:
        turns, shares, slopes = np.reshape(
            np.meshgrid(np.arange(_DIRECTIONS), _DISTANCES, _SLOPES), (3, -1)
        )
        angles = turns * math.tau / _DIRECTIONS
        rays = np.column_stack([np.cos(angles), np.sin(angles), slopes]) * shares[:, None]
        upward = np.outer(_DISTANCES, (0, 0, 0.5))
        places = start + self._reach * np.vstack([rays, upward, -upward])
        rises = np.outer(_OVER_A_PAD, (0, 0, self.air.blind_height))
        # What is right above the pad's column can be seen only from that column's rim.
        rises = (rises[:, None] + 0.9 * self.air.radius * _ACROSS_A_PAD).reshape(-1, 3)
        places = np.vstack([places, *(pad + rises for pad in self.air.pads)])
        return np.asarray(places[self.router.airspace.grid.contains(places)])

    def _worth(self, places: Floats, unseen: Unseen) -> Floats:
        """Return the share of the unseen voxels that each place shows, for each metre it costs."""
        airspace, velocity = self.router.airspace, self.pose.velocity
        config, further = airspace.config, np.unique(unseen.further, axis=0)
        further = further[:: math.ceil(len(further) / _MOST_VOXELS)]
        shown = sum(
            self.outlook.in_view(airspace, places, voxels).mean(axis=1)
            for voxels in (unseen.first, further, further)
        )
        halt = self.pose.position + velocity * norms(velocity) / (2 * config.max_acceleration)
        detour = norms(places - halt) + norms(places - unseen.ahead) - math.dist(halt, unseen.ahead)
        return np.asarray(shown / (detour + _SECONDS_TO_LOOK * config.max_speed))

    def _no_way_on(self, unseen: Unseen) -> PlanningError:
        airspace, position = self.router.airspace, self.pose.position
        if not is_standing(airspace, position, self.air.radius):
            return UnseeableError(unseen.first)
        # To close the air above would only send it skidding along the ground.
        return PlanningError(
            ErrorCode.UNSEEN_AIR,
            f'The vehicle cannot see the air above {show_place(position.round(1))}, so it does not '
            f'take off. If that air is free, raise blind_height ({self.air.blind_height:g} m).',
        )
