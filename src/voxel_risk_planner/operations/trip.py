"""A trip from the ground to the ground: its route, and the mission that flies it."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.gate import require_valid
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.mission import ROUNDED, Command, Datum, Item, Mission
from voxel_risk_planner.operations.courses.surfaces import Surface, surface_under
from voxel_risk_planner.operations.courses.timing import allowed_speed
from voxel_risk_planner.operations.legs import straight_legs
from voxel_risk_planner.operations.pads import home_under, require_open, require_room, top_above
from voxel_risk_planner.plan import Goal, Plan
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.planning.endpoints.connector import rises_clear
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.router import Router
from voxel_risk_planner.spacetime.departure import Departure

_SAME = 1e-6  # Metres.


@dataclass(frozen=True, eq=False)
class Trip:
    """A plan, and for each point at which its route stops, from the first on, whether it lands."""

    plan: Plan
    goal: Floats  # The one that was chosen.
    stops: Sequence[Floats]
    landings: Sequence[bool]
    landing_sites: Sequence[Surface] = ()  # Where it may land if something fails.


def plan_trip(
    router: Router,
    start: Floats,
    goal: Goal,
    *,
    lands: bool,
    returns: bool,
    departure: Departure | None = None,
    landing_sites: Sequence[Surface] = (),
) -> Trip:
    """The vehicle `lands` at the goal or beneath it. It `returns` to land beneath its start."""
    router.set_sites(np.reshape([site.top for site in landing_sites], (-1, 3)))
    plan, risk_map = _planned(router, start, goal, departure=departure), router.airspace.risk_map
    route = plan.route
    stops = [route.path[0], *route.waypoints, route.path[-1]]
    landings, count = [False] * len(stops), len(stops)

    def land(*, is_start: bool) -> None:
        if (pad := surface_under(risk_map, stops[-1])).top[2] < stops[-1][2] - _SAME:
            require_room(router.airspace, stops[-1], is_start=is_start, is_pad=True)
            stops.append(pad.top)
            landings.append(True)
        landings[-1] = True

    if lands:
        land(is_start=False)
    if returns:
        stops.append(stops[0])
        landings.append(False)
        land(is_start=True)
    if len(stops) > count:
        whole = Goal(np.array(stops[1:]), 'in_order', notation=goal.notation)
        # A pad is not moved, as a goal may be. The vehicle would land in the air.
        plan = _planned(router, stops[0], whole, _SAME, departure)
        chosen = {name: getattr(route, name) for name in ('goal_index', 'goal_offset', 'skipped')}
        notes = tuple(note for note in route.notes if note not in ' '.join(plan.route.notes))
        route = dataclasses.replace(plan.route, **chosen, notes=notes + plan.route.notes)
        plan = dataclasses.replace(plan, route=route)
    return Trip(plan, stops[count - 1], stops, landings, landing_sites)


def mission_for(
    router: Router, trip: Trip, datum: Datum, home_altitude: float | None, *, is_strict: bool
) -> Mission:
    """Return a trip as straight legs, with vertical take-offs and landings. Check it next.

    Unless it `is_strict`, its two ends may be left sideways within the clearance, as a route's may.
    """
    airspace, stops, landings = router.airspace, trip.stops, trip.landings
    require_room(airspace, stops[0], is_start=True, is_pad=True)
    tops = [top_above(airspace, stop, is_pad=n == 0 or landings[n]) for n, stop in enumerate(stops)]
    for n in range(len(stops)) if is_strict else range(1, len(stops) - 1):
        is_start = math.dist(stops[n][:2], stops[0][:2]) <= _SAME  # Also on the way back.
        require_open(airspace, stops[n], tops[n], is_start=is_start)
    for n in range(1, len(stops)):  # A landing right beneath the last stop needs no other way down.
        is_beneath = landings[n] and math.dist(stops[n][:2], stops[n - 1][:2]) <= _SAME
        if (
            is_beneath
            and stops[n - 1][2] >= tops[n][2]
            and rises_clear(airspace, stops[n], stops[n - 1])
        ):
            tops[n] = tops[n - 1]
    home = home_under(airspace, stops[0], datum, home_altitude)
    items = ItemWriter(airspace, datum, home.floor[2])
    items.take_off(tops[0] if home.bears(stops[0]) else stops[0])
    items.fly([tops[0]])
    for n, corners in enumerate(_legs_between(router, trip.plan, tops), 1):
        items.fly(corners)
        if landings[n]:
            items.land(surface_under(airspace.risk_map, stops[n]).floor)
        else:
            items.fly([stops[n]])
        if n + 1 < len(stops) and landings[n]:
            items.take_off_again(tops[n])
        elif n + 1 < len(stops) and not (landings[n + 1] and tops[n + 1] is tops[n]):
            items.fly([tops[n]])
    return Mission(items.items, items.position_of(home.floor, 'sea'), airspace.travel_time.speed)


def mission_along(airspace: Airspace, line: Floats) -> Mission:
    """Return a mission that takes off to a line's first point, and stops at each. Check it next."""
    home = surface_under(airspace.risk_map, line[0])
    items = ItemWriter(airspace, 'sea', home.floor[2])
    top = top_above(airspace, line[0], is_pad=True) if home.bears(line[0]) else line[0]
    items.take_off(top)
    is_passed = np.logical_and.accumulate(np.abs(line - top)[:, :2].max(axis=1) <= ROUNDED)
    items.fly(line[~(is_passed & (line[:, 2] <= top[2]))])
    return Mission(items.items, items.position_of(home.floor, 'sea'), airspace.travel_time.speed)


@dataclass(eq=False)
class ItemWriter:
    """Turns points of the map into a mission's items, and orders each leg's speed."""

    airspace: Airspace
    datum: Datum
    home_altitude: float  # In the map's frame.
    here: Floats | None = None
    speed: float = math.nan  # The last that was ordered.
    most_speed: float = math.inf
    is_in_metres: bool = False
    items: list[Item] = dataclasses.field(default_factory=list)

    def position_of(self, point: Floats, datum: Datum | None = None) -> tuple[float, ...]:
        earth = self.airspace.risk_map.georeference
        position = earth.to_earth(point)[0] if earth and not self.is_in_metres else point.copy()
        if (datum or self.datum) == 'home':
            position[2] = point[2] - self.home_altitude
        return tuple(position.tolist())

    def take_off(self, top: Floats) -> None:
        # ArduPilot will not leave the ground without a take-off, and ignores that item's latitude
        # and longitude. The waypoint after it makes the next leg begin at this point on both.
        self.items.append(Item.at(Command.TAKEOFF, self.position_of(top), self.datum))
        self.items.append(Item.stop_at(self.position_of(top), self.datum))
        self.here = top

    def take_off_again(self, top: Floats) -> None:
        """PX4 refuses a second take-off item, and leaves the ground for a waypoint instead.

        It takes this pad for its home as it lifts off, and ArduPilot does not. So only altitudes
        above sea level mean the same to both from here on.
        """
        self.datum = 'sea'
        self.items.append(Item.stop_at(self.position_of(top), self.datum))
        self.here = top

    def land(self, floor: Floats) -> None:
        self.items.append(Item.at(Command.LAND, self.position_of(floor), self.datum))

    def fly(self, corners: Iterable[Floats]) -> None:
        for corner in corners:
            assert self.here is not None
            if math.dist(corner, self.here) > _SAME:
                self.order_speed_to(corner)
                self.items.append(Item.stop_at(self.position_of(corner), self.datum))
                self.here = corner

    def order_speed_to(self, end: Floats) -> None:
        assert self.here is not None
        speed = min(allowed_speed(self.airspace.travel_time, self.here, end), self.most_speed)
        is_vertical = math.dist(self.here[:2], end[:2]) <= _SAME
        if speed != self.speed and not is_vertical:
            self.items.append(Item.ground_speed(speed))
            self.speed = speed


def _legs_between(router: Router, plan: Plan, points: Sequence[Floats]) -> list[Floats]:
    """Return the corners of straight legs from each point to the next."""
    route = plan.route
    own = [route.path[0], *route.waypoints, route.path[-1]]
    if not np.array_equal(own, points):
        goal = Goal(np.array(points[1:]), 'in_order', notation=plan.goal.notation)
        if len(points) == 2:
            goal = dataclasses.replace(goal, kind='cheapest')
        route = _planned(router, points[0], goal, tolerance=_SAME).route
    legs = straight_legs(router.airspace_for(plan.goal, start_clock(None, 0)), route)
    require_valid(legs, router.world)
    corners, found = legs.path, []
    for point in points[1:]:
        last = int((np.abs(corners - point).max(axis=1) <= _SAME).argmax())
        found.append(corners[: last + 1])
        corners = corners[last:]
    return found


def _planned(
    router: Router,
    start: Floats,
    goal: Goal,
    tolerance: float = 0.0,
    departure: Departure | None = None,
) -> Plan:
    token = start_clock(None, router.airspace.config.timeout)
    return router.plan(start, goal, token, tolerance=tolerance, departure=departure)
